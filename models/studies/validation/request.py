from typing import Literal

from pydantic import Field

from models.contract import ColumnName, Moment
from models.references import Entries
from models.studies.contract import (
    OfRun,
)
from models.studies.validation.pairing import Match

MOST_COLUMNS = 50


class ValidationRequest(OfRun):
    study: Literal["validation"]
    datasets: Entries = Field(min_length=1)
    columns: list[ColumnName] | None = Field(
        default=None,
        min_length=1,
        max_length=MOST_COLUMNS,
        description="By default, every output that the datasets have too.",
    )
    start: Moment | None = Field(default=None, description="Of the history. By default, all of it.")
    end: Moment | None = None
    match: Match | None = Field(
        default=None,
        description="Compare the same `dates`, or the same `season` of any year. By default the "
        "dates, if half of the run or of the history has them.",
    )
    band: float = Field(default=0.95, ge=0.5, le=0.999, description="The share of samples in it.")
    samples: int = Field(default=500, ge=2, le=10_000, strict=True, description="At most.")
    spike_limits: dict[ColumnName, float] = Field(
        default={}, description="A spike lies above it. By default history's 99th percentile."
    )
