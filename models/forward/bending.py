"""Moving prices by a shift on an asinh scale, as far as the quotes ask.

    bent(price) = scale sinh(asinh(price / scale) + shift)

That is nearly a factor for prices well above the scale, and nearly a sum near zero. A negative
price moves by as much as zero does, since a factor would deepen it as the level falls. Bending
keeps the order of prices, and reaches any mean.

Floor and cap would make the mean depend on every single price, so a survey of the paths sums them,
bent and clipped, at a few fixed shifts. Between two of those the result is a blend of both, whose
mean is then known exactly.
"""

from functools import cached_property

import numpy as np

from models.errors import ContradictoryQuotesError
from models.forward.quotes import Delivery
from models.numerics.arrays import Floats, Floats32, Ints, as_float32
from models.numerics.jit import kernel
from models.numerics.prices import CENT, settle

_SHIFTS = np.array([-8.0, -4, -2, -1, 0, 1, 2, 4, 8])
# The weights of a price's positive part, of the root of that squared plus the scale squared, and
# of its negative part.
_BENDS = np.column_stack([np.cosh(_SHIFTS), np.sinh(_SHIFTS), np.ones(len(_SHIFTS))])
# Both in usual prices. As a quote nears zero a factor is of ever less use, and the scale widens.
_QUOTES, _SCALES = (0.0, 0.3), (4.0, 0.1)
_POSITIVE_SCALE = 1e-4
_FAR = 3  # times the curve's usual ratio to the model
_MOST_ROUNDS = 200
_PIECE, _LEAST_STRETCH = 512, 32
_ZERO = np.float32(0)


class Bender:
    """For one column."""

    def __init__(
        self,
        delivery: Delivery,
        floor: float,
        cap: float,
        usual: float,
        *,
        stays_positive: bool = False,
    ) -> None:
        self.delivery, self._bounds = delivery, (float(floor), float(cap))
        self._tick = min(CENT, 10.0 ** np.floor(np.log10(usual * 2) - 3))
        self._targets = delivery.targets(floor, cap, self._tick / 2)
        lowest, (quotes, cells) = np.full(len(delivery.steps), np.inf), delivery.shares.nonzero()
        np.minimum.at(lowest, cells, self._targets[quotes] / usual)
        scales = np.exp(np.interp(lowest, _QUOTES, np.log(_SCALES)))
        if stays_positive:
            scales[lowest > 0] = _POSITIVE_SCALE
        self._scales = as_float32(usual * scales[delivery.cell_of_step])
        # Unclipped, every bend is a sum of the same three terms.
        self._is_clipped = bool(np.isfinite(self._bounds).any())

    @cached_property
    def _slots(self) -> tuple[Ints, Ints]:
        """Pieces of the horizon as rows of first step, length and first slot; and each slot's cell.

        Sums are kept side by side in slots, so that adding is vectorised without being reordered.
        Long stretches of one cell share a few slots, which then stay in the cache.
        """
        cells = self.delivery.cell_of_step
        edges = np.flatnonzero(np.diff(cells, prepend=-1))
        if len(cells) < _LEAST_STRETCH * len(edges):
            firsts = np.arange(0, len(cells), _PIECE)
            return np.column_stack([firsts, np.diff(firsts, append=len(cells)), firsts]), cells
        firsts = np.union1d(edges, np.arange(0, len(cells), _PIECE))
        pieces = np.column_stack(
            [firsts, np.diff(firsts, append=len(cells)), np.zeros_like(firsts)]
        )
        widths = np.zeros(len(self.delivery.steps), dtype=np.int64)
        np.maximum.at(widths, cells[firsts], pieces[:, 1])
        pieces[:, 2] = (widths.cumsum() - widths)[cells[firsts]]
        return pieces, np.repeat(np.arange(len(widths)), widths)

    def new_sums(self) -> Floats:
        return np.zeros((len(_BENDS) if self._is_clipped else 3, len(self._slots[1])))

    def add(self, sums: Floats, rows: Floats32, probability: Floats) -> None:
        bends, bounds = (
            as_float32(_BENDS if self._is_clipped else np.eye(3)),
            as_float32(self._bounds),
        )
        _add_bent(as_float32(rows), probability, self._slots[0], self._scales, bends, bounds, sums)

    def by_cell(self, sums: Floats) -> Floats:
        """A row per shift. Those of all paths add up to each cell's mean."""
        steps, cells = self.delivery.steps, self._slots[1]
        means: Floats = np.array(
            [np.bincount(cells, row, len(steps)) for row in sums]
        ) / np.maximum(steps, 1)
        return means if self._is_clipped else _BENDS @ means

    def unbent(self, means: Floats) -> Floats:
        """What the model alone makes of each quote."""
        prices: Floats = self.delivery.shares @ means[_SHIFTS == 0][0]
        return prices

    def solve(self, means: Floats) -> Floats:
        """Each cell's shift: a sum, with a term for each of its quotes."""
        delivery = self.delivery
        shifts = self._together(means) if delivery.overlaps else self._one_by_one(means)
        misses = np.abs(delivery.shares @ _at(means, shifts)[0] - self._targets)
        if len(missed := np.flatnonzero(~(misses <= self._tick / 10))):
            raise ContradictoryQuotesError(
                f"forward_curve: the paths cannot be bent to meet {delivery.quotes.named(missed)}. "
                "That is too far from the model's prices, or too near the floor or the cap."
            )
        # Rounded, so that the order in which paths were summed leaves no trace.
        return shifts.round(9)

    def table(self, shifts: Floats) -> Floats32:
        """What `bend` takes."""
        lower, blend = _between(shifts)
        by_cell = as_float32([*_BENDS[lower, :2].T, *_BENDS[lower + 1, :2].T, blend])
        return by_cell.take(self.delivery.cell_of_step, axis=1)

    def odd_cells(self, means: Floats, shifts: Floats) -> list[tuple[int, float, float]]:
        """Cells of more than a day that the curve treats far unlike the others: each one's number,
        and its mean with and without the curve."""
        steps, bent, unbent = self.delivery.steps, _at(means, shifts)[0], means[_SHIFTS == 0][0]
        cells = np.flatnonzero((self.delivery.shares.sum(axis=0) > 0) & (unbent > 0))
        if not len(cells):
            return []
        ratios = bent[cells] / unbent[cells]
        usual = np.quantile(ratios, 0.5, weights=steps[cells], method="inverted_cdf")
        is_odd = (ratios < usual / _FAR) | (ratios > usual * _FAR) if usual > 0 else ratios > 0
        is_odd &= steps[cells] > self.delivery.steps_per_day
        return [(cell, bent[cell], unbent[cell]) for cell in cells[is_odd]]

    def _one_by_one(self, means: Floats) -> Floats:
        curves = self.delivery.shares @ means.T
        lower = np.clip((curves < self._targets[:, None]).sum(axis=1) - 1, 0, len(_SHIFTS) - 2)
        low, high = (np.take_along_axis(curves, lower[:, None] + k, axis=1)[:, 0] for k in (0, 1))
        blend = np.clip((self._targets - low) / np.maximum(high - low, 1e-300), 0, 1)
        shifts: Floats = self.delivery.shares.sign().T @ (
            _SHIFTS[lower] + blend * np.diff(_SHIFTS)[lower]
        )
        return shifts

    def _together(self, means: Floats) -> Floats:
        """Newton's method. The misses, weighted by hours, are the gradient of a convex function."""
        from scipy import optimize, sparse
        from scipy.sparse.linalg import spsolve

        shares, steps = self.delivery.shares, self.delivery.quote_steps
        delivers, shifts = shares.sign(), np.zeros(shares.shape[1])

        def misses(trial: Floats) -> Floats:
            found: Floats = shares @ _at(means, trial)[0] - self._targets
            return found

        for _ in range(_MOST_ROUNDS):
            if np.abs(misses(shifts)).max() < self._tick * 1e-5:
                break
            jacobian = shares @ sparse.diags_array(_at(means, shifts)[1]) @ delivers.T
            # Quotes that follow from others make it singular.
            ridge = sparse.diags_array(1e-9 * jacobian.diagonal() + 1e-9 * self._tick)
            step = np.atleast_1d(spsolve((jacobian + ridge).tocsc(), -misses(shifts)))
            move = delivers.T @ step

            def slope(
                length: float, at: Floats = shifts, move: Floats = move, step: Floats = step
            ) -> float:
                return float((steps * step) @ misses(at + length * move))

            length = optimize.brentq(slope, 0, 1) if slope(0) < 0 < slope(1) else 1.0
            shifts = shifts + length * move
        return shifts

    def bend(self, rows: Floats32, table: Floats32) -> Floats32:
        bent = np.empty(rows.shape, dtype=np.float32)
        _blend(as_float32(rows), self._scales, table, as_float32(self._bounds), bent)
        settle(bent, self._tick, *self._bounds)
        return bent


def _between(shifts: Floats) -> tuple[Ints, Floats]:
    lower = np.clip(np.searchsorted(_SHIFTS, shifts, side="right") - 1, 0, len(_SHIFTS) - 2)
    return lower, np.clip((shifts - _SHIFTS[lower]) / np.diff(_SHIFTS)[lower], 0, 1)


def _at(means: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """Each cell's mean at its shift, and how fast that rises."""
    (lower, blend), cells = _between(shifts), np.arange(len(shifts))
    rise = means[lower + 1, cells] - means[lower, cells]
    return means[lower, cells] + blend * rise, rise / np.diff(_SHIFTS)[lower]


@kernel
def _add_bent(
    rows: Floats32,
    probability: Floats,
    pieces: Ints,
    scales: Floats32,
    bends: Floats32,
    bounds: Floats32,
    sums: Floats,
) -> None:
    floor, cap, roots = bounds[0], bounds[1], np.empty(_PIECE, dtype=np.float32)
    for first, length, slot in pieces:
        stop = first + length
        own_scales = scales[first:stop]
        for path in range(len(rows)):
            prices, weight = rows[path, first:stop], probability[path]
            for step in range(len(prices)):
                above = max(prices[step], _ZERO)
                roots[step] = np.sqrt(above * above + own_scales[step] * own_scales[step])
            for bend in range(len(bends)):
                cosh, sinh, one, totals = (
                    bends[bend, 0],
                    bends[bend, 1],
                    bends[bend, 2],
                    sums[bend, slot : slot + length],
                )
                for step in range(len(prices)):
                    above, below = max(prices[step], _ZERO), min(prices[step], _ZERO)
                    bent = cosh * above + sinh * roots[step] + one * below
                    totals[step] += weight * min(max(bent, floor), cap)


@kernel
def _blend(
    rows: Floats32, scales: Floats32, table: Floats32, bounds: Floats32, bent: Floats32
) -> None:
    floor, cap = bounds[0], bounds[1]
    for path in range(len(rows)):
        for step in range(rows.shape[1]):
            above, below = max(rows[path, step], _ZERO), min(rows[path, step], _ZERO)
            root = np.sqrt(above * above + scales[step] * scales[step])
            low = min(max(table[0, step] * above + table[1, step] * root + below, floor), cap)
            high = min(max(table[2, step] * above + table[3, step] * root + below, floor), cap)
            bent[path, step] = low + table[4, step] * (high - low)
