"""When forecasts are made, how far they reach, and which fit serves each."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Ints
from models.numerics.grid import DAILY, Grid
from models.studies.backtest.request import BacktestRequest
from models.studies.contract import MOST_SURVEYS

_ORIGINS_IN_A_TASK = 45  # a fit that serves more is repeated, so that workers can share them


@dataclass(frozen=True)
class Origins:
    """Hours are on the market's clock, so a day's horizon has 23 or 25 when that changes."""

    grid: Grid
    firsts: Ints  # each horizon's first step
    stops: Ints
    fitted_at: Ints  # for each origin, the one at which its models were fitted

    @classmethod
    def of(cls, request: BacktestRequest, grid: Grid) -> "Origins":
        step = grid.step_minutes * 60
        for field in ("horizon_hours", "origin_every_hours"):
            if (seconds := round(getattr(request, field) * 3600)) % step or not seconds:
                raise InputError(
                    f"{field} must be a whole number of the series' steps of {grid.step_minutes} "
                    "minutes."
                )
        shown = np.maximum.accumulate(clock.wall_clock(grid.edges, grid.timezone))
        if grid.step_minutes == DAILY:
            shown -= shown % clock.DAY
        first, last = _span(request, grid, shown)
        if request.origin_every_hours <= 1:  # the repeated hour has its own origins
            shown = grid.edges
        opens = np.arange(shown[first], shown[last], round(request.origin_every_hours * 3600))
        firsts, stops = shown.searchsorted([opens, opens + round(request.horizon_hours * 3600)])
        is_kept = (stops <= last) & (stops > firsts) & (np.diff(firsts, append=-1) != 0)
        if not is_kept.any():
            raise InputError(
                f"No horizon of {request.horizon_hours:g} hours fits between "
                f"{clock.iso(grid.edges[first])} and {clock.iso(grid.edges[last])}."
            )
        since = (opens - opens[0])[is_kept]
        periods = since // (request.refit_days * clock.DAY) if request.refit_days else 0 * since
        return cls(grid, firsts[is_kept], stops[is_kept], periods.searchsorted(periods))

    def __len__(self) -> int:
        return len(self.firsts)

    def steps(self, origin: int) -> slice:
        return slice(int(self.firsts[origin]), int(self.stops[origin]))

    def horizon(self, origin: int) -> Grid:
        return self.grid.part(self.steps(origin))

    @property
    def overlap(self) -> int:
        """The most later origins that lie within one horizon."""
        return int((self.firsts.searchsorted(self.stops) - np.arange(len(self))).max()) - 1

    def rows(self) -> tuple[Ints, Ints]:
        """For each forecast step: its origin, and its step of the grid."""
        sizes = self.stops - self.firsts
        origins = np.repeat(np.arange(len(self)), sizes)
        return origins, np.arange(sizes.sum()) + (self.stops - sizes.cumsum())[origins]

    def tasks(self) -> list[range]:
        cuts = np.flatnonzero((np.arange(len(self)) - self.fitted_at) % _ORIGINS_IN_A_TASK == 0)
        cuts = np.append(cuts[:: -(-len(cuts) // MOST_SURVEYS)], len(self))
        return [range(*bounds) for bounds in pairwise(cuts.tolist())]


def _span(request: BacktestRequest, grid: Grid, shown: Ints) -> tuple[int, int]:
    start, end = clock.parse_span(request.start, request.end, grid.timezone)
    last = grid.size if end is None else int(grid.edges.searchsorted(end, "right")) - 1
    covers = f"The history runs from {clock.iso(grid.start)} to {clock.iso(grid.end)}."
    if last <= 0:
        raise InputError(f"end ({request.end}) leaves nothing to forecast. {covers}")
    if start is None:
        opens = max((shown[0] + shown[last]) // 2, shown[last] - 365 * clock.DAY)
        return int(shown.searchsorted(opens - opens % clock.DAY)), last
    if not grid.start < start < grid.end:
        raise InputError(
            f"start ({request.start}) needs history before it to fit on, and after it to score. "
            + covers
        )
    if grid.edges[first := int(grid.edges.searchsorted(start))] != start:
        raise InputError(
            f"start ({request.start}) is not the start of one of the steps of {grid.step_minutes} "
            "minutes."
        )
    return first, last
