"""Two runs, path by path."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import NDArray
from pydantic import Field

from models.contract import ColumnName, Moment
from models.errors import InputError, MissingColumnError
from models.numerics import clock
from models.numerics.arrays import Floats, Floats32, Pools
from models.numerics.grid import Grid, Period
from models.numerics.period_means import Block, PeriodMeans, across_paths
from models.studies.contract import (
    Checked,
    Findings,
    Library,
    Limits,
    OfRun,
    Run,
    Study,
    Table,
    instants,
    rows_of,
    take_defined,
)

_FIGURES = ("mean", "standard deviation", "minimum", "1%", "5%", "50%", "95%", "99%", "maximum")
_LEVELS = (0, 0.01, 0.05, 0.5, 0.95, 0.99, 1)
_VALUES_AT_ONCE = 2**21


class ComparisonRequest(OfRun):
    study: Literal["comparison"]
    baseline: str = Field(description="The run that is subtracted.")
    columns: list[ColumnName] | None = Field(
        default=None, min_length=1, max_length=2000, description="By default, the outputs of both."
    )
    start: Moment | None = Field(default=None, description="By default, all that both cover.")
    end: Moment | None = None
    period: Period = "year"
    block: Block = Field(default="base", description="By the peak hours of `run`.")
    confidence: float = Field(default=0.95, ge=0.5, le=0.9999)


@dataclass(frozen=True)
class Pair:
    run: Run
    baseline: Run

    @property
    def paths(self) -> int:
        return min(len(self.run.paths), len(self.baseline.paths))

    def grid(self, request: ComparisonRequest) -> Grid:
        own, other = self.run.horizon, self.baseline.horizon
        if (own.timezone, own.step_minutes) != (other.timezone, other.step_minutes):
            raise InputError(
                f"`run` has steps of {own.step_minutes} minutes in {own.timezone}, and `baseline` "
                f"of {other.step_minutes} in {other.timezone}. They must be the same."
            )
        asked = own.part(
            own.steps_within(*clock.parse_span(request.start, request.end, own.timezone))
        )
        grid = asked.part(asked.steps_within(other.start, other.end))
        if not grid.size or grid.start not in other.edges:
            raise InputError(
                f"`run` covers {clock.iso(own.start)} to {clock.iso(own.end)}, and `baseline` "
                f"{clock.iso(other.start)} to {clock.iso(other.end)}: they have no step in common"
                + " between `start` and `end`" * bool(request.start or request.end)
                + "."
            )
        return grid


class Comparison(Study[ComparisonRequest, Pair]):
    """Runs on one seed share their random numbers, so most of the chance in two paths of one
    number cancels. The interval of the mean difference is Student's, over those pairs."""

    name = "comparison"
    summary = (
        "Two runs path by path, such as a base and a growth case: their differences by period and "
        "overall, with confidence intervals."
    )
    tables = {
        "periods": "For each column and period: both means, their difference with its interval, "
        "and its percentiles across paths.",
        "totals": "The same for each path's mean, spread and percentiles over the whole span.",
        "paths": "Each path's mean in both runs.",
    }
    request_type = ComparisonRequest

    def open(self, request: ComparisonRequest, library: Library) -> Pair:
        return Pair(library.run(request.run), library.run(request.baseline))

    def check(
        self, request: ComparisonRequest, pair: Pair, limits: Limits
    ) -> Checked[ComparisonRequest]:
        run, baseline, grid = pair.run, pair.baseline, pair.grid(request)
        shared = [name for name in run.outputs if name in baseline.outputs]
        # Of the labels, only a flag has a mean.
        names = request.columns or [
            name for name in shared if name == "spike" or name not in run.labels
        ]
        if not names or not set(names) <= set(shared):
            raise MissingColumnError(
                f"A column must be in both runs. `run` has {', '.join(run.outputs)}, and "
                f"`baseline` {', '.join(baseline.outputs)}."
            )
        if codes := [name for name in names if name != "spike" and name in run.labels]:
            raise InputError(f"columns: {codes[0]} holds codes, which have no mean.")
        if not np.array_equal(np.array(run.probability), np.array(baseline.probability)):
            raise InputError(
                "The runs are not weighted in the same way, so their paths do not belong together. "
                "Compare the full runs."
            )
        names = list(dict.fromkeys(names))
        if not (periods := len(PeriodMeans(grid, request.period, request.block, run.peak).opens)):
            raise InputError(f"The span has no {request.block} hours.")
        values = len(names) * (2 * pair.paths + 12) * (periods + len(_FIGURES))
        limits.check(
            "max_study_values",
            values,
            "means would be kept",
            "Choose a longer `period`, or fewer columns.",
        )
        update = {"columns": names, "start": clock.iso(grid.start), "end": clock.iso(grid.end)}
        cost, warnings = 2 * len(names) * grid.size, list(_warnings(pair, names))
        return Checked(
            request.model_copy(update=update), 2 * values, pair.paths, cost, warnings=warnings
        )

    def survey(self, request: ComparisonRequest, pair: Pair, some: range) -> Pools:
        """By column, run and path: the figures, and then the periods' means."""
        grid = pair.grid(request)
        periods = PeriodMeans(grid, request.period, request.block, pair.run.peak)
        steps = (
            slice(None)
            if request.block == "base"
            else pair.run.peak.mask(grid) == (request.block == "peak")
        )
        size = max(1, _VALUES_AT_ONCE // grid.size)

        def figures(rows: Floats32) -> Floats:
            inside = rows[:, steps]
            moments = inside.mean(axis=1, dtype=np.float64), inside.std(axis=1, dtype=np.float64)
            return np.column_stack(
                [*moments, *np.quantile(inside, _LEVELS, axis=1), periods.of(rows)]
            )

        def of(run: Run, name: str) -> Floats:
            own = run.horizon.steps_within(grid.start, grid.end)
            batches = (np.array(some[first : first + size]) for first in range(0, len(some), size))
            return np.concatenate(
                [figures(take_defined(run, name, paths, own)) for paths in batches]
            )

        both = [
            [of(run, name) for run in (pair.run, pair.baseline)] for name in request.columns or []
        ]
        return {"figures": np.array(both)}

    def carry_out(
        self, request: ComparisonRequest, pair: Pair, surveys: Sequence[Pools]
    ) -> Findings:
        figures = np.concatenate([survey["figures"] for survey in surveys], axis=2)
        periods = PeriodMeans(pair.grid(request), request.period, request.block, pair.run.peak)
        names, count = np.array(request.columns), len(_FIGURES)

        def table(keys: Table, columns: slice) -> Table:
            parts = [
                _differences(
                    own[0, :, columns], own[1, :, columns], pair.run.probability, request.confidence
                )
                for own in figures
            ]
            return (
                {"column": np.repeat(names, len(parts[0]["run"]))}
                | {key: np.tile(values, len(names)) for key, values in keys.items()}
                | {key: _joined([part[key] for part in parts]) for key in parts[0]}
            )

        totals = table({"figure": np.array(_FIGURES)}, slice(count))
        run, baseline = figures[:, 0, :, 0].ravel(), figures[:, 1, :, 0].ravel()
        tables = {
            "periods": table(
                {"period_start": instants(periods.opens), "hours": periods.hours},
                slice(count, None),
            ),
            "totals": totals,
            "paths": {
                "column": np.repeat(names, pair.paths),
                "path": np.tile(np.arange(pair.paths), len(names)),
                "baseline": baseline,
                "run": run,
                "difference": run - baseline,
            },
        }
        means = rows_of({key: values[::count] for key, values in totals.items() if key != "figure"})
        return Findings({"paths": pair.paths, "means": means}, tables)


def _joined(columns: list[NDArray[Any]]) -> NDArray[Any]:
    values = np.concatenate(list(map(np.asarray, columns)))
    return np.ma.masked_array(values, True) if np.ma.is_masked(columns[0]) else values


def _differences(
    run: Floats, baseline: Floats, probability: Floats | None, confidence: float
) -> Table:
    differences, count = run - baseline, len(run)
    spread = across_paths(differences, probability)
    # Weighted paths were picked, not drawn, so their scatter says nothing of the mean's error.
    error = spread["std"] / count**0.5 * (1 if probability is None else np.nan)
    reach = error * scipy.special.stdtrit(count - 1, (1 + confidence) / 2)
    return {
        "baseline": np.average(baseline, axis=0, weights=probability),
        "run": np.average(run, axis=0, weights=probability),
        "difference": spread["mean"],
        "standard_error": error,
        "low": spread["mean"] - reach,
        "high": spread["mean"] + reach,
        "is_significant": np.ma.masked_array(np.abs(spread["mean"]) > reach, np.isnan(reach)),
        **{key: spread[key] for key in ("p5", "p50", "p95")},
        "share_higher": np.average(differences > 0, axis=0, weights=probability),
    }


def _warnings(pair: Pair, names: list[str]) -> Iterator[str]:
    run, baseline = pair.run, pair.baseline
    if len(run.paths) != len(baseline.paths):
        yield (
            f"The runs have {len(run.paths)} and {len(baseline.paths)} paths; the first "
            f"{pair.paths} are compared."
        )
    if run.seed != baseline.seed:
        yield (
            "The runs have different seeds, so single paths differ mostly by chance and the "
            "intervals are wider than need be. Give both runs one seed."
        )
    if run.probability is not None or pair.paths < 2:
        yield "Weighted paths, or a single one, give no intervals."
    for name in (name for name in names if name in run.stand_ins):
        yield f"Where {name} is undefined, it counts as {run.stand_ins[name]}."
