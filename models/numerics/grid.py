"""A run of equal intervals on a market's clock."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from models.numerics import clock
from models.numerics.arrays import Ints

DAILY = 1440
Period = Literal["step", "hour", "day", "month", "quarter", "year"]
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True, eq=False)
class Grid:
    """Interval i is [edges[i], edges[i + 1]).

    Steps under a day are equal in UTC. A daily step is a day on the market's clock, so it may
    last 23 or 25 hours. Only a grid made by `coarsen` or `by_day` has short intervals, at its ends.
    """

    timezone: str
    step_minutes: int
    edges: Ints

    @classmethod
    def between(cls, start: int, end: int, *, step_minutes: int, timezone: str) -> "Grid":
        """The intervals from `start` that reach `end`."""
        if step_minutes == DAILY:
            days = np.arange(clock.day_of(start, timezone), clock.day_of(end - 1, timezone) + 2)
            return cls(timezone, DAILY, clock.day_starts(days, timezone))
        step = step_minutes * 60
        return cls(timezone, step_minutes, np.arange(start, end + step, step, dtype=np.int64))

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def start(self) -> int:
        return int(self.edges[0])

    @property
    def end(self) -> int:
        return int(self.edges[-1])

    @property
    def starts(self) -> Ints:
        return self.edges[:-1]

    @property
    def steps_per_day(self) -> int:
        return DAILY // self.step_minutes

    @cached_property
    def days(self) -> Ints:
        """Every day on the market's clock that the grid touches."""
        first, last = (clock.day_of(at, self.timezone) for at in (self.start, self.edges[-2]))
        return np.arange(first, last + 1)

    @property
    def first_tick(self) -> int:
        """The first interval's number since 1970: random draws belong to a time, not to a run."""
        if self.step_minutes == DAILY:
            return int(self.days[0])
        return (int(self.edges[1]) - 1) // (self.step_minutes * 60)

    def steps_within(self, start: int | None, end: int | None) -> slice:
        """The intervals that start in [start, end)."""
        first = 0 if start is None else int(np.searchsorted(self.starts, start))
        stop = self.size if end is None else int(np.searchsorted(self.starts, end))
        return slice(first, max(first, stop))

    def part(self, steps: slice) -> "Grid":
        return Grid(self.timezone, self.step_minutes, self.edges[steps.start : steps.stop + 1])

    def steps_into(self, minutes: int) -> int:
        """How many steps of the first clock period of that length lie before the grid."""
        shown = int(clock.wall_clock(self.edges[:1], self.timezone)[0])
        return shown % (minutes * 60) // (self.step_minutes * 60)

    def coarsen(self, minutes: int) -> "Grid":
        """Join steps into clock periods of `minutes`, a multiple of the step."""
        if minutes == self.step_minutes:
            return self
        stride = minutes // self.step_minutes
        inner = self.edges[stride - self.steps_into(minutes) : -1 : stride]
        return Grid(self.timezone, minutes, np.concatenate([[self.start], inner, [self.end]]))

    def whole_days(self) -> "Grid":
        return Grid(
            self.timezone,
            DAILY,
            clock.day_starts(np.append(self.days, self.days[-1] + 1), self.timezone),
        )

    def by_day(self) -> "Grid":
        """The part of each day that the grid covers."""
        return Grid(self.timezone, DAILY, np.clip(self.whole_days().edges, self.start, self.end))

    @cached_property
    def steps_by_day(self) -> Ints:
        return np.diff(np.searchsorted(self.starts, self.whole_days().edges))

    def periods(self, period: Period) -> tuple[Ints, Ints]:
        """For each calendar period in which a step starts: its own start, and that step's index."""
        if period == "step":
            return self.starts, np.arange(self.size)
        if period == "hour":
            into = int(clock.wall_clock(self.edges[:1], self.timezone)[0]) % 3600
            opens = np.arange(self.start - into, self.end, 3600)
        else:
            days = self.days
            if period != "day":
                months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
                months = np.unique(months - months % _MONTHS_IN[period])
                days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
            opens = clock.day_starts(days, self.timezone)
        first_steps = np.searchsorted(self.starts, opens)
        has_steps = np.diff(first_steps, append=self.size) > 0
        return opens[has_steps], first_steps[has_steps]

    def years(self) -> tuple[Ints, Ints]:
        """The calendar years on the grid, and the number of steps in each."""
        first_steps = self.periods("year")[1]
        return np.unique(clock.year_of(self.days)), np.diff(first_steps, append=self.size)
