"""The part of a run that a download asks for."""

import re
from dataclasses import dataclass

import numpy as np

from app.store.runs import RunResult
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Ints
from models.numerics.grid import Grid


@dataclass(frozen=True)
class Selection:
    run: RunResult
    paths: list[range]
    steps: slice
    columns: list[str]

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
