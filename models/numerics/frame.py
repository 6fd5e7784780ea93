"""Named series on one grid. A gap is NaN."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from models.numerics import clock
from models.numerics.arrays import Flags, Floats, true_runs
from models.numerics.grid import DAILY, Grid
from models.numerics.regrid import Regrid, fill_short_gaps

_CARRY_DAYS = 5


@dataclass(frozen=True, eq=False)
class Frame:
    grid: Grid
    columns: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def only(self, names: Iterable[str]) -> "Frame":
        """Those of the named columns that the frame has."""
        return Frame(self.grid, {name: self[name] for name in names if name in self})

    def part(self, steps: slice) -> "Frame":
        columns = {name: values[steps] for name, values in self.columns.items()}
        return Frame(self.grid.part(steps), columns)

    def known(self, names: Iterable[str]) -> Flags:
        """Where all the named columns have a value."""
        flags = np.ones(self.grid.size, dtype=np.bool_)
        for name in names:
            flags &= ~np.isnan(self[name])
        return flags

    def on(self, grid: Grid) -> "Frame":
        regrid = Regrid(self.grid, grid)
        return Frame(grid, {name: np.asarray(regrid(self[name])) for name in self.columns})

    def with_short_gaps_filled(self) -> "Frame":
        step = self.grid.step_minutes
        return Frame(self.grid, {name: fill_short_gaps(self[name], step) for name in self.columns})

    def with_daily_prices_carried(self, prices: Iterable[str]) -> "Frame":
        """A price holds through days without trading, and through the weekend after the last."""
        grid = self.grid
        weekend = {4: 2, 5: 1}.get(int(clock.weekday(grid.days)[-1]), 0)
        end = clock.day_starts(grid.days[-1:] + weekend + 1, grid.timezone)[0]
        frame = self.on(Grid.between(grid.start, end, step_minutes=DAILY, timezone=grid.timezone))
        for name in prices:
            values = frame.columns[name] = frame[name].copy()
            for first, stop in zip(*true_runs(np.isnan(values)), strict=True):
                if first > 0 and stop - first <= _CARRY_DAYS:
                    values[first:stop] = values[first - 1]
        return frame


def aligned(frames: Iterable[Frame], grid: Grid) -> Frame:
    return Frame(grid, {k: v for frame in frames for k, v in frame.on(grid).columns.items()})


def ended_by(frames: Iterable[Frame], instant: int) -> list[Frame]:
    """What is known then: an interval that ends later knows something of the future."""
    ends = ((frame, int(frame.grid.edges[1:].searchsorted(instant, "right"))) for frame in frames)
    return [frame.part(slice(0, ended)) for frame, ended in ends if ended]
