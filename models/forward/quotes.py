"""Forward quotes, and the steps of a run that each one delivers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from pydantic import Field

from models.contract import ColumnName, Moment, Strict
from models.errors import ContradictoryQuotesError, InputError
from models.numerics import clock
from models.numerics.arrays import Flags, Floats, Ints
from models.numerics.grid import Grid
from models.numerics.peak import PeakHours
from models.numerics.period_means import Block

MOST_QUOTES = 2000  # where they may overlap
BLOCKS: tuple[Block, ...] = get_args(Block)
_BASE, _PEAK, _OFFPEAK = range(3)
_MOST_NAMED = 15


class Quote(Strict):
    start: Moment
    end: Moment = Field(description="Exclusive: January ends on February 1.")
    block: Block = "base"
    price: float = Field(ge=-1e6, le=1e6)
    column: ColumnName | None = Field(default=None, description="By default the run's first price.")


@dataclass(frozen=True)
class Quotes:
    """Those for one column."""

    starts: Ints
    ends: Ints
    blocks: Ints
    prices: Floats
    timezone: str

    @classmethod
    def of(cls, quotes: Sequence[Quote], timezone: str) -> "Quotes":
        try:
            spans = [clock.parse_span(quote.start, quote.end, timezone) for quote in quotes]
        except InputError as error:
            raise InputError(f"forward_curve: {error}") from None
        starts, ends = np.array(spans).T
        blocks = np.array([BLOCKS.index(quote.block) for quote in quotes])
        return cls(starts, ends, blocks, np.array([quote.price for quote in quotes]), timezone)

    @classmethod
    def for_each_step(cls, grid: Grid, prices: Floats) -> "Quotes":
        known = ~np.isnan(prices)
        blocks = np.full(known.sum(), _BASE)
        return cls(grid.starts[known], grid.edges[1:][known], blocks, prices[known], grid.timezone)

    def only(self, keep: Flags) -> "Quotes":
        columns = self.starts[keep], self.ends[keep], self.blocks[keep], self.prices[keep]
        return Quotes(*columns, self.timezone)

    def named(self, which: Iterable[Any]) -> str:
        def shown(instant: int) -> str:
            local = clock.to_datetime(instant).astimezone(clock.zone(self.timezone))
            return local.strftime("%Y-%m-%dT%H:%M").removesuffix("T00:00")

        places = list(which)
        names = [
            f"{shown(self.starts[q])} to {shown(self.ends[q])} {BLOCKS[self.blocks[q]]} at "
            f"{self.prices[q]:g}"
            for q in places[:_MOST_NAMED]
        ]
        return "; ".join(names) + f"; and {len(places) - _MOST_NAMED} more" * (
            len(places) > _MOST_NAMED
        )


class Delivery:
    """A cell is a set of steps that the same quotes deliver. `shares` is sparse, with a row per
    quote: the share of its steps in each cell."""

    def __init__(self, given: Quotes, horizon: Grid, peak: PeakHours) -> None:
        from scipy import sparse

        inside = (given.starts >= horizon.start) & (given.ends <= horizon.end)
        if not inside.any():
            raise InputError(
                f"No quote of forward_curve lies wholly inside the run, from "
                f"{clock.iso(horizon.start)} to {clock.iso(horizon.end)}. Check the dates, or "
                "lengthen the run."
            )
        quotes = self.quotes = given.only(inside)
        firsts, stops = (np.searchsorted(horizon.edges, at) for at in (quotes.starts, quotes.ends))
        is_off = (horizon.edges[firsts] != quotes.starts) | (horizon.edges[stops] != quotes.ends)
        if is_off.any():
            raise InputError(
                f"forward_curve: a quote does not begin and end with the run's steps of "
                f"{horizon.step_minutes} minutes: {quotes.named(np.flatnonzero(is_off)[:1])}."
            )
        cuts = np.union1d([0, horizon.size], [firsts, stops])
        is_peak = peak.mask(horizon) if given.blocks.any() else np.zeros(horizon.size, np.bool_)
        self.cell_of_step = 2 * np.repeat(np.arange(len(cuts) - 1), np.diff(cuts)) + is_peak
        self.steps = np.bincount(self.cell_of_step, minlength=2 * len(cuts) - 2)

        lows, counts = (
            2 * np.searchsorted(cuts, firsts),
            2 * np.diff(np.searchsorted(cuts, [firsts, stops]), axis=0)[0],
        )
        rows = np.repeat(np.arange(len(lows)), counts)
        cells = np.arange(len(rows)) + np.repeat(lows - counts.cumsum() + counts, counts)
        keep = (quotes.blocks[rows] != np.where(cells % 2, _OFFPEAK, _PEAK)) & (
            self.steps[cells] > 0
        )
        rows, cells = rows[keep], cells[keep]
        self.quote_steps = np.bincount(rows, self.steps[cells], len(lows))
        if not self.quote_steps.all():
            empty = quotes.named(np.flatnonzero(self.quote_steps == 0))
            raise InputError(f"forward_curve: no step of the run is in the block of {empty}.")
        shape = len(lows), len(self.steps)
        self.shares = sparse.csr_array(
            (self.steps[cells] / self.quote_steps[rows], (rows, cells)), shape
        )
        quoted = np.bincount(cells, minlength=len(self.steps))
        self._horizon, self.steps_per_day = horizon, horizon.steps_per_day
        self.overlaps = bool((quoted > 1).any())
        self.warnings = _warnings(given, inside, quoted[self.cell_of_step] > 0, is_peak, horizon)

    def cell_named(self, cell: int) -> str:
        first, last = np.flatnonzero(self.cell_of_step == cell)[[0, -1]]
        block = "peak " if cell % 2 else "off-peak " * bool(self.steps[cell + 1])
        edges = self._horizon.edges
        return f"the {block}steps from {clock.iso(edges[first])} to {clock.iso(edges[last + 1])}"

    def targets(self, floor: float, cap: float, tolerance: float) -> Floats:
        """The quotes, each moved by no more than its rounding, so that they agree exactly."""
        prices = self.quotes.prices
        if len(beyond := np.flatnonzero((prices < floor) | (prices > cap))):
            raise ContradictoryQuotesError(
                f"forward_curve: no prices between the floor ({floor:g}) and the cap ({cap:g}) "
                f"can meet {self.quotes.named(beyond)}."
            )
        if not self.overlaps:
            return prices
        from scipy import optimize, sparse

        count, cells = self.shares.shape
        limits = [(floor, cap)] * cells

        def least_misses(misses: Any, most: float) -> Any:
            """Cell prices, then how far each quote may be from their mean."""
            return optimize.linprog(
                np.append(np.zeros(cells), np.ones(misses.shape[1])),
                sparse.block_array([[self.shares, -misses], [-self.shares, -misses]]),
                np.append(prices, -prices),
                bounds=limits + [(0, most)] * misses.shape[1],
            )

        worst = least_misses(sparse.csr_array(np.ones((count, 1))), np.inf)
        if worst.fun > tolerance * 1.001:
            involved = np.flatnonzero(
                np.abs(worst.ineqlin.marginals).reshape(2, -1).sum(axis=0) > 1e-9
            )
            within = " within the floor and the cap" * bool(np.isfinite([floor, cap]).any())
            raise ContradictoryQuotesError(
                f"forward_curve: these quotes cannot all be met{within}; at best each is missed by "
                f"{worst.fun:.3g}: {self.quotes.named(involved)}. Mend one, or leave it out."
            )
        agreed: Floats = (
            self.shares @ least_misses(sparse.eye_array(count), worst.fun + 1e-7).x[:cells]
        )
        return agreed


def _warnings(
    given: Quotes, inside: Flags, covered: Flags, is_peak: Flags, horizon: Grid
) -> list[str]:
    warnings = []
    for quote in np.flatnonzero(
        ~inside & (given.ends > horizon.start) & (given.starts < horizon.end)
    ):
        steps = horizon.steps_within(given.starts[quote], given.ends[quote])
        in_block = given.blocks[quote] != np.where(is_peak[steps], _OFFPEAK, _PEAK)
        if not covered[steps][in_block].all():
            raise InputError(
                f"forward_curve: the run has only a part of {given.named([quote])}, so its mean "
                "cannot meet it. Lengthen the run, or quote that part."
            )
    if outside := int((~inside).sum()):
        warnings.append(f"{outside:,} quotes reach outside the run, and are not used.")
    if not covered.all():
        first = clock.iso(horizon.starts[np.argmin(covered)])
        warnings.append(
            f"No quote covers {(~covered).sum():,} of the run's {horizon.size:,} steps, the first "
            f"at {first}. There the paths keep the model's own level. A quote's `end` is exclusive."
        )
    return warnings
