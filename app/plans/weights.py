"""A run that reads a weighted run is weighted in the same way."""

from typing import Any

import numpy as np

from app.plans.requests import RunRequest
from app.store import jobs
from app.store.store import Store
from models.errors import InputError
from models.numerics.arrays import Floats
from models.references import id_of


def inherit_weights(store: Store, request: RunRequest) -> tuple[RunRequest, dict[str, Any]]:
    """The request with its number of paths settled, and the details that it inherits."""
    entries = request.inputs.runs if request.inputs else []
    parents = {id: jobs.unspoilt(store, "run", id).details for id in map(id_of, entries)}
    weighted = {id: details for id, details in parents.items() if "probability" in details}
    if not weighted:
        return request, {}
    id, details = next(iter(weighted.items()))
    weights = {key: details[key] for key in ("probability", "source_path", "source_run")}
    for other, theirs in parents.items():
        if any(theirs.get(key) != value for key, value in weights.items()):
            raise InputError(
                f"The run {id} is weighted, and the run {other} is not weighted in the same way, "
                "so their paths do not belong together. Chain the full runs, and reduce the last."
            )
    if "paths" in request.model_fields_set and request.paths != details["paths"]:
        raise InputError(
            f"The run {id} is a weighted set of {details['paths']} paths, so `paths` must be "
            f"{details['paths']} or left out."
        )
    return request.model_copy(update={"paths": details["paths"]}), weights


def probability_of(details: dict[str, Any], paths: int) -> Floats:
    return np.array(details.get("probability") or np.full(paths, 1 / paths))
