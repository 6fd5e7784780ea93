"""What drivers turned out to be, by class of their forecast, as shares of their scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from models.numerics.arrays import AnyFloats, Floats, Floats32, Ints, Pools, as_float32

FORECAST_CLASSES, LEAST_IN_CLASS = 10, 25
_TABLES = ("class_limits", "offsets", "outcomes")


@dataclass(frozen=True)
class OutcomeClasses:
    limits: Floats32  # each belongs to the class below it, so solar's zero at night has its own
    offsets: Ints
    outcomes: Floats32  # sorted within each class

    @classmethod
    def fitted(
        cls, forecast: Floats, outcome: Floats, limits: AnyFloats, least: int
    ) -> tuple["OutcomeClasses", Ints, Ints]:
        """Also each step's rank in its class, or -1 in a gap, and that class's size."""
        known = ~np.isnan(forecast + outcome)
        forecasts, outcomes = as_float32(forecast[known]), as_float32(outcome[known])
        kept = _without_thin_classes(np.unique(as_float32(limits)), forecasts, least)
        classes = np.searchsorted(kept, forecasts)
        order = np.lexsort((outcomes, classes))
        offsets = np.append(0, np.cumsum(np.bincount(classes)))
        ranks, sizes = np.full(len(known), -1), np.ones(len(known), dtype=np.int64)
        ranks[known], sizes[known] = order.argsort() - offsets[classes], np.diff(offsets)[classes]
        return cls(kept, offsets, outcomes[order]), ranks, sizes

    @classmethod
    def of(cls, name: str, pools: Pools) -> "OutcomeClasses":
        return cls(*(pools[f"{name}_{key}"] for key in _TABLES))

    def pools(self, name: str) -> Pools:
        tables: list[Any] = [self.limits, self.offsets, self.outcomes]
        return {f"{name}_{key}": table for key, table in zip(_TABLES, tables, strict=True)}

    def rank_of(self, forecast: float, outcome: float) -> tuple[int, int]:
        """In its class, and that class's size."""
        cell = np.searchsorted(self.limits, np.float32(forecast))
        seen = self.outcomes[self.offsets[cell] : self.offsets[cell + 1]]
        return min(int(np.searchsorted(seen, np.float32(outcome))), len(seen) - 1), len(seen)

    def quantiles(self, forecast: Floats32, shares: AnyFloats) -> Floats32:
        cells = np.searchsorted(self.limits, forecast)
        sizes = np.diff(self.offsets)[cells]
        ranks = np.minimum((shares * sizes).astype(np.int64), sizes - 1)
        return as_float32(
            np.where(np.isnan(forecast), np.nan, self.outcomes[self.offsets[cells] + ranks])
        )


def even_limits(forecast: Floats, actual: Floats, classes: int) -> AnyFloats:
    """For classes with equally many forecasts."""
    forecasts = as_float32(forecast[~np.isnan(forecast + actual)])
    return np.asarray(np.quantile(forecasts, np.arange(1, classes) / classes))


def _without_thin_classes(limits: Floats32, forecasts: Floats32, least: int) -> Floats32:
    kept, taken = [], 0
    for limit, at_most in zip(
        limits, np.searchsorted(np.sort(forecasts), limits, "right"), strict=True
    ):
        if min(at_most - taken, len(forecasts) - at_most) >= least:
            kept.append(limit)
            taken = at_most
    return as_float32(kept)
