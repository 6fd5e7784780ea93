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
_LEAST_TILT = 0.01  # of its probability, what a scenario always keeps


@dataclass(frozen=True)
class _Figures:
    """Of an output, or of its difference from its stand-in, which is 0 where it is undefined."""

    mean: float
    spread: float  # the root of the mean variance across paths
    defined: float
    path_means: Floats
    path_defined: Floats

    @property
    def size(self) -> float:
        """What a miss of the mean is judged against: near zero, the spread."""
        return max(abs(self.mean), self.spread / 4)


def finish(
    request: ScenarioRequest, run: Run, new: WeightedPaths
) -> tuple[WeightedPaths, Table, list[str]]:
    """The scenarios with their final probabilities, the table `fidelity`, and warnings."""
    compared = request.columns or []
    names = [name for name in run.outputs if name not in run.labels or name in compared]
    before, warnings = {name: _figures(run, name, new, of_run=True) for name in names}, []
    if request.keep_means:
        gaps = []
        for name in (name for name in compared if before[name].spread):
            own, wanted = _figures(run, name, new), before[name]
            gaps.append((own.path_means - wanted.mean) / wanted.size)
            # Else a higher premium would be bought with more hours of regulation.
            if name in run.stand_ins:
                gaps.append(
                    own.path_defined / wanted.defined - 1 if wanted.defined else 0 * gaps[-1]
                )
        table_of_gaps = np.reshape(gaps, (len(gaps), len(new.probability)))
        new = replace(new, probability=tilted(new.probability, table_of_gaps))
        if (miss := np.abs(table_of_gaps @ new.probability).max(initial=0)) > 1e-3:
            warnings.append(
                f"keep_means could only come near: the worst miss left is {miss:.1%}. Use more "
                "scenarios, or fewer columns."
            )
    after = {name: _figures(run, name, new) for name in names}
    table: Table = {"column": np.array(names)}
    table["measured_from"] = np.array([run.stand_ins.get(name, "") for name in names])
    for figure in ("mean", "spread", "defined"):
        for whose, figures in (("run", before), ("scenarios", after)):
            table[f"{whose}_{figure}"] = np.array([getattr(figures[n], figure) for n in names])
    for name in names:
        label = f"{name} less {run.stand_ins[name]}" if name in run.stand_ins else name
        warnings += _warnings(name, label, before[name], after[name])
    if not request.keep_means and any("against the run" in warning for warning in warnings):
        warnings.append("keep_means restores the means and the shares of defined values.")
    return new, table, warnings


def tilted(probability: Floats, gaps: Floats) -> Floats:
    """The probabilities nearest in relative entropy under which each row of gaps has a mean of 0.

    They are the old ones times exp(slopes' gaps), with the slopes that minimise the log of the sum.
    Where that would all but drop a scenario, a penalty on the slopes trades that against misses.
    """
    from scipy import optimize, special

    def weights(slopes: Floats) -> Floats:
        shifted: Floats = special.softmax(np.log(probability) + slopes @ gaps)
        return shifted

    def cost(slopes: Floats, penalty: float) -> tuple[float, Floats]:
        log_sum = special.logsumexp(slopes @ gaps, b=probability)
        return log_sum + penalty * (slopes @ slopes) / 2, gaps @ weights(slopes) + penalty * slopes

    options, bounds = {"gtol": 1e-10, "ftol": 0}, [(-1e4, 1e4)] * len(gaps)
    for penalty in (0, *np.logspace(-4, 1, 16)) if len(gaps) else ():
        best = optimize.minimize(
            cost, np.zeros(len(gaps)), penalty, jac=True, bounds=bounds, options=options
        )
        if ((found := weights(best.x)) > _LEAST_TILT * probability).all():
            return found
    return probability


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
    origin, sums, (means, defined) = None, np.zeros((2, 1)), np.empty((2, len(probability)))
    for paths, rows in batches(name):
        values = np.nan_to_num(rows - next(stand_ins)[1]) if stand_ins else rows
        origin = values[0].astype(np.float64) if origin is None else origin
        moved, weights = values - origin, probability[paths.start : paths.stop]
        sums = sums + np.array([weights @ moved, weights @ moved**2])
        means[paths.start : paths.stop] = values.mean(axis=1, dtype=np.float64)
        defined[paths.start : paths.stop] = (~np.isnan(rows)).mean(axis=1)
    spread = np.sqrt(max(np.mean(sums[1] - sums[0] ** 2), 0))
    return _Figures(
        float(probability @ means), spread, float(probability @ defined), means, defined
    )


def _warnings(name: str, label: str, before: _Figures, after: _Figures) -> list[str]:
    warnings = []
    if abs(after.mean - before.mean) > _NOTABLE_SHIFT * before.size:
        warnings.append(
            f"In {label}, the scenarios have a mean of {after.mean:.4g} against the run's "
            f"{before.mean:.4g}."
        )
    if abs(after.defined - before.defined) > _NOTABLE_SHIFT * before.defined:
        warnings.append(
            f"In the scenarios, {name} is defined in {after.defined:.0%} of steps against the "
            f"run's {before.defined:.0%}."
        )
    if after.spread < _NOTABLE_NARROWING * before.spread:
        warnings.append(
            f"In {label}, the scenarios keep {after.spread / before.spread:.0%} of the spread "
            "across paths. Use more scenarios, or judge the risk of a decision on the whole run."
        )
    return warnings
