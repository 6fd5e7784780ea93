"""The recursions, on tables of days that hold departures from the mean week."""

from dataclasses import dataclass

import numpy as np

from models.engines.holt_winters.options import HoltWintersParameters
from models.numerics.arrays import Floats, Floats32, Ints
from models.numerics.jit import inlined, kernel


@dataclass(frozen=True)
class Rates:
    plain: Floats  # of the level and the trend, then persistence, level kept and season kept
    seasonal: Floats

    @classmethod
    def of(cls, found: HoltWintersParameters) -> "Rates":
        plain = found.level_rate, found.trend_rate, found.persistence
        kept = found.level_kept, found.season_kept
        return cls(
            np.array([*plain, *kept], np.float64), np.array(found.seasonal_rates, np.float64)
        )


@dataclass(frozen=True)
class States:
    """At a midnight."""

    plain: Floats  # level, trend and last residual
    seasons: Floats  # by slot and weekday

    @classmethod
    def fitting(cls, table: Floats, first_weekday: int) -> "States":
        """Those that the table's first two weeks suggest."""
        weeks = np.full((14, table.shape[1]), np.nan)
        weeks[: len(table)] = table[:14]
        level, counts = np.nanmean(weeks), np.isfinite(weeks).reshape(2, 7, -1).sum(axis=0)
        shapes = np.nansum((weeks - level).reshape(2, 7, -1), axis=0) / counts.clip(1)
        return cls(np.array([level, 0, 0]), np.roll(shapes, first_weekday, axis=0).T.copy())


def smooth(
    rates: Rates, start: States, table: Floats, first_weekday: int
) -> tuple[States, Floats, Floats]:
    """The states after the table; and its errors one step ahead, and from each midnight."""
    end = States(start.plain.copy(), start.seasons.copy())
    errors = np.empty((2, *table.shape))
    _smooth(
        rates.plain, rates.seasonal.T.copy(), end.plain, end.seasons, table, first_weekday, errors
    )
    return end, errors[0], errors[1]


def continued(
    rates: Rates, start: States, seen: Floats, first_weekday: int, errors: Floats, rows: Ints
) -> Floats32:
    """A table for each path. `seen` is the first day's, with NaN for what is still to come."""
    made = np.empty((*rows.shape, len(seen)), np.float32)
    states = start.plain, start.seasons
    _continue(
        rates.plain, rates.seasonal.T.copy(), *states, seen, first_weekday, errors, rows, made
    )
    return made


@inlined
def _update(rates: Floats, gains: Floats, plain: Floats, season: Floats, residual: float) -> None:
    plain[0] += plain[1] + rates[0] * residual
    plain[1] += rates[1] * residual
    plain[2] = residual
    for weekday in range(7):
        season[weekday] = rates[4] * (season[weekday] + gains[weekday] * residual)


@kernel
def _smooth(
    rates: Floats,
    gains: Floats,
    plain: Floats,
    seasons: Floats,
    table: Floats,
    first_weekday: int,
    errors: Floats,
) -> None:
    for day in range(len(table)):
        weekday = (first_weekday + day) % 7
        own, level, trend, ahead = gains[weekday], plain[0], plain[1], plain[2]
        for slot in range(table.shape[1]):
            shape, expected = seasons[slot, weekday], rates[2] * plain[2]
            residual = table[day, slot] - plain[0] - plain[1] - shape
            ahead *= rates[2]
            errors[0, day, slot] = residual - expected
            errors[1, day, slot] = table[day, slot] - level - trend - shape - ahead
            level, trend = level + trend + rates[0] * ahead, trend + rates[1] * ahead
            _update(rates, own, plain, seasons[slot], expected if np.isnan(residual) else residual)
        plain[0] *= rates[3]


@kernel
def _continue(
    rates: Floats,
    gains: Floats,
    first_plain: Floats,
    first_seasons: Floats,
    seen: Floats,
    first_weekday: int,
    errors: Floats,
    rows: Ints,
    made: Floats32,
) -> None:
    for path in range(len(rows)):
        plain, seasons = first_plain.copy(), first_seasons.copy()
        for day in range(rows.shape[1]):
            weekday = (first_weekday + day) % 7
            for slot in range(len(seen)):
                usual = plain[0] + plain[1] + seasons[slot, weekday]
                residual = rates[2] * plain[2] + errors[rows[path, day], slot]
                if day == 0 and not np.isnan(seen[slot]):
                    residual = seen[slot] - usual
                made[path, day, slot] = usual + residual
                _update(rates, gains[weekday], plain, seasons[slot], residual)
            plain[0] *= rates[3]
