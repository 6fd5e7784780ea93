"""What is usual on a day, for what is not known of it."""

import numpy as np

from models.numerics import clock
from models.numerics.arrays import AnyFloats, Floats, Ints
from models.numerics.days import day_of_year, season_distance

_SEASON_DAYS, _FADING_DAYS = 10, 3


def normal_days(past_days: Ints, table: AnyFloats, days: Ints, *, by_weekday: bool) -> Floats:
    """For each day, the mean of history's whole days that are nearest in season."""
    is_whole = np.isfinite(table).all(axis=1)
    kinds = day_of_year(days) * 7 + clock.weekday(days) * by_weekday
    _, examples, places = np.unique(kinds, return_index=True, return_inverse=True)
    days, past_days = days[examples], past_days[is_whole]
    apart = season_distance(days, past_days).astype(np.float64)
    if by_weekday:
        apart += 400 * (clock.weekday(days)[:, None] != clock.weekday(past_days))
    weights = np.exp((apart.min(axis=1, keepdims=True) - apart) / _SEASON_DAYS)
    return np.asarray(weights @ table[is_whole] / weights.sum(axis=1, keepdims=True))[places]


def fill_gaps(tables: AnyFloats, normal: Floats) -> None:
    """In place, for tables of days that have the same gaps. A gap is normal, plus the departures
    from normal on either side of it as they fade."""
    flat, usual = tables.reshape(len(tables), -1), normal.reshape(-1)
    known, gaps = np.flatnonzero(np.isfinite(flat[0])), np.flatnonzero(np.isnan(flat[0]))
    if not len(known) or not len(gaps):
        flat[:, gaps] = usual[gaps]
        return
    after = known.searchsorted(gaps)
    sides = known[[(after - 1).clip(0), after.clip(max=len(known) - 1)]]
    apart = np.abs(sides - gaps)
    weights = apart[::-1] / apart.sum(axis=0) * np.exp(-apart / normal.shape[1] / _FADING_DAYS)
    flat[:, gaps] = usual[gaps] + ((flat[:, sides] - usual[sides]) * weights).sum(axis=1)


def mean_week(days: Ints, table: Floats) -> Floats:
    """A weekday that has no whole day takes the mean of all."""
    is_whole = np.isfinite(table).all(axis=1)
    chosen = (is_whole & (clock.weekday(days) == weekday) for weekday in range(7))
    return np.array([table[own if own.any() else is_whole].mean(axis=0) for own in chosen])
