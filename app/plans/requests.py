"""The bodies of the POSTs that make jobs."""

import operator
from collections.abc import Iterable
from functools import reduce
from itertools import islice
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, RootModel, ValidationError

from models.contract import Moment, Name, Strict
from models.errors import InputError
from models.forward.quotes import MOST_QUOTES, Quote
from models.numerics.peak import PeakHours, PeakName
from models.references import Entries, Entry, RunHistory, RunInputs, Selection
from models.registry import MODELS
from models.studies.registry import STUDIES

Parsed = TypeVar("Parsed", bound=BaseModel)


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


def parse(
    schema: type[Parsed], values: dict[str, Any], field: str | None = None, *, listing: str = ""
) -> Parsed:
    """Where a field is unknown, the refusal ends with `listing` and those that are known."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        faults = error.errors()
        detail = describe_faults(faults, within=field)
        listing = listing or (f"This model's {field}" if field else "")
        if listing and any(
            fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1 for fault in faults
        ):
            detail += f" {listing} are: {', '.join(schema.model_fields)}."
        raise InputError(detail) from None


def describe_faults(faults: Iterable[Any], *, within: str | None = None) -> str:
    """pydantic's findings as sentences that start with the field."""
    found: dict[str, list[str]] = {}
    for fault in islice(faults, 100):
        # A union adds the name of each branch that it tried to the location.
        parts = [within] if within else []
        parts += [str(part) for part in fault["loc"] if not _is_branch(str(part))]
        is_unknown = fault["type"] == "extra_forbidden"
        message = "unknown field" if is_unknown else fault["msg"].removeprefix("Value error, ")
        found.setdefault(".".join(parts)[:200], []).append(message[0].lower() + message[1:])
    # Where one branch of a union got further than the others, its fault is the one that matters.
    deepest = [path for path in found if not any(other.startswith(f"{path}.") for other in found)]
    return " ".join(
        f"{path or 'body'}: {', or '.join(dict.fromkeys(found[path]))}." for path in deepest[:10]
    )


def _is_branch(part: str) -> bool:
    branches = ("str", "int", "constrained-int", Selection.__name__, PeakHours.__name__)
    return part in branches or "[" in part
