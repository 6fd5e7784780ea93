"""The spread of an amount of money across paths."""

import numpy as np

from models.numerics.arrays import Floats
from models.numerics.period_means import across_paths

_PERCENTILES = (1, 5, 10, 50, 90, 95, 99)


def probability_from(weights: Floats | None, paths: int) -> Floats:
    return np.full(paths, 1 / paths) if weights is None else weights


def tail_means(values: Floats, probability: Floats, share: float) -> Floats:
    """For each column, the mean of its lowest values that hold that much probability."""
    order = values.argsort(axis=0)
    taken = np.diff(probability[order].cumsum(axis=0).clip(max=share), axis=0, prepend=0)
    return np.asarray((taken * np.take_along_axis(values, order, axis=0)).sum(axis=0) / share)


def risk_of(
    values: Floats, weights: Floats | None, confidence: float, *, is_cost: bool = False
) -> dict[str, Floats]:
    """For each column. Value at risk and expected shortfall are distances from the mean, towards
    the bad side. One path has a mean, and nothing else."""
    probability, sign = probability_from(weights, len(values)), -1 if is_cost else 1
    figures = across_paths(values, weights, _PERCENTILES)
    mean = figures.pop("mean")
    concentration = float(probability @ probability)
    variance = probability @ (values - mean) ** 2 * concentration / max(1 - concentration, 1e-15)
    edge = [*across_paths(sign * values, weights, [100 * (1 - confidence)]).values()][-1]
    tail = tail_means(sign * values, probability, 1 - confidence)
    spread = {"standard_error": np.sqrt(variance)} | figures
    spread |= {"value_at_risk": sign * mean - edge, "expected_shortfall": sign * mean - tail}
    spread["tail_mean"] = sign * tail
    blank = np.nan if len(values) == 1 else 0.0
    return {"mean": mean} | {name: column + blank for name, column in spread.items()}
