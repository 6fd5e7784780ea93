"""Carrying a past day's prices over to the day that it stands in for."""

from dataclasses import dataclass, field

import numpy as np

from models.engines.realtime_analog.options import AnalogParameters, Link
from models.engines.realtime_analog.outlook import Outlook
from models.engines.realtime_analog.pool import Pool
from models.numerics.arrays import Floats32, Ints, as_float32
from models.numerics.jit import inlined, kernel, row_for

# Scaled prices become prices through straight lines, which are within 3e-6 of the curve.
_REACH, _LINES_PER_UNIT = 20, 256
_KNOTS = np.linspace(-_REACH, _REACH, 2 * _REACH * _LINES_PER_UNIT + 1)
# Whatever history's extremes, a price may go this far from its shift: a factor of about three.
LEEWAY = 1.1
_FADING_REACH = 2  # of the correction, above its last knot


@dataclass(frozen=True)
class Opening:
    """Where the first day begins, and what it joins on to."""

    step: int = 0
    deviation: float = 0.0
    weight: float = 0.0
    pattern: Floats32 = field(default_factory=lambda: as_float32([]))  # the day before's, if seen


def _between_cells(steps: int, cells: int) -> tuple[Ints, Floats32]:
    """For each step of a day: the cell whose midpoint it has passed, and its way to the next."""
    place = np.clip((np.arange(steps) + 0.5) * cells / steps - 0.5, 0, cells - 1)
    return place.astype(np.int64), as_float32(place % 1)


def at_steps(table: Floats32, steps: int) -> Floats32:
    """From cells to steps, in straight lines between the cells' midpoints."""
    cells, ways = _between_cells(steps, table.shape[-1])
    later = np.minimum(cells + 1, table.shape[-1] - 1)
    return as_float32(table[..., cells] + ways * (table[..., later] - table[..., cells]))


class Transport:
    def __init__(self, pool: Pool, parameters: AnalogParameters, link: Link) -> None:
        """The effect of a term that the link lacks is left in the past days' prices."""
        terms, correction = link.terms, link.correction
        self._pool, self._terms = pool, terms
        self._prices = pool.prices + np.float32(correction.spike_lift) * pool.spike_parts
        (self._shift,), (self._stretch,) = pool.outlook.moves(terms)
        steps = pool.prices.shape[1]
        self._cells, self._ways = _between_cells(steps, self._shift.shape[1])
        self._fading = as_float32(parameters.persistence.per_step ** np.arange(1.0, steps + 1))
        self._fading[self._fading < 1e-9] = 0  # subnormal numbers are slow
        self._recurring = np.float32(parameters.persistence.pattern)
        replayed, seen = np.array([correction.replayed, correction.seen])
        moves = np.interp(_KNOTS, replayed, seen - replayed)
        moves *= np.clip(1 - (_KNOTS - replayed[-1]) / _FADING_REACH, 0, 1)
        on_dear_days = _KNOTS + np.minimum(moves, 0)
        self._curves = as_float32(parameters.price_scale * np.sinh([on_dear_days, _KNOTS + moves]))
        self._extremes = as_float32([parameters.lowest_price, parameters.highest_price])
        self._fades = correction.fades_between

    def prices(self, outlook: Outlook, analogs: Ints, opening: Opening) -> Floats32:
        """By path, day and clock time."""
        pool = self._pool
        prices = np.zeros((*analogs.shape, pool.prices.shape[1]), dtype=np.float32)
        strength = np.interp(outlook.level.mean(axis=2), self._fades, [1, 0])
        _carry(
            analogs,
            *outlook.moves(self._terms),
            self._prices,
            pool.leanings,
            self._shift,
            self._stretch,
            pool.day_before,
            pool.usual_deviations,
            pool.patterns,
            self._recurring,
            self._cells,
            self._ways,
            self._fading,
            opening.step,
            np.float32(opening.deviation),
            np.float32(opening.weight),
            opening.pattern,
            self._extremes,
            self._curves,
            as_float32(strength),
            prices,
        )
        return prices


@inlined
def eve_of(row: int, step: int, steps: int, day_before: Ints) -> tuple[int, int]:
    """The pool's row and step just before these, or these where history has nothing there."""
    if step:
        return row, step - 1
    return (row, 0) if day_before[row] < 0 else (day_before[row], steps - 1)


@inlined
def _price(curve: Floats32, value: np.float32) -> np.float32:
    place = (min(max(np.float64(value), -_REACH), _REACH - 0.01) + _REACH) * _LINES_PER_UNIT
    line = np.uint64(np.int64(place))
    start: np.float32 = curve[line]
    return start + np.float32(place - np.int64(line)) * (curve[line + np.uint64(1)] - start)  # type: ignore[no-any-return]


@kernel
def _carry(
    analogs: Ints,
    shift: Floats32,
    stretch: Floats32,
    past_prices: Floats32,
    leanings: Floats32,
    past_shift: Floats32,
    past_stretch: Floats32,
    day_before: Ints,
    usual: Floats32,
    patterns: Floats32,
    recurring: np.float32,
    cell_of: Ints,
    ways: Floats32,
    fading: Floats32,
    first_step: int,
    first_deviation: np.float32,
    first_weight: np.float32,
    first_pattern: Floats32,
    extremes: Floats32,
    curves: Floats32,
    strength: Floats32,
    prices: Floats32,
) -> None:
    steps, cells = prices.shape[2], shift.shape[2]
    moved, stretched = np.zeros(cells + 1, np.float32), np.zeros(cells + 1, np.float32)
    values, one = np.empty(steps, np.float32), np.uint64(1)
    pattern = np.zeros(cells, np.float32)
    for path in range(len(prices)):
        pattern[: len(first_pattern)] = first_pattern
        row, first = row_for(path, len(shift)), first_step
        deviation, weight = first_deviation, first_weight
        for day in range(prices.shape[1]):
            past = analogs[path, day]
            has_both = day_before[past] >= 0 and (day > 0 or len(first_pattern) > 0)
            recurs = recurring if has_both else np.float32(0)
            for cell in range(cells):
                echo = recurs * (pattern[cell] - patterns[day_before[past], cell])
                pattern[cell] = patterns[past, cell] + echo
                own = shift[row, day, cell]
                moved[cell] = own - past_shift[past, cell] + echo
                stretched[cell] = stretch[row, day, cell] - past_stretch[past, cell]
            low = min(extremes[0], _price(curves[0], shift[row, day].min() - np.float32(LEEWAY)))
            high = max(extremes[1], _price(curves[0], shift[row, day].max() + np.float32(LEEWAY)))

            # The day goes on from the path's last deviation as it went on from its own.
            eve, last = eve_of(past, first, steps, day_before)
            its_own = past_prices[eve, last] - past_shift[eve, last * cells // steps]
            gap = min(max(deviation, usual[0]), usual[1]) - min(max(its_own, usual[0]), usual[1])

            for step in range(steps):
                at, way = np.uint64(cell_of[step]), ways[step]
                move = moved[at] + way * (moved[at + one] - moved[at])
                spread = stretched[at] + way * (stretched[at + one] - stretched[at])
                values[step] = past_prices[past, step] + move + spread * leanings[past, step]
            rest, out = values[first:], prices[path, day, first:]
            for step in range(len(rest)):
                rest[step] += weight * gap * fading[step]
            deviation, weight = values[-1] - shift[row, day, -1], np.float32(1)

            dear, corrected, share = (
                curves[0],
                curves[1],
                strength[row_for(path, len(strength)), day],
            )
            for step in range(len(rest)):
                price = _price(corrected, rest[step])
                if share < 1:
                    price = share * price + (1 - share) * _price(dear, rest[step])
                out[step] = min(max(price, low), high)
            first = 0
