"""Checking a request's fields, with faults in words."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from models.errors import InputError
from models.numerics.peak import PeakHours
from models.references import Selection

Parsed = TypeVar("Parsed", bound=BaseModel)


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
