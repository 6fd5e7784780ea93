"""Series as whole days on the market's clock, so that one day can stand in for another."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from models.numerics import clock
from models.numerics.arrays import AnyFloats, Flags, Floats32, Ints
from models.numerics.frame import Frame
from models.numerics.grid import DAILY, Grid
from models.numerics.jit import kernel

_YEAR_DAYS = 365


class DayTable:
    """Maps a grid to and from a table with a row per day and a column per clock time."""

    def __init__(self, grid: Grid) -> None:
        self._shape = (len(grid.days), grid.steps_per_day)
        # Between clock changes, consecutive steps are consecutive cells: (steps, cells) pairs.
        self._stretches = [(slice(0, grid.size), slice(0, grid.size))]
        if grid.step_minutes == DAILY:
            return
        since, offsets = clock.offset_spans(grid.timezone, grid.start, int(grid.edges[-2]))
        bounds = np.append(np.searchsorted(grid.starts, since), grid.size)
        shown = grid.starts[bounds[:-1]] + offsets - grid.days[0] * clock.DAY
        self._stretches = [
            (slice(first, stop), slice(cell, cell + stop - first))
            for (first, stop), cell in zip(
                pairwise(bounds), shown // (grid.step_minutes * 60), strict=True
            )
        ]

    def fold(self, values: AnyFloats) -> Floats32:
        """A repeated hour keeps its first values; a skipped hour copies the hour before it."""
        table = np.full(self._shape[0] * self._shape[1], np.nan, dtype=np.float32)
        reached = None
        for steps, cells in self._stretches:
            table[cells] = np.where(np.isnan(table[cells]), values[steps], table[cells])
            if reached is not None and 0 < (skipped := cells.start - reached) <= reached:
                table[reached : cells.start] = table[reached - skipped : reached]
            reached = cells.stop
        return table.reshape(self._shape)

    def lay(self, table: Floats32, source_rows: Ints) -> Floats32:
        """Paths on this grid, whose day d is row `source_rows[path, d]` of a folded history."""
        paths = np.empty((len(source_rows), self._stretches[-1][0].stop), dtype=np.float32)
        _copy_days(table, np.ascontiguousarray(source_rows), self.spans, paths)
        return paths

    def lay_own(self, tables: Floats32) -> Floats32:
        """Paths on this grid, each from its own table of the grid's days."""
        rows = np.arange(tables.shape[0] * tables.shape[1]).reshape(tables.shape[:2])
        return self.lay(tables.reshape(rows.size, -1), rows)

    @cached_property
    def spans(self) -> Ints:
        """For each stretch between clock changes: its first step, its stop and its first cell."""
        return np.array(
            [(steps.start, steps.stop, cells.start) for steps, cells in self._stretches]
        )


@kernel
def _copy_days(table: Floats32, source_rows: Ints, spans: Ints, paths: Floats32) -> None:
    per_day = table.shape[1]
    for path in range(len(paths)):
        for step, stop, cell in spans:
            day, time = divmod(cell, per_day)
            while step < stop:
                count, row = min(per_day - time, stop - step), source_rows[path, day]
                for index in range(count):
                    paths[path, np.uint64(step + index)] = table[row, np.uint64(time + index)]
                step, day, time = step + count, day + 1, 0


def whole_days(history: Frame) -> Flags:
    """For each day of the history, whether every column has a value at every clock time."""
    known = np.where(history.known(history.columns), 0.0, np.nan)
    whole: Flags = ~np.isnan(DayTable(history.grid).fold(known).sum(axis=1))
    return whole


def day_of_year(days: Ints) -> Ints:
    return days - clock.new_year(clock.year_of(days))


def season_distance(days: Ints, others: Ints) -> Ints:
    """Days apart in the seasons, whatever the year: a row per day, a column per other."""
    apart = np.abs(day_of_year(days)[:, None] - day_of_year(others)[None, :])
    distance: Ints = np.minimum(apart, np.abs(_YEAR_DAYS - apart))
    return distance


def days_out_of_season(days: Ints, history_days: Ints, reach: int) -> int:
    """How many of `days` have no day of history within `reach` days of their season."""
    covered = np.zeros(_YEAR_DAYS, dtype=np.bool_)
    seasons = np.unique(day_of_year(history_days))
    covered[(seasons[:, None] + np.arange(-reach, reach + 1)) % _YEAR_DAYS] = True
    return int((~covered[day_of_year(days) % _YEAR_DAYS]).sum())
