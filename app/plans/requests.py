"""The bodies of the POSTs that make jobs."""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, RootModel

from models.contract import Moment, Name, Strict
from models.forward.quotes import MOST_QUOTES, Quote
from models.numerics.peak import PeakHours, PeakName
from models.references import Entries, Entry, RunHistory, RunInputs
from models.registry import MODELS
from models.studies.registry import STUDIES


def _one_of(schemas: Iterable[type[BaseModel]]) -> BeforeValidator:
    """An object that is checked once its model or study is known; OpenAPI lists every schema."""
    return BeforeValidator(
        lambda value: value, json_schema_input_type=reduce(operator.or_, schemas)
    )


_Options = Annotated[dict[str, Any], _one_of(m.options_type for m in MODELS.values())]
_Parameters = Annotated[dict[str, Any], _one_of(m.parameters_type for m in MODELS.values())]
_RunOptions = Annotated[dict[str, Any], _one_of(m.run_options_type for m in MODELS.values())]


class CalibrationRequest(Strict):
    model: str = Field(description="A name from GET /v1/models.", examples=[next(iter(MODELS))])
    name: Name | None = None
    datasets: Entries = []
    start: Moment | None = None
    end: Moment | None = None
    options: _Options = {}
    parameters: _Parameters | None = Field(
        default=None,
        description="In place of `datasets`: a published set, or an edited copy of a fitted one.",
    )
    timezone: str | None = Field(default=None, description="Goes with `parameters`.")
    step_minutes: int | None = Field(default=None, description="Goes with `parameters`.")


class RunRequest(Strict):
    calibration: str
    start: Moment
    end: Moment
    paths: int = Field(
        default=100,
        ge=1,
        le=1_000_000,
        strict=True,
        description="By default, as many as a weighted run in `inputs` has.",
    )
    seed: int | None = Field(default=None, ge=0, le=2**64, strict=True)
    name: Name | None = None
    outputs: list[str] | None = Field(default=None, min_length=1, max_length=2000)
    inputs: RunInputs | None = Field(default=None, description="Drivers over the horizon.")
    history: RunHistory | None = Field(default=None, description="Values just before `start`.")
    options: _RunOptions = {}
    peak: PeakName | PeakHours | None = None
    forward_curve: (
        Annotated[list[Quote], Field(min_length=1, max_length=MOST_QUOTES)] | Entry | None
    ) = Field(
        default=None,
        description="Quotes that the mean over paths is to meet; or a dataset of quotes, or of a "
        "price for each of its steps.",
    )


class StudyBody(RootModel[dict[str, Any]]):
    """`study` names the type, and the other fields are that type's own."""

    root: Annotated[dict[str, Any], _one_of(s.request_type for s in STUDIES.values())]
