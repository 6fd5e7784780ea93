"""Future drivers made of whole years of history."""

from functools import cached_property

import numpy as np

from models.errors import TooLittleHistoryError
from models.numerics import clock
from models.numerics.arrays import Flags, Floats, Floats32, Ints
from models.numerics.days import (
    DayTable,
    day_of_year,
    days_out_of_season,
    season_distance,
    whole_days,
)
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.streams import Streams

# Beyond this many days a stand-in day is of another season.
_SEASON_REACH = 10
# A lacking season cycles through this many of the nearest weeks, lest one week fill months.
_STAND_IN_WEEKS = 4


class HistoryYears:
    """For each path and calendar year, one year of history, laid by season, weekday and clock time.

    All columns of a day come from the same day of history. The draw has no stream label, so runs
    of different models on one seed share their weather.
    """

    def __init__(
        self, history: Frame, horizon: Grid, seed: int, alongside: dict[str, Floats] | None = None
    ) -> None:
        """`alongside` holds more series without gaps that can be read, but are not reported."""
        self._names = ", ".join(history.columns)
        self._history = Frame(
            history.grid, history.with_short_gaps_filled().columns | (alongside or {})
        )
        self._horizon = horizon
        self._streams = Streams(seed)
        self._days = history.grid.days[whole_days(self._history)]
        if len(np.unique(clock.weekday(self._days))) < 7:
            raise TooLittleHistoryError(
                f"The calibration has no whole day of {self._names} for some "
                "weekdays, so they cannot be drawn from history. Give them in `inputs`, or "
                "calibrate on history with fewer gaps."
            )
        self._years = np.unique(clock.year_of(self._days))
        self._tables: dict[Grid, tuple[Frame, DayTable, DayTable]] = {}
        self._folded: dict[tuple[str, Grid], Floats32] = {}
        self._drawn: tuple[range, Ints] | None = None

    def warnings(self) -> list[str]:
        # The odd missing day should not change the count, hence the deciles.
        fewest, most = np.quantile(
            self._stand_ins[1].sum(axis=0).clip(1), [0.1, 0.9], method="nearest"
        )
        count = f"{most} distinct year{'s' * int(most > 1)}"
        if fewest < most:
            count += f" (in some seasons {fewest})"
        first, last = self._days[[0, -1]].astype("datetime64[D]")
        notes = [
            f"Drawn from history: {self._names}, from {count} within {first} to {last}. The paths "
            "hold no other weather."
        ]
        lacking = days_out_of_season(self._horizon.days, self._days, _SEASON_REACH)
        if lacking:
            notes.append(
                f"History lacks the season of {lacking} of the run's {len(self._horizon.days)} "
                "days; they are taken from the nearest season that it has."
            )
        return notes

    def read(self, name: str, grid: Grid, paths: range) -> Floats32:
        """One column on the horizon, or on a coarsening of it."""
        if grid not in self._tables:
            past = self._history.on(self._history.grid.coarsen(grid.step_minutes))
            self._tables[grid] = past, DayTable(past.grid), DayTable(grid)
        past, past_days, future_days = self._tables[grid]
        if (name, grid) not in self._folded:
            self._folded[name, grid] = past_days.fold(past[name])
        return future_days.lay(self._folded[name, grid], self.source_rows(paths))

    def source_rows(self, paths: range) -> Ints:
        """`source_days`, counted from history's first."""
        if self._drawn is None or self._drawn[0] != paths:
            self._drawn = paths, self.source_days(paths) - self._history.grid.days[0]
        return self._drawn[1]

    def source_days(self, paths: range) -> Ints:
        """The day of history behind each day of each path."""
        future_years, year_of_day = self._future_years
        # Each pair of years gets a score, and the best year that has the day wins. So a partial
        # year counts for the seasons that it has, and two calibrations with different spans
        # still agree wherever they can.
        pairs = future_years[:, None] * 10_000 + self._years
        scores = self._streams.uniforms("history year", paths, pairs.ravel())
        scores = scores.reshape(len(paths), *pairs.shape)
        stand_ins, is_own = self._stand_ins
        days, best = np.zeros((len(paths), len(year_of_day)), dtype=np.int64), np.float64(-1)
        for year in range(len(self._years)):
            score = scores[:, year_of_day, year] + is_own[year]
            days, best = np.where(score > best, stand_ins[year], days), np.maximum(score, best)
        return days

    @cached_property
    def _future_years(self) -> tuple[Ints, Ints]:
        return np.unique(clock.year_of(self._horizon.days), return_inverse=True)

    @cached_property
    def _stand_ins(self) -> tuple[Ints, Flags]:
        """For each year of history: the day that stands in for each day of the horizon, and
        whether that is the year's own day of that season."""
        future = self._horizon.days
        table = np.empty((len(self._years), len(future)), dtype=np.int64)
        is_own = np.empty(table.shape, dtype=np.bool_)
        for weekday in np.unique(clock.weekday(future)):
            columns = np.flatnonzero(clock.weekday(future) == weekday)
            wanted, offered = future[columns], self._days[clock.weekday(self._days) == weekday]
            distance = season_distance(wanted, offered)
            lacking = np.flatnonzero(distance.min(axis=1) > _SEASON_REACH)
            turn = (wanted[lacking] + 3) // 7 % min(_STAND_IN_WEEKS, len(offered))
            for row, first_day in enumerate(clock.new_year(self._years)):
                apart = np.abs(offered - (first_day + day_of_year(wanted))[:, None])
                # The drawn year's own day if it is there, else the same season of a near year.
                cost = np.where(apart <= 3, -1.0, np.maximum(distance, 4) + apart * 1e-5)
                best = cost.argmin(axis=1)
                best[lacking] = cost[lacking].argsort(axis=1)[np.arange(len(lacking)), turn]
                table[row, columns] = offered[best]
                is_own[row, columns] = apart.min(axis=1) <= 3
        return table, is_own
