"""Algorithm 4: prices outside spikes. Each step draws a class, then a value of that class."""

import numpy as np

from models.engines.realtime_bootstrap.parameters import Limits
from models.numerics.arrays import Codes, Floats32, Ints, Keys
from models.numerics.discrete import AliasTable, choose
from models.numerics.jit import inlined, kernel, row_for
from models.numerics.streams import below, high_half, low_half, random_bits

# A chain of classes mostly waits for memory. Stretches between spikes do not depend on each
# other, so this many advance side by side, by at most this many steps at a time.
_LANES, _STRIDE = 4, 256


def scaling_of(limits: Limits) -> tuple[np.float32, np.float32]:
    if limits.scaled_from is None:
        return np.float32(0), np.float32(np.inf)
    return np.float32(1 / limits.scaled_from), np.float32(limits.rt_spike_limit)


@inlined
def _scaled(
    value: np.float32, day_ahead: np.float32, scaling: tuple[np.float32, np.float32]
) -> np.float32:
    """A sampled price in proportion to the day-ahead price.

    Spikes are counted elsewhere, so what would pass their limit is folded back under it.
    """
    per_switch, limit = scaling
    price = value * max(day_ahead * per_switch, np.float32(1))
    return limit * limit / price if price > limit else price


@kernel
def simulate_calm(
    stretches: Ints,  # rows of (path, start, stop); used up
    da_price: Floats32,
    categories: Codes,
    keys: Keys,
    first_tick: int,
    first_previous: int,
    class_table: AliasTable,
    class_values: Floats32,
    class_offsets: Ints,
    spread_classes: int,
    scaling: tuple[np.float32, np.float32],  # see `_scaled`
    prices: Floats32,
) -> None:
    classes, flat_table = class_table.shape[1], class_table.ravel()
    after_spike, category_size = classes, (classes + 2) * classes
    # An idle lane (-1) goes through the motions on what its last stretch left.
    stretch_of, previous = np.full(_LANES, -1), np.zeros(_LANES, dtype=np.int64)
    bits = np.zeros((_LANES, _STRIDE), dtype=np.uint64)
    tables = np.zeros((_LANES, _STRIDE), dtype=np.int64)
    drawn = np.zeros((_LANES, _STRIDE), dtype=np.uint8)
    taken = 0
    while True:
        count, busy = _STRIDE, False
        for lane in range(_LANES):
            if stretch_of[lane] < 0 and taken < len(stretches):
                previous[lane] = first_previous if stretches[taken, 1] == 0 else after_spike
                stretch_of[lane], taken = taken, taken + 1
            if stretch_of[lane] >= 0:
                left = stretches[stretch_of[lane], 2] - stretches[stretch_of[lane], 1]
                count, busy = min(count, left), True
        if not busy:
            return

        for lane in range(_LANES):
            if stretch_of[lane] >= 0:
                path, start = stretches[stretch_of[lane], 0], stretches[stretch_of[lane], 1]
                key, row = keys[path], row_for(path, len(categories))
                for step in range(count):
                    bits[lane, step] = random_bits(key, first_tick + start + step)
                    tables[lane, step] = categories[row, np.uint64(start + step)] * category_size

        for step in range(count):
            for lane in range(_LANES):
                row_start = tables[lane, step] + previous[lane] * classes
                previous[lane] = choose(flat_table, row_start, classes, high_half(bits[lane, step]))
                drawn[lane, step] = previous[lane]

        # Unsigned indices spare the test for a negative one.
        for lane in range(_LANES):
            stretch = stretch_of[lane]
            if stretch < 0:
                continue
            path, start = stretches[stretch, 0], stretches[stretch, 1]
            row = row_for(path, len(da_price))
            for step in range(count):
                first = class_offsets[drawn[lane, step]]
                size = class_offsets[drawn[lane, step] + np.uint64(1)] - first
                member = np.uint64(first + below(low_half(bits[lane, step]), size))
                prices[path, np.uint64(start + step)] = class_values[member]
            for step in range(count):
                at = np.uint64(start + step)
                value, day_ahead = prices[path, at], da_price[row, at]
                scaled = _scaled(value, day_ahead, scaling)
                prices[path, at] = (
                    value + day_ahead if drawn[lane, step] < spread_classes else scaled
                )
            stretches[stretch, 1] += count
            if stretches[stretch, 1] == stretches[stretch, 2]:
                stretch_of[lane] = -1
