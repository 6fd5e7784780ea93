"""The figures of one series. History and each sample of the run go through the same code."""

import calendar
from collections.abc import Iterator

import numpy as np

from models.numerics import clock
from models.numerics.arrays import AnyFloats, Flags, Floats, Ints, true_runs
from models.numerics.grid import DAILY, Grid

Figure = tuple[str, str]  # its group and its name
DURATION_CURVE = "duration_curve"

_PERCENTILES = (0.1, 1, 5, 10, 25, 50, 75, 90, 95, 99, 99.9)
_SHARES_OF_TIME = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, *range(1, 100), 99.5, 99.8, 99.9, 100)
_LAG_MINUTES = (60, 180, 360, 720, DAILY, 2 * DAILY, 7 * DAILY)
_ERROR_LAG_MINUTES = (60, 360, DAILY)
_SPIKE_MINUTES = (15, 60, 240, DAILY)
_HOURS_IN_A_SPREAD = 2


class Figures:
    """For series on one grid that are all known at the same steps."""

    def __init__(self, grid: Grid, known: Flags, spike_limit: float) -> None:
        self._grid, self._known, self._spike_limit = grid, known, spike_limit
        day, second = np.divmod(clock.wall_clock(grid.starts, grid.timezone), clock.DAY)
        self._hours, self._months = (second // 3600)[known], clock.month_of(day)[known]
        self._lags = self._in_steps(grid.step_minutes, *_LAG_MINUTES)
        self._spread_hours: tuple[Ints, Ints] | None = None
        if grid.step_minutes <= 60:
            self._spread_hours = _hours_of_whole_days(grid, known)

    def of(self, series: AnyFloats, forecast: AnyFloats | None) -> dict[Figure, float]:
        """A figure that the series does not have, such as the length of no spike, is NaN."""
        series = np.where(self._known, series, np.nan).astype(np.float64)
        values = series[self._known]
        distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        ordered, ranks = np.repeat(distinct, counts), series.copy()
        ranks[self._known] = (counts.cumsum() - counts / 2)[places]
        groups = {
            "level": {
                "mean": values.mean(),
                "standard deviation": values.std(),
                "minimum": ordered[0],
                "maximum": ordered[-1],
                "share below zero": (values < 0).mean(),
            },
            "quantile": _percentiles(ordered, _PERCENTILES),
            DURATION_CURVE: _percentiles(ordered[::-1], _SHARES_OF_TIME),
            "autocorrelation": _autocorrelations(series, self._lags),
            "rank_autocorrelation": _autocorrelations(ranks, self._lags),
            **dict(self._spikes(series)),
            "monthly_shape": {
                calendar.month_name[m + 1]: x for m, x in _means(self._months, values)
            },
            "step_size": _sizes(np.abs(np.diff(series)), (50, 90, 99)),
        }
        if self._grid.step_minutes < DAILY:
            groups["daily_shape"] = {f"{h:02}:00": x for h, x in _means(self._hours, values)}
        if self._spread_hours:
            groups["daily_spread"] = _sizes(_daily_spreads(series, *self._spread_hours), (50, 90))
        if forecast is not None:
            errors = series - forecast
            lagged = _autocorrelations(errors, self._in_steps(*_ERROR_LAG_MINUTES))
            seen = errors[~np.isnan(errors)]
            groups["forecast_error"] = _sizes(seen, (5, 50, 95)) | {
                "standard deviation": seen.std() if len(seen) else np.nan,
                **{f"autocorrelation at {lag}": value for lag, value in lagged.items()},
            }
        return {(group, name): x for group, own in groups.items() for name, x in own.items()}

    def _in_steps(self, *minutes: int) -> dict[str, int]:
        step, most = self._grid.step_minutes, self._grid.size // 2
        return {_in_words(m): m // step for m in minutes if m % step == 0 and m // step <= most}

    def _spikes(self, series: Floats) -> Iterator[tuple[str, dict[str, float]]]:
        is_high, step = series > self._spike_limit, self._grid.step_minutes
        starts, stops = true_runs(is_high)
        minutes, any_spikes = (stops - starts) * step, len(starts) > 0
        yield (
            "spikes",
            {
                "count": len(starts),
                "hours": minutes.sum() / 60,
                "mean hours": minutes.mean() / 60 if any_spikes else np.nan,
                "longest hours": minutes.max(initial=0) / 60,
                "mean height": series[is_high].mean() if any_spikes else np.nan,
            },
        )
        limits = [limit for limit in _SPIKE_MINUTES if limit >= step]
        names = [f"up to {_in_words(limit)}" for limit in limits] + ["longer"]
        counts = np.bincount(np.searchsorted(limits, minutes), minlength=len(names))
        yield "spike_durations", dict(zip(names, counts, strict=True))


def _in_words(minutes: int) -> str:
    size, unit = next(
        each for each in ((DAILY, "day"), (60, "hour"), (1, "minute")) if minutes % each[0] == 0
    )
    return f"{minutes // size} {unit}{'s' * (minutes > size)}"


def _percentiles(ordered: Floats, levels: tuple[float, ...]) -> dict[str, float]:
    low, way = np.divmod(np.array(levels) / 100 * (len(ordered) - 1), 1)
    below, above = (
        ordered[np.minimum(low.astype(np.int64) + up, len(ordered) - 1)] for up in (0, 1)
    )
    return dict(
        zip((f"{level:g}%" for level in levels), below + way * (above - below), strict=True)
    )


def _sizes(values: Floats, levels: tuple[float, ...]) -> dict[str, float]:
    ordered = np.sort(values[~np.isnan(values)])
    if not len(ordered):
        ordered = np.array([np.nan])
    return {"mean": ordered.mean(), **_percentiles(ordered, levels)}


def _means(groups: Ints, values: Floats) -> Iterator[tuple[int, float]]:
    counts, sums = np.bincount(groups), np.bincount(groups, values)
    return ((int(group), sums[group] / counts[group]) for group in np.flatnonzero(counts))


def _autocorrelations(series: Floats, lags: dict[str, int]) -> dict[str, float]:
    """Pearson's, over the pairs that have both values."""
    seen = (~np.isnan(series)).astype(np.float64)
    centred = np.nan_to_num(series - np.nansum(series) / max(seen.sum(), 1))
    squares, found = centred**2, {}
    for name, lag in lags.items():
        early, late, pairs = slice(None, -lag), slice(lag, None), max(seen[:-lag] @ seen[lag:], 1)
        one, other = centred[early] @ seen[late], centred[late] @ seen[early]
        variances = (
            squares[early] @ seen[late] - one**2 / pairs,
            squares[late] @ seen[early] - other**2 / pairs,
        )
        covariance = centred[early] @ centred[late] - one * other / pairs
        found[name] = covariance / np.sqrt(np.prod(variances)) if min(variances) > 1e-12 else np.nan
    return found


def _hours_of_whole_days(grid: Grid, known: Flags) -> tuple[Ints, Ints]:
    """Each hour's first step; and for each day without a gap, its hours, padded with -1."""
    firsts, days = grid.periods("hour")[1], grid.whole_days().edges
    hours = grid.starts[firsts].searchsorted(days)
    seen = np.append(0, known.cumsum())[grid.starts.searchsorted(days)]
    is_whole = np.diff(seen) * grid.step_minutes * 60 == np.diff(days)
    table = hours[:-1, None] + np.arange(np.diff(hours).max())
    return firsts, np.where(table < hours[1:, None], table, -1)[is_whole]


def _daily_spreads(series: Floats, firsts: Ints, hours: Ints) -> Floats:
    """The two dearest hours less the two cheapest: what a lossless battery of 1 MW and 2 MWh
    earns, if their order suits it."""
    means = np.add.reduceat(series, firsts) / np.diff(firsts, append=len(series))
    table = np.append(means, np.nan)[hours]
    dearest, cheapest = (np.sort(each, axis=1)[:, :_HOURS_IN_A_SPREAD] for each in (-table, table))
    return np.asarray(-dearest.sum(axis=1) - cheapest.sum(axis=1))
