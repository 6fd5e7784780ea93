"""How a request names datasets and runs."""

from typing import Annotated

from pydantic import Field

from models.contract import ColumnName, Strict


class Selection(Strict):
    id: str
    columns: dict[ColumnName, str] = Field(
        min_length=1, description="The model's name for each column taken. Others are withheld."
    )


Entry = str | Selection
Entries = Annotated[list[Entry], Field(max_length=100)]


def id_of(entry: Entry) -> str:
    return entry if isinstance(entry, str) else entry.id


class RunInputs(Strict):
    datasets: Entries = []
    runs: Entries = Field(
        default=[], description="Path k reads each run's path k. They need not have finished."
    )


class RunHistory(Strict):
    datasets: Entries = Field(min_length=1)
