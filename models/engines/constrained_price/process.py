"""The flag's chain and the price's quantile process, step by step."""

import math
from dataclasses import dataclass
from typing import get_args

import numpy as np

from models.engines.constrained_price.level import daily_levels
from models.engines.constrained_price.options import ConstrainedParameters, Regime
from models.numerics import clock
from models.numerics.arrays import Floats, Floats32, Ints, Keys, as_float32
from models.numerics.grid import Grid
from models.numerics.jit import kernel, row_for
from models.numerics.streams import Streams, high_half, low_half, random_bits

REGIMES: tuple[Regime, ...] = get_args(Regime)  # in the order of 2 * last flag + flag
FALLBACKS: dict[Regime, Regime] = {"entering": "constrained", "leaving": "free"}
WAVES = ("day_cos1", "day_sin1", "day_cos2", "day_sin2")
_MOVING = ("last_price", "level", "load_change", "bid_change")
_CELLS = 4096
_UNSTARTED_LEAD_DAYS = 3


@dataclass(frozen=True)
class Start:
    price: float  # on the transform's scale, as is the level
    level: float
    flag: int
    load: float  # at the step before the run; NaN if it is not known
    lead: int  # steps between that price and the run


def slots_of(grid: Grid) -> Ints:
    return clock.wall_clock(grid.starts, grid.timezone) % clock.DAY // (60 * grid.step_minutes)


def day_waves(slots_a_day: int) -> Floats:
    turns = 2 * np.pi * np.arange(slots_a_day) / slots_a_day
    return np.array([wave(k * turns) for k in (1, 2) for wave in (np.cos, np.sin)])


class Process:
    def __init__(
        self, parameters: ConstrainedParameters, grid: Grid, floor: float, cap: float
    ) -> None:
        self._parameters, self._grid = parameters, grid
        self._levels, count = np.array(parameters.levels), len(parameters.levels)
        given = parameters.coefficients
        equations = [given[name if name in given else FALLBACKS[name]] for name in REGIMES]

        def table(names: tuple[str, ...]) -> Floats:
            rows = [[each.get(name, [0.0] * count) for name in names] for each in equations]  # type: ignore[call-overload]
            return np.ascontiguousarray(np.transpose(rows, (0, 2, 1)), np.float64)

        slots = grid.steps_per_day
        by_slot = table(("intercept", *WAVES)) @ np.vstack([np.ones(slots), day_waves(slots)])
        self._by_slot = np.ascontiguousarray(by_slot.transpose(0, 2, 1))
        self._slopes = table(_MOVING)
        hours = np.arange(slots) * 24 // slots
        changes = parameters.enter, parameters.leave
        # Fine enough for either list of factors.
        bands = np.arange(count_of_bands := math.lcm(*(len(each.by_level) for each in changes)))
        self._chances = np.array(
            [
                np.outer(
                    np.take(each.by_level, bands * len(each.by_level) // count_of_bands),
                    np.take(each.by_hour, hours % len(each.by_hour)),
                )
                for each in changes
            ],
            np.float64,
        )
        below = self._levels.searchsorted(np.arange(_CELLS) / _CELLS, "right") - 1
        self._cells = below.clip(0, count - 2)
        self._bounds = parameters.transform.forward(np.array([floor, cap], np.float64))

    def __call__(
        self,
        start: Start | None,
        streams: Streams,
        paths: range,
        given: dict[str, Floats32],
    ) -> tuple[Floats32, Floats32]:
        """Prices on the transform's scale, and flags. `given` has rows of what is known ahead."""
        grid, per_day = self._grid, self._grid.steps_per_day
        lead = start.lead if start else _UNSTARTED_LEAD_DAYS * max(per_day, 10)
        days = np.arange((lead + grid.size) // per_day + 2) + (grid.first_tick - lead) // per_day
        level = start.level if start else None
        slow, ranks = daily_levels(self._parameters.level, level, streams, paths, days)
        bands = np.int64(ranks * self._chances.shape[1]).clip(max=self._chances.shape[1] - 1)
        prices = np.full(len(paths), start.price) if start else slow[:, 0].copy()
        flag, load = (start.flag, start.load) if start else (0, np.nan)
        slots = slots_of(grid)
        slots = np.r_[(slots[0] + np.arange(-lead, 0)) % grid.steps_per_day, slots]
        nothing = np.zeros((1, grid.size), np.float32)
        changes = np.nan_to_num(np.diff(given.get("load", nothing), prepend=np.float32(load)))
        changes *= "load" in given
        made = np.empty((2, len(paths), grid.size), np.float32)
        _simulate(
            self._levels, self._cells, self._by_slot, self._slopes, self._chances, self._bounds,
            slow, bands, prices, flag, streams.keys("step", paths), grid.first_tick - lead, slots,
            as_float32(changes), as_float32(given.get("bid_change", nothing)),
            as_float32(given.get("constrained", nothing + np.nan)), made[0], made[1],
        )  # fmt: skip
        return made[0], made[1]


@kernel
def _simulate(
    levels: Floats,
    cells: Ints,
    by_slot: Floats,
    slopes: Floats,
    chances: Floats,
    bounds: Floats,
    slow: Floats,
    bands: Ints,
    first_prices: Floats,
    first_flag: int,
    keys: Keys,
    first_tick: int,
    slots: Ints,
    load_changes: Floats32,
    bid_changes: Floats32,
    given_flags: Floats32,
    prices: Floats32,
    flags: Floats32,
) -> None:
    lead, per_day = len(slots) - prices.shape[1], chances.shape[2]
    for path, key in enumerate(keys):
        price, last, level, rise, band, day = first_prices[path], first_flag, 0.0, 0.0, 0, 0
        loads = load_changes[row_for(path, len(load_changes))]
        bids = bid_changes[row_for(path, len(bid_changes))]
        given = given_flags[row_for(path, len(given_flags))]
        for index, slot in enumerate(slots):
            if index == day * per_day:
                level, band, day = slow[path, day], bands[path, day], day + 1
                rise = (slow[path, day] - level) / per_day
            bits, step = random_bits(key, first_tick + index), index - lead
            flag = last ^ (high_half(bits) * 2.0**-32 < chances[last, band, slot])
            load = bid = 0.0
            if step >= 0:
                load, bid = loads[step], bids[step]
                flag = flag if np.isnan(given[step]) else int(given[step] != 0)
            rank = min(max(low_half(bits) * 2.0**-32, levels[0]), levels[-1])
            low, regime = cells[int(rank * _CELLS)], 2 * last + flag
            while levels[low + 1] < rank:
                low += 1
            share, made = (rank - levels[low]) / (levels[low + 1] - levels[low]), 0.0
            for place, weight in ((low, 1 - share), (low + 1, share)):
                own = slopes[regime, place]
                moved = own[0] * price + own[1] * level + own[2] * load + own[3] * bid
                made += weight * (by_slot[regime, slot, place] + moved)
            price, last = min(max(made, bounds[0]), bounds[1]), flag
            level += rise
            if step >= 0:
                prices[path, step], flags[path, step] = price, flag
