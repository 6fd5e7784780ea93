"""All that a forecaster may see. Nothing else here touches the datasets' values."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.numerics import clock
from models.numerics.frame import Frame, aligned, ended_by
from models.numerics.grid import Grid


@dataclass(frozen=True)
class View:
    """`names` maps a forecaster's name for each column to the datasets'."""

    frames: list[Frame]
    grid: Grid
    known: Collection[str]

    def before(self, origin: int, days: int | None, names: Mapping[str, str]) -> Frame:
        """The last so many days, with NaN for a column that has nothing there."""
        first = None if days is None else origin - days * clock.DAY
        if days is not None and first is not None and first > self.grid.start:
            # Days are on the market's clock, where one may have 25 hours.
            shown = clock.wall_clock(np.array([first, origin]), self.grid.timezone)
            first += int(shown[1] - shown[0]) - days * clock.DAY
        window = self.grid.part(self.grid.steps_within(first, origin))
        frames = (frame.only(names.values()) for frame in self.frames)
        past = aligned((each for each in ended_by(frames, origin) if each.columns), window)
        blank = np.full(window.size, np.nan)
        return Frame(window, {own: past.columns.get(name, blank) for own, name in names.items()})

    def ahead(self, horizon: Grid, names: Mapping[str, str]) -> Frame:
        """Those of the columns that are known in advance, with short gaps filled as in a run."""
        steps = self.grid.steps_within(horizon.start, horizon.end)
        known = self._known.part(steps)
        return Frame(horizon, {own: known[name] for own, name in names.items() if name in known})

    @cached_property
    def _known(self) -> Frame:
        frames = (frame.only(self.known).with_short_gaps_filled() for frame in self.frames)
        return aligned((frame for frame in frames if frame.columns), self.grid)
