"""Samples of a run that are like history: as long, in the same seasons, and with the same gaps.

The band of a ten-year mean would be far too narrow for one year of history.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np

from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import AnyFloats, Flags, Floats, Ints, as_float32
from models.numerics.days import DayTable
from models.numerics.grid import DAILY, Grid
from models.numerics.regrid import Regrid
from models.numerics.streams import Streams
from models.studies.contract import Run, take_defined

Match = Literal["dates", "season"]
_YEAR = 365.2425
_VALUES_AT_ONCE = 4_000_000


def usual_match(horizon: Grid, history: Grid) -> Match:
    shared = min(horizon.end, history.end) - max(horizon.start, history.start)
    shorter = min(horizon.end - horizon.start, history.end - history.start)
    return "dates" if 2 * shared >= shorter else "season"


def years_in(horizon: Grid, match: Match) -> int:
    """How many samples a path gives."""
    return 1 if match == "dates" else max(1, int((len(horizon.days) + 1) / _YEAR))


class Pairing:
    """`grid` is history's, at the coarser of the two steps and on the run's clock."""

    def __init__(self, run: Run, history: Grid, match: Match) -> None:
        self._run, self._years, horizon = run, years_in(run.horizon, match), run.horizon
        step = max(horizon.step_minutes, history.step_minutes)
        self._steps, self._sources = slice(0, horizon.size), None
        if match == "dates":
            self._steps = horizon.steps_within(history.start, history.end)
            if self._steps.start == self._steps.stop:
                raise InputError(
                    "The run and the history have no step in common. Use `match`: season."
                )
        own = _at_step(horizon.part(self._steps), step, horizon.timezone)
        self._to_step, self._own = Regrid(horizon.part(self._steps), own), own
        self.grid = own if match == "dates" else _at_step(history, step, horizon.timezone)
        covered = self._to_step(np.zeros(self._steps.stop - self._steps.start))
        if match == "season":
            self._sources = _source_days(self.grid.days, own.days, self._years)
            covered = np.max(
                [self._laid(covered[None], year) for year in range(self._years)], axis=0
            )
        self.covered: Flags = ~np.isnan(covered)

    @property
    def values_each(self) -> int:
        return max(self.grid.size, (self._steps.stop - self._steps.start) // self._years)

    @property
    def distinct_samples(self) -> float:
        """How many times the run's paths could fill the history."""
        is_short = self._sources is not None and self._run.probability is None
        times = self.covered.sum() / (self._own.size / self._years) if is_short else 1
        return float(len(self._run.paths) * self._years / max(times, 1))

    def samples(self, name: str, some: range) -> Iterator[AnyFloats]:
        """By season, sample s opens in the s-th of all paths' years. Where its path ends, it goes
        on in another, drawn at random, so that neighbouring samples share no more than any two."""
        size, run = max(1, _VALUES_AT_ONCE // self.values_each), self._run
        later = np.arange(1 if self._sources is None else self._sources[0].max() + 1)
        for first in range(0, len(some), size):
            opens = np.array(some[first : first + size])[:, None]
            # A weighted path stands for itself alone, so it goes on with its own first year.
            turns = (opens % self._years + later) // self._years * (run.probability is None)
            luck = Streams(0).uniforms("next path", some[first : first + size], later)
            drawn = np.take_along_axis(luck * len(run.paths), turns, axis=1).astype(np.int64)
            paths = np.where(turns, drawn, opens // self._years)
            numbers, places = np.unique(paths, return_inverse=True)
            rows = self._to_step(take_defined(run, name, numbers, self._steps))
            for sample, own in zip(opens[:, 0], places.reshape(paths.shape), strict=True):
                yield rows[own[0]] if self._sources is None else self._laid(rows, sample, own)

    def probability(self, samples: int) -> Floats | None:
        weights = self._run.probability
        return None if weights is None else np.repeat(weights, self._years)[:samples]

    def _laid(self, rows: AnyFloats, sample: int, paths: Ints | None = None) -> AnyFloats:
        assert self._sources is not None
        year_of_day, run_days = self._sources
        days = run_days[(sample + year_of_day) % self._years, np.arange(len(year_of_day))]
        steps = np.where(days[:, None] < 0, np.nan, self._step_table[days])
        steps, path_of_day = self._history_days.lay_own(as_float32(steps[None]))[0], 0 * year_of_day
        if paths is not None:
            path_of_day = paths[year_of_day]
        values = rows[
            np.repeat(path_of_day, self.grid.steps_by_day), np.nan_to_num(steps).astype(np.int64)
        ]
        return np.where(np.isnan(steps), np.nan, values)

    @cached_property
    def _step_table(self) -> AnyFloats:
        return DayTable(self._own).fold(np.arange(self._own.size, dtype=np.float32))

    @cached_property
    def _history_days(self) -> DayTable:
        return DayTable(self.grid)


def _at_step(grid: Grid, step: int, timezone: str) -> Grid:
    if step == DAILY:
        days = np.append(grid.days, grid.days[-1] + 1)
        return Grid(timezone, DAILY, clock.day_starts(days, timezone))
    if step % grid.step_minutes:
        raise InputError(
            f"Steps of {grid.step_minutes} and of {step} minutes cannot be compared: neither is a "
            "multiple of the other."
        )
    return Grid(timezone, grid.step_minutes, grid.edges).coarsen(step)


def _source_days(history: Ints, run: Ints, years: int) -> tuple[Ints, Ints]:
    """For each day of history: its year, counted from 0; and in each of the run's years, the row of
    the run's day of that season and weekday, or -1."""
    # A run of a few days is given a week's season, in which each of its weekdays can be found.
    slack = max(0, 7 - len(run)) / 2
    year, into = np.divmod(history - run[0] + 0.5 + slack, _YEAR)
    nearest = np.floor(into - slack + _YEAR * np.arange(years)[:, None]).astype(np.int64)
    rows = nearest + (history - run[0] - nearest + 3) % 7 - 3
    rows += 7 * (rows < 0) - 7 * (rows >= len(run))
    is_found = (into < max(7, len(run)) + (len(run) >= 365) * 2) & (rows >= 0) & (rows < len(run))
    return (year - year[0]).astype(np.int64), np.where(is_found, rows, -1)
