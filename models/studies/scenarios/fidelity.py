"""What the few scenarios keep of the whole run. Selection favours central paths, and so loses
spread and rare events; a user must be told how much, and can have the means back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from models.numerics.arrays import Floats, Floats32
from models.studies.contract import Run, Table, WeightedPaths
from models.studies.scenarios.points import ScenarioRequest, probability_of

HOLDS = "For each output, the run beside the scenarios: mean, spread and share of defined values."
_NOTABLE_SHIFT, _NOTABLE_NARROWING = 0.1, 0.7
_VALUES_AT_ONCE = 2**20
_LEAST_TILT = 1e-6  # of a scenario's probability: below it, the means are out of reach


@dataclass(frozen=True)
class _Figures:
    """Of an output, or of its difference from its stand-in, which is 0 where it is undefined."""

    mean: float
    spread: float  # the root of the mean variance across paths
    defined: float
    path_means: Floats


def finish(
    request: ScenarioRequest, run: Run, new: WeightedPaths
) -> tuple[WeightedPaths, Table, list[str]]:
    """The scenarios with their final probabilities, the table `fidelity`, and warnings."""
    compared = request.columns or []
    names = [name for name in run.outputs if name not in run.labels or name in compared]
    before, warnings = {name: _figures(run, name, new, of_run=True) for name in names}, []
    if request.keep_means:
        gaps = [_figures(run, name, new).path_means - before[name].mean for name in compared]
        moving = [gap for gap, name in zip(gaps, compared, strict=True) if before[name].spread]
        if (probability := tilted(new.probability, np.array(moving))) is None:
            warnings.append(
                "keep_means was not applied: no probabilities give these scenarios the run's "
                "means. Use more scenarios, or fewer columns."
            )
        else:
            new = replace(new, probability=probability)
    after = {name: _figures(run, name, new) for name in names}
    table: Table = {"column": np.array(names)}
    table["measured_from"] = np.array([run.stand_ins.get(name, "") for name in names])
    for figure in ("mean", "spread", "defined"):
        for whose, figures in (("run", before), ("scenarios", after)):
            table[f"{whose}_{figure}"] = np.array([getattr(figures[n], figure) for n in names])
    for name in names:
        label = f"{name} less {run.stand_ins[name]}" if name in run.stand_ins else name
        warnings += _warnings(label, before[name], after[name])
    return new, table, warnings


def tilted(probability: Floats, gaps: Floats) -> Floats | None:
    """The probabilities nearest in relative entropy under which each row of gaps has a mean of 0.

    They are the old ones times exp(slopes' gaps), with the slopes that minimise the log of the sum.
    """
    from scipy import optimize, special

    if not len(gaps):
        return probability
    gaps = gaps / (np.abs(gaps).max(axis=1, keepdims=True) + 1e-300)

    def weights(slopes: Floats) -> Floats:
        shifted: Floats = special.softmax(np.log(probability) + slopes @ gaps)
        return shifted

    def log_sum(slopes: Floats) -> tuple[float, Floats]:
        return special.logsumexp(slopes @ gaps, b=probability), gaps @ weights(slopes)

    options = {"gtol": 1e-10, "ftol": 0}
    bounds = [(-1e3, 1e3)] * len(gaps)
    best = optimize.minimize(log_sum, np.zeros(len(gaps)), jac=True, bounds=bounds, options=options)
    found = weights(best.x)
    is_met = np.abs(gaps @ found).max() < 1e-6 and (found > _LEAST_TILT * probability).all()
    return found if is_met else None


def _figures(run: Run, name: str, new: WeightedPaths, *, of_run: bool = False) -> _Figures:
    steps, scenarios = new.steps, range(len(new.probability))
    at_once = max(1, _VALUES_AT_ONCE // (steps.stop - steps.start))

    def batches(column: str) -> Iterator[tuple[range, Floats32]]:
        if of_run:
            return ((paths, rows[:, steps]) for paths, rows in run.batches(column))
        some = (scenarios[first : first + at_once] for first in scenarios[::at_once])
        return ((paths, new.read(run, column, paths)) for paths in some)

    probability = probability_of(run) if of_run else new.probability
    stand_ins = batches(run.stand_ins[name]) if name in run.stand_ins else None
    origin, sums, path_means = None, np.zeros((3, 1)), np.empty(len(probability))
    for paths, rows in batches(name):
        values = np.nan_to_num(rows - next(stand_ins)[1]) if stand_ins else rows
        origin = values[0].astype(np.float64) if origin is None else origin
        moved, weights = values - origin, probability[paths.start : paths.stop]
        sums = sums + np.array([weights @ moved, weights @ moved**2, weights @ ~np.isnan(rows)])
        path_means[paths.start : paths.stop] = values.mean(axis=1, dtype=np.float64)
    spread = np.sqrt(max(np.mean(sums[1] - sums[0] ** 2), 0))
    return _Figures(float(probability @ path_means), spread, sums[2].mean(), path_means)


def _warnings(name: str, before: _Figures, after: _Figures) -> list[str]:
    warnings = []
    # A mean near zero is judged against the spread instead.
    if abs(after.mean - before.mean) > _NOTABLE_SHIFT * max(abs(before.mean), before.spread / 4):
        warnings.append(
            f"In {name}, the scenarios have a mean of {after.mean:.4g} against the run's "
            f"{before.mean:.4g}. keep_means restores the means of `columns`."
        )
    if after.spread < _NOTABLE_NARROWING * before.spread:
        warnings.append(
            f"In {name}, the scenarios keep {after.spread / before.spread:.0%} of the spread "
            "across paths. Use more scenarios, or judge the risk of a decision on the whole run."
        )
    return warnings
