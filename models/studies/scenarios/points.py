"""Paths as points, between which distances are measured."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from models.contract import Moment
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Floats, Floats32
from models.numerics.grid import Period
from models.numerics.peak import CONVENTIONS
from models.numerics.period_means import PeriodMeans
from models.numerics.prices import is_power_price
from models.studies.contract import Limits, OfRun, Run
from models.studies.scenarios.selection import Distance

MOST_SCENARIOS = 2000
ScenarioCount = Annotated[int, Field(ge=1, le=MOST_SCENARIOS, strict=True)]
_MEANS_AT_ONCE = 2**22


class ScenarioRequest(OfRun):
    start: Moment | None = Field(default=None, description="Of the new run. By default the run's.")
    end: Moment | None = None
    columns: list[str] | None = Field(
        default=None,
        min_length=1,
        max_length=2000,
        description="The outputs that paths are compared on. By default all but codes such as "
        "`state`. The new run has every output.",
    )
    weights: dict[str, Annotated[float, Field(gt=0, le=1e12)]] | None = Field(
        default=None,
        description="What each column is multiplied by in a distance. By default 1 if all are "
        "power prices, else one over its spread across paths.",
    )
    distance: Distance = Field(
        default="euclidean", description="Between two paths, over all steps and columns."
    )
    keep_means: bool = Field(
        default=False,
        description="Shift the scenarios' probabilities as little as it takes to give each of "
        "`columns` the run's mean, and its share of defined values.",
    )


def steps_of(request: ScenarioRequest, run: Run) -> slice:
    horizon = run.horizon
    start, end = clock.parse_span(request.start, request.end, horizon.timezone)
    for field, instant in (("start", start), ("end", end)):
        if instant is not None and instant not in horizon.edges:
            raise InputError(
                f"{field} ({getattr(request, field)}) is not the edge of one of the run's steps of "
                f"{horizon.step_minutes} minutes, from {clock.iso(horizon.start)} to "
                f"{clock.iso(horizon.end)}."
            )
    if (steps := horizon.steps_within(start, end)).start == steps.stop:
        raise InputError("No step of the run lies between `start` and `end`.")
    return steps


def checked_fields(
    request: ScenarioRequest, run: Run, limits: Limits, scenarios: int, period: Period = "step"
) -> dict[str, Any]:
    """The defaults to fill in."""
    quantities = [name for name in run.outputs if name not in run.labels]
    columns = list(dict.fromkeys(request.columns or request.weights or quantities or run.outputs))
    if unknown := [name for name in columns if name not in run.outputs]:
        field = "columns" if request.columns else "weights"
        raise InputError(
            f"{field}: the run has no {unknown[0][:100]!r}, only {', '.join(run.outputs)}."
        )
    if request.weights is not None and set(request.weights) != set(columns):
        raise InputError(
            f"weights must name each of the columns, {', '.join(columns)}, and no other."
        )
    if scenarios > len(run.paths):
        raise InputError(
            f"{scenarios:,} scenarios cannot be chosen from the run's {len(run.paths):,} paths. "
            "Ask for fewer, or make a run with more paths."
        )
    paths, grid = len(run.paths), run.horizon.part(steps_of(request, run))
    limits.check(
        "max_reduction_paths", paths, "paths are too many to compare", "Use a smaller run."
    )
    limits.check(
        "max_reduction_values",
        paths * len(grid.periods(period)[0]) * len(columns),
        "values (paths times steps times columns) are too many to compare",
        "Narrow `start`, `end` or `columns`; a reduction can also compare means by `period`.",
    )
    return {"columns": columns, "start": clock.iso(grid.start), "end": clock.iso(grid.end)}


def probability_of(run: Run) -> Floats:
    equal = np.full(len(run.paths), 1 / len(run.paths))
    return equal if run.probability is None else run.probability


@dataclass(frozen=True)
class Points:
    values: Floats32  # by step or period, column and path; shifted, and times the column's weight
    weights: dict[str, float]

    @classmethod
    def of(cls, request: ScenarioRequest, run: Run, period: Period = "step") -> "Points":
        assert request.columns is not None
        steps, probability = steps_of(request, run), probability_of(run)
        means = PeriodMeans(run.horizon.part(steps), period, "base", CONVENTIONS["europe"])
        values = np.empty((len(means.opens), len(request.columns), len(run.paths)), np.float32)
        has_one_unit = len(request.columns) == 1 or all(map(is_power_price, request.columns))
        weights = {}
        for index, name in enumerate(request.columns):
            column = values[:, index]
            for paths, rows in filled_batches(run, name, steps):
                column[:, paths.start : paths.stop] = (
                    rows if period == "step" else means.of(rows)
                ).T
            spread = _centre(column, probability)
            usual = 1.0 if has_one_unit or not spread else 1 / spread
            weights[name] = request.weights[name] if request.weights else usual
            if spread * weights[name] > 1e12:
                raise InputError(
                    f"{name} times its weight is too large to compare. Lower `weights`."
                )
            column *= np.float32(weights[name])
        return cls(values, weights)

    def over(self, steps: slice = slice(None)) -> Floats32:
        """A row per coordinate, a column per path."""
        return self.values[steps].reshape(-1, self.values.shape[2])


def filled_batches(run: Run, name: str, steps: slice) -> Iterator[tuple[range, Floats32]]:
    """An undefined price is its stand-in: for a balancing price, spot, and so a premium of zero."""
    if name not in run.stand_ins:
        yield from ((paths, rows[:, steps]) for paths, rows in run.batches(name))
        return
    pairs = zip(run.batches(name), run.batches(run.stand_ins[name]), strict=True)
    for (paths, rows), (_, stand_in) in pairs:
        yield paths, np.where(np.isnan(rows), stand_in, rows)[:, steps]


def _centre(column: Floats32, probability: Floats) -> float:
    """Measure each step from the first path, in place. Gives the usual spread across paths."""
    variance, at_once = 0.0, max(1, _MEANS_AT_ONCE // len(probability))
    for first in range(0, len(column), at_once):
        part = column[first : first + at_once]
        part -= part[:, :1].copy()
        precise = part.astype(np.float64)
        variance += (precise**2 @ probability - (precise @ probability) ** 2).sum()
    return float(np.sqrt(max(variance, 0) / len(column)))
