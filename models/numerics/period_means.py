"""Means by calendar period and block, and their spread across paths."""

import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np

from models.numerics.arrays import AnyFloats, Floats
from models.numerics.grid import Grid, Period
from models.numerics.peak import PeakHours

Block = Literal["base", "peak", "offpeak"]
PERCENTILES = (5, 10, 50, 90, 95)


class PeriodMeans:
    """`opens` and `hours` describe each period that has steps in the block."""

    def __init__(self, grid: Grid, period: Period, block: Block, peak: PeakHours) -> None:
        opens, first_steps = grid.periods(period)
        in_block = (
            np.ones(grid.size, np.bool_)
            if block == "base"
            else peak.mask(grid) == (block == "peak")
        )
        # Stretches of steps that lie in one period, and wholly in the block or out of it.
        cuts = np.union1d(first_steps, np.flatnonzero(np.diff(in_block)) + 1)
        self._cuts = np.append(cuts, grid.size)
        self._kept = np.flatnonzero(in_block[cuts])
        period_of = np.searchsorted(first_steps, cuts[self._kept], side="right") - 1
        periods, first_kept = np.unique(period_of, return_index=True)
        self._first_kept = np.append(first_kept, len(self._kept))
        self.opens = opens[periods]
        self._steps = np.bincount(period_of, np.diff(self._cuts)[self._kept])[periods]
        self.hours = (
            np.bincount(period_of, np.diff(grid.edges[self._cuts])[self._kept])[periods] / 3600
        )

    def of(self, paths: AnyFloats, periods: slice = slice(None)) -> Floats:
        """A row per path, a column per period. Undefined values are left out of a mean."""
        first, stop, _ = periods.indices(len(self.opens))
        kept = self._kept[self._first_kept[first] : self._first_kept[stop]]
        cuts = self._cuts[kept[0] : kept[-1] + 2]
        window = paths[:, cuts[0] : cuts[-1]]

        def totals(values: AnyFloats) -> Floats:
            stretches = np.add.reduceat(values, cuts[:-1] - cuts[0], axis=1, dtype=np.float64)
            groups = self._first_kept[first:stop] - self._first_kept[first]
            return np.add.reduceat(stretches[:, kept - kept[0]], groups, axis=1)

        means: Floats = totals(window) / self._steps[periods]
        if np.isnan(means).any():
            defined = totals((~np.isnan(window)).astype(np.float32))
            means = totals(np.nan_to_num(window)) / np.where(defined > 0, defined, np.nan)
        return means


def across_paths(
    means: Floats, probability: Floats | None = None, percentiles: Sequence[float] = PERCENTILES
) -> dict[str, Floats]:
    """The mean, the sample standard deviation and percentiles of each column."""
    if probability is not None:
        return _weighted(means, probability, percentiles)
    percentile = np.nanpercentile if np.isnan(means).any() else np.percentile
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # one path has no std
        figures = {"mean": np.nanmean(means, axis=0), "std": np.nanstd(means, axis=0, ddof=1)}
        levels = percentile(means, percentiles, axis=0)
    return figures | dict(zip(map(percentile_name, percentiles), levels, strict=True))


def percentile_name(percentile: float) -> str:
    return f"p{percentile:g}".replace(".", "_")


def _weighted(
    means: Floats, probability: Floats, percentiles: Sequence[float]
) -> dict[str, Floats]:
    """Weighted paths are a distribution, not a sample: a percentile is one of their values."""
    weights = np.where(np.isnan(means), 0, probability[:, None])
    weights /= np.where((total := weights.sum(axis=0)) > 0, total, np.nan)
    values = np.nan_to_num(means)
    mean = (weights * values).sum(axis=0)
    figures = {"mean": mean, "std": np.sqrt((weights * (values - mean) ** 2).sum(axis=0))}
    order, periods = means.argsort(axis=0), np.arange(means.shape[1])
    reached = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    for level in percentiles:
        place = (reached >= level / 100 - 1e-12).argmax(axis=0)
        figures[percentile_name(level)] = means[order[place, periods], periods]
    return figures
