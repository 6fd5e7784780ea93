"""The part of a run that a download asks for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np

from app.store.runs import RunResult, overlap
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import AnyFloats, Ints
from models.numerics.grid import Grid, Period
from models.numerics.peak import PeakHours
from models.numerics.period_means import Block, PeriodMeans


@dataclass(frozen=True)
class Selection:
    run: RunResult
    paths: list[range]
    steps: slice
    columns: list[str]
    period: Period = "step"
    block: Block = "base"
    peak: PeakHours | None = None  # in place of the run's

    @cached_property
    def means(self) -> PeriodMeans:
        return PeriodMeans(self.grid, self.period, self.block, self.peak or self.run.peak)

    @property
    def is_by_step(self) -> bool:
        return (self.period, self.block) == ("step", "base")

    @property
    def opens(self) -> Ints:
        return self.grid.starts if self.is_by_step else self.means.opens

    def batches(
        self, periods: slice = slice(None), columns: list[str] | None = None
    ) -> Iterator[tuple[range, list[AnyFloats]]]:
        """A few paths at a time: for each column, their means over those periods."""
        for wanted in self.paths if len(self.opens) else ():
            for group in self.run.row_groups(wanted):
                paths = overlap(group.paths, wanted)
                rows = (group.read(name, paths)[:, self.steps] for name in columns or self.columns)
                yield (
                    paths,
                    [r[:, periods] if self.is_by_step else self.means.of(r, periods) for r in rows],
                )

    def coarser(self) -> Iterator["Selection"]:
        periods = get_args(Period)
        return (replace(self, period=each) for each in periods[periods.index(self.period) + 1 :])

    @property
    def grid(self) -> Grid:
        return self.run.horizon.part(self.steps)

    @property
    def path_numbers(self) -> Ints:
        return np.concatenate([np.arange(some.start, some.stop) for some in self.paths])


def select(
    run: RunResult, *, paths: str | None, start: str | None, end: str | None, columns: list[str]
) -> Selection:
    horizon = run.horizon
    steps = horizon.steps_within(*clock.parse_span(start, end, horizon.timezone))
    if steps.start == steps.stop:
        raise InputError(
            f"No step starts between `start` and `end`. The run covers {clock.iso(horizon.start)} "
            f"to {clock.iso(horizon.end)}."
        )
    names = list(dict.fromkeys(name.strip() for text in columns for name in text.split(",")))
    if unknown := [name for name in names if name not in run.outputs]:
        raise InputError(f"columns: the run has no {unknown[0]!r}, only {', '.join(run.outputs)}.")
    ranges = [run.paths] if paths is None else _ranges(paths, len(run.paths))
    return Selection(run, ranges, steps, names or run.outputs)


def _ranges(text: str, count: int) -> list[range]:
    """`0-9,17` as ascending ranges that do not overlap."""
    wanted = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < count:
            raise InputError(
                f"paths: {part[:40]!r} is not a path or a range of paths within 0-{count - 1}."
            )
        wanted.append((int(match[1]), int(match[2] or match[1]) + 1))
    ranges: list[range] = []
    for first, stop in sorted(wanted):
        if ranges and first <= ranges[-1].stop:
            ranges[-1] = range(ranges[-1].start, max(stop, ranges[-1].stop))
        else:
            ranges.append(range(first, stop))
    return ranges
