"""Algorithm 3: when spikes come, how long they last, and their prices."""

from typing import Any

import numpy as np

from models.numerics.arrays import Codes, Floats, Floats32, Ints, Keys
from models.numerics.jit import inlined, kernel, row_for
from models.numerics.streams import below, high_half, low_half, random_bits

_STRETCH = 256


@kernel
def simulate_spikes(
    cells: Codes,
    hazard: Floats32,  # the what-ifs' factor on the chance of a spike, per driver interval
    stride: int,
    skipped: int,
    start_keys: Keys,
    block_keys: Keys,
    first_tick: int,
    spike_age: int,  # of one in progress at the start
    start_probability: Floats,
    pool_of_cell: Ints,
    lengths: Ints,
    length_offsets: Ints,
    spike_prices: Floats32,
    price_offsets: Ints,
    block_steps: int,
    prices: Floats32,
) -> Ints:
    """Write the spikes into `prices`, and return the calm stretches as rows (path, start, stop)."""
    steps = prices.shape[1]
    chances = start_probability * (2.0**32 if len(lengths) else 0.0)
    # Nearly every step fails this bound, and is spared looking up its own hazard.
    bounds = np.ceil(np.minimum(chances * hazard.max(), 2.0**32)).astype(np.int64)
    bits = np.empty(_STRETCH, dtype=np.uint64)
    calm = [(0, 0, 0)]  # a first row, lest the list have no type or shape
    for path in range(len(prices)):
        cell, hazards = cells[row_for(path, len(cells))], hazard[row_for(path, len(hazard))]
        key, free_from = start_keys[path], 0
        if spike_age and len(lengths):
            pool = pool_of_cell[cell[0]]
            own = _members(lengths, length_offsets, pool)
            free_from = _remaining(own, spike_age, low_half(random_bits(key, first_tick - 1)))
            out, pooled = prices[path, :free_from], _members(spike_prices, price_offsets, pool)
            _fill_with_blocks(out, pooled, block_steps, block_keys[path], first_tick)

        for first in range(0, steps, _STRETCH):
            for index in range(_STRETCH):  # apart, so that it is vectorised
                bits[index] = random_bits(key, first_tick + first + index)
            for index in range(min(_STRETCH, steps - first)):
                step, luck = first + index, high_half(bits[index])
                if luck >= bounds[cell[np.uint64(step)]] or step < free_from:
                    continue
                interval = min((step + skipped) // stride, len(hazards) - 1)
                if luck >= chances[cell[step]] * hazards[interval]:
                    continue
                pool = pool_of_cell[cell[step]]
                own = _members(lengths, length_offsets, pool)
                if free_from < step:
                    calm.append((path, free_from, step))
                free_from = step + own[below(low_half(bits[index]), len(own))]
                out, pooled = (
                    prices[path, step:free_from],
                    _members(spike_prices, price_offsets, pool),
                )
                _fill_with_blocks(out, pooled, block_steps, block_keys[path], first_tick + step)
        if free_from < steps:
            calm.append((path, free_from, steps))
    return np.array(calm)[1:]


@inlined
def _members(values: Any, offsets: Ints, pool: int) -> Any:
    return values[offsets[pool] : offsets[pool + 1]]


@kernel
def _remaining(lengths: Ints, age: int, luck: int) -> int:
    """How long a spike of that age goes on, judged by those that lasted at least as long."""
    first = 0
    while first < len(lengths) and lengths[first] < age:
        first += 1
    if first == len(lengths):  # older than any in history: it starts afresh
        return int(lengths[below(luck, len(lengths))])
    return int(lengths[first + below(luck, len(lengths) - first)] - age)


@kernel
def _fill_with_blocks(
    out: Floats32, pool: Floats32, block_steps: int, key: np.uint64, tick: int
) -> None:
    """A block that reaches the pool's end wraps to its start."""
    position = 0
    for age in range(len(out)):
        if age % block_steps == 0:
            position = below(high_half(random_bits(key, tick + age)), len(pool))
        out[age] = pool[position]
        position = (position + 1) % len(pool)


@kernel
def scale_spikes(
    calm: Ints, da_price: Floats32, level: float, highest: float, prices: Floats32
) -> None:
    """Scale spike prices up where the day-ahead price is above `level`.

    A high spike times a high factor would be fiction, so none passes both history's highest price
    and twice the day-ahead price.
    """
    stretch = 0
    for path in range(len(prices)):
        day_ahead, step = da_price[row_for(path, len(da_price))], 0
        while step < len(day_ahead):
            if stretch < len(calm) and calm[stretch, 0] == path and calm[stretch, 1] == step:
                step, stretch = calm[stretch, 2], stretch + 1
                continue
            if day_ahead[step] > level:
                ceiling = max(highest, 2 * day_ahead[step])
                prices[path, step] = min(prices[path, step] * day_ahead[step] / level, ceiling)
            step += 1
