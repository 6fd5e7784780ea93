"""Each unit's offer in force at each step of dispatch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.bids import Offers
from models.numerics.arrays import Floats, Ints
from models.numerics.grid import Grid


@dataclass(frozen=True)
class UnitOffers:
    """A row for each step. Bands rise in price, and end where the unit's availability does."""

    name: str
    fuel: str | None
    prices: Floats
    mw: Floats
    made_at: Floats
    too_late: int  # steps for which the only offers were made afterwards

    def mw_up_to(self, price: Floats | float) -> Floats:
        return np.asarray((self.mw * (self.prices <= np.reshape(price, (-1, 1)))).sum(axis=1))

    def price_range(self) -> tuple[Floats, Floats]:
        """Of the bands that have MW; NaN where none has."""
        offered = np.where(self.mw > 0, self.prices, np.nan)
        return np.fmin.reduce(offered, axis=1), np.fmax.reduce(offered, axis=1)


def in_force(offers: Offers, minutes: int, grid: Grid, lead_seconds: int) -> Iterator[UnitOffers]:
    """The latest version made before the step. Without a lead, a sole one made during it counts
    too, since some files list only what dispatch used."""
    made_at = np.nan_to_num(offers.made_at, nan=-1e11).astype(np.int64)
    order = np.lexsort((made_at, offers.starts, offers.unit))
    bounds = offers.unit[order].searchsorted(np.arange(len(offers.units) + 1))
    deadlines = grid.starts - lead_seconds if lead_seconds else grid.edges[1:] - 1
    for unit, (name, fuel) in enumerate(zip(offers.units, offers.fuels, strict=True)):
        own = order[bounds[unit] : bounds[unit + 1]]
        starts, firsts, interval = np.unique(
            offers.starts[own], return_index=True, return_inverse=True
        )
        wanted = (starts.searchsorted(grid.starts, "right") - 1).clip(0)
        is_covered = (starts[wanted] <= grid.starts) & (grid.starts < starts[wanted] + 60 * minutes)
        latest = _keys(interval, made_at[own]).searchsorted(
            _keys(wanted, grid.starts - lead_seconds), "right"
        )
        rows = own[np.maximum(latest - 1, firsts[wanted])]
        is_late = is_covered & (made_at[rows] > deadlines)
        is_covered &= ~is_late
        by_price = offers.prices[rows].argsort(axis=1, kind="stable")
        prices, mw = (np.take_along_axis(x[rows], by_price, 1) for x in (offers.prices, offers.mw))
        reached = np.fmin(mw.cumsum(axis=1), offers.most_mw[rows, None]) * is_covered[:, None]
        made = np.where(is_covered, offers.made_at[rows], np.nan)
        mw = np.diff(reached, axis=1, prepend=0).round(9)
        yield UnitOffers(name, fuel, prices, mw, made, int(is_late.sum()))


def _keys(intervals: Ints, moments: Ints) -> Ints:
    return intervals * 2**38 + moments
