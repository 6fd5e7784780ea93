from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from models.numerics.arrays import Pools
from models.numerics.grid import Period
from models.studies.contract import (
    Checked,
    Findings,
    Library,
    Limits,
    Run,
    Study,
    Table,
    WeightedPaths,
)
from models.studies.scenarios import fidelity
from models.studies.scenarios.points import (
    Points,
    ScenarioCount,
    ScenarioRequest,
    checked_fields,
    probability_of,
    steps_of,
)
from models.studies.scenarios.selection import distances_between, gathered, nearest_chosen, select


class ReductionRequest(ScenarioRequest):
    study: Literal["reduction"]
    scenarios: ScenarioCount = 20
    period: Period = Field(
        default="step", description="Paths are compared by their means in each of these."
    )


class Reduction(Study[ReductionRequest, Run]):
    """Fast forward selection (Heitsch and Römisch 2003).

    The scenarios S are chosen one at a time, each to minimise the sum over paths k of
    p(k) min over s in S of c(k, s). Each path then gives its probability to its nearest scenario.
    That sum is the Kantorovich distance between the run and the scenarios.
    """

    name = "reduction"
    summary = "A few weighted paths that stand for a whole run, as a new run."
    tables = {
        "scenarios": "Each scenario's path in the new run, source path and probability, and the "
        "distance that remained once it was chosen.",
        "members": "For each path of the studied run, the scenario that stands for it.",
        "fidelity": fidelity.HOLDS,
    }
    request_type = ReductionRequest

    def open(self, request: ReductionRequest, library: Library) -> Run:
        return library.run(request.run)

    def check(
        self, request: ReductionRequest, run: Run, limits: Limits
    ) -> Checked[ReductionRequest]:
        fields = checked_fields(request, run, limits, request.scenarios, request.period)
        values = request.scenarios * run.horizon.size * (len(run.outputs) + 1)
        return Checked(request.model_copy(update=fields), values + 6 * len(run.paths))

    def carry_out(self, request: ReductionRequest, run: Run, surveys: Sequence[Pools]) -> Findings:
        points, weights = Points.of(request, run, request.period), probability_of(run)
        between = distances_between(points.over(), request.distance)
        selection = select(between, weights, request.scenarios)
        chosen, remaining = selection.chosen, selection.remaining
        places = nearest_chosen(between, chosen)
        picked = WeightedPaths(gathered(places, weights), chosen[:, None], [steps_of(request, run)])
        new_run, kept, warnings = fidelity.finish(request, run, picked)
        if len(chosen) < request.scenarios:
            warnings.append(f"The run has only {len(chosen)} distinct paths in these columns.")
        result = {
            "scenarios": len(chosen),
            "distance": remaining[-1],
            "relative_distance": remaining[-1] / (remaining[0] or 1),
            "weights": points.weights,
        }
        paths = np.arange(len(run.paths))
        tables: dict[str, Table] = {
            "scenarios": {
                "path": paths[: len(chosen)],
                "source_path": chosen,
                "probability": new_run.probability,
                "remaining_distance": remaining,
            },
            "members": {
                "source_path": paths,
                "path": places,
                "distance": between[chosen[places], paths],
            },
            "fidelity": kept,
        }
        return Findings(result, tables, warnings, new_run)
