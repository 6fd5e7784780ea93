"""Spike periods in history (algorithm 1), and what algorithm 3 samples from."""

import numpy as np
import scipy

from models.engines.realtime_bootstrap.options import Method
from models.engines.realtime_bootstrap.parameters import Limits
from models.numerics.arrays import Codes, Flags, Floats, Floats32, Ints, Pools, as_float32
from models.numerics.jit import kernel
from models.numerics.realtime.history import Observed

_LEAST_SPIKES_PER_POOL = 10
# A cell's own rate and its day-ahead band's weigh the same where this many spikes are expected.
_PRIOR_SPIKES = 2.0


class SpikePeriods:
    def __init__(self, rt_price: Floats32, da_price: Floats32, limits: Limits) -> None:
        high = rt_price >= np.float32(limits.rt_spike_limit)
        high |= da_price >= np.float32(limits.da_spike_limit)
        priced = ~np.isnan(rt_price)
        self.starts, self.lengths = _periods(high, priced, limits.spike_share)
        self.inside = np.zeros(len(high), dtype=np.bool_)
        for start, length in zip(self.starts, self.lengths, strict=True):
            self.inside[start : start + length] = True
        self.calm = priced & ~self.inside
        self.at_risk = self.calm.copy()
        self.at_risk[self.starts] = True


@kernel
def _periods(high: Flags, priced: Flags, least_share: float) -> tuple[Ints, Ints]:
    """A period runs while `least_share` of its prices are spike prices, and ends on the last."""
    starts, lengths = np.empty(len(high), np.int64), np.empty(len(high), np.int64)
    found = start = 0
    while start < len(high):
        length = 0
        if high[start]:
            count = 0
            for step in range(start, len(high)):
                count += high[step]
                if not priced[step] or count < least_share * (step - start + 1):
                    break
                if high[step]:
                    length = step - start + 1
            starts[found], lengths[found] = start, length
            found += 1
        start += max(length, 1)
    return starts[:found].copy(), lengths[:found].copy()


def table_shape(limits: Limits) -> tuple[int, int]:
    return len(limits.spike_day_ahead_limits) + 1, len(limits.scarcity_limits) + 2


def cell_counts(cells: Codes, limits: Limits) -> Floats:
    rows, columns = table_shape(limits)
    return np.bincount(cells, minlength=rows * columns).reshape(rows, columns).astype(np.float64)


def spike_pools(
    periods: SpikePeriods, observed: Observed, cells: Codes, limits: Limits, method: Method
) -> Pools:
    """Lengths and prices of past spikes, pooled by the day-ahead band in which they began.

    Bands join, from the top down, until each pool has enough spikes. The paper has one pool.
    """
    rows, columns = table_shape(limits)
    bands = cells[periods.starts] // columns
    from_top = np.zeros(rows, dtype=np.int64)
    pool = gathered = 0
    for band in reversed(range(rows)):
        from_top[band] = pool
        gathered += int((bands == band).sum())
        if method == "refined" and min(gathered, (bands < band).sum()) >= _LEAST_SPIKES_PER_POOL:
            pool, gathered = pool + 1, 0
    prices = observed.price_at(limits.spikes_scaled_from)[periods.inside]
    of_spike = from_top[bands]
    of_step = np.repeat(of_spike, periods.lengths)

    def offsets(members: Ints) -> Ints:
        return np.append(0, np.cumsum(np.bincount(members, minlength=pool + 1)))

    return {
        "spike_pool_of_cell": np.repeat(from_top, columns),
        "spike_lengths": periods.lengths[np.lexsort((periods.lengths, of_spike))],
        "spike_length_offsets": offsets(of_spike),
        "spike_prices": as_float32(prices[np.argsort(of_step, kind="stable")]),
        "spike_price_offsets": offsets(of_step),
    }


def start_probabilities(
    periods: SpikePeriods,
    cells: Codes,
    pools: Pools,
    limits: Limits,
    method: Method,
    *,
    rises: bool,
) -> Floats:
    """The chance that a spike starts, by day-ahead band and scarcity band.

    `rises` says whether a later scarcity band is a tighter one.
    """
    starts = cell_counts(cells[periods.starts], limits)
    at_risk = cell_counts(cells[periods.at_risk], limits)
    if not starts.any():
        return starts
    # Half a spike: a band that was merely lucky must not be safe for ten years.
    luck = 0.5 if method == "refined" else 0.0
    by_band = np.empty((len(starts), 1))
    rate = starts.sum() / at_risk.sum()
    for band, (seen, steps) in enumerate(zip(starts.sum(1), at_risk.sum(1), strict=True)):
        by_band[band] = rate = (seen + luck) / (steps + luck) if steps else rate
    prior_steps = _PRIOR_SPIKES / by_band if method == "refined" else (at_risk == 0) * 1.0
    table: Floats = (starts + prior_steps * by_band) / (at_risk + prior_steps)
    table[:, -1:] = by_band
    if method == "paper":
        return table
    for row, weights in zip(table, at_risk + prior_steps, strict=True):
        row[:-1] = scipy.optimize.isotonic_regression(
            row[:-1], weights=weights[:-1], increasing=rises
        ).x
    return _matched_to_history(table, cells, periods.calm | periods.inside, pools)


def _matched_to_history(table: Floats, cells: Codes, priced: Flags, pools: Pools) -> Floats:
    """Scale each pool's probabilities until a replay expects as many spikes as history had.

    A simulated spike does not end when its cause does, so raw frequencies miss that number.
    """
    pool_of_cell, offsets = pools["spike_pool_of_cell"], pools["spike_length_offsets"]
    chances = table.ravel()
    for _ in range(12):
        expected = expected_starts(
            chances, cells, priced, pool_of_cell, pools["spike_lengths"], offsets
        )
        scale = np.diff(offsets) / expected
        chances = np.minimum(chances * scale[pool_of_cell], 1.0)
        if np.abs(scale - 1).max() < 1e-3:
            break
    return chances.reshape(table.shape)


@kernel
def expected_starts(
    chances: Floats, cells: Codes, priced: Flags, pool_of_cell: Ints, lengths: Ints, offsets: Ints
) -> Floats:
    """The expected number of spikes from each pool, exactly, by the renewal equation."""
    expected = np.zeros(len(offsets) - 1)
    ending = np.zeros(len(cells) + lengths.max() + 1)
    # Lengths are sorted within a pool, so equal ones can be taken together.
    repeats = np.ones(len(lengths), np.int64)
    for index in range(len(lengths) - 2, -1, -1):
        if lengths[index] == lengths[index + 1] and not (offsets == index + 1).any():
            repeats[index] += repeats[index + 1]
    free = 1.0
    for step in range(len(cells)):
        free += ending[step]
        if priced[step]:
            pool = pool_of_cell[cells[step]]
            starting = free * chances[cells[step]]
            expected[pool] += starting
            free -= starting
            index, each = offsets[pool], starting / (offsets[pool + 1] - offsets[pool])
            while index < offsets[pool + 1]:
                ending[step + lengths[index]] += each * repeats[index]
                index += repeats[index]
    return expected


def share_by_scarcity(
    periods: SpikePeriods, cells: Codes, limits: Limits, *, rises: bool
) -> list[float]:
    """The share of spike steps in each scarcity band, never lower where the system is tighter."""
    inside = cell_counts(cells[periods.inside], limits).sum(axis=0)[:-1]
    steps = inside + cell_counts(cells[periods.calm], limits).sum(axis=0)[:-1]
    overall = (inside.sum() + 0.5) / (steps.sum() + 1)
    weights = steps + _PRIOR_SPIKES / overall
    shares = scipy.optimize.isotonic_regression(
        (inside + _PRIOR_SPIKES) / weights, weights=weights, increasing=rises
    )
    return [float(share) for share in shares.x]
