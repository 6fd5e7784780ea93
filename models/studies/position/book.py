"""A position and its hedges on the market's steps."""

import numpy as np

from models.errors import InputError, UncoveredHorizonError
from models.numerics import clock
from models.numerics.arrays import Floats, Floats32, Ints
from models.numerics.grid import DAILY
from models.numerics.jit import summing
from models.numerics.period_means import Block
from models.studies.contract import Library
from models.studies.position.request import Hedge, PositionRequest
from models.studies.valuation.market import Market, row_of

# Rows of a path's sums. One for each hedge's payoff follows.
SPOT, ENERGY, BASE_PRICE, HEDGES = range(4)


class Book:
    def __init__(self, request: PositionRequest, library: Library) -> None:
        self.market = market = Market(request, library)
        grid = market.grid
        self._volume = market.reader("volume_mw", request.volume_mw, is_power=True)
        shape = self._in_block("block", request.block) * request.volume_share
        if request.hourly_shape and grid.step_minutes > 60:
            raise InputError(f"hourly_shape: the price has steps of {grid.step_minutes} minutes.")
        if request.hourly_shape:
            hours = clock.wall_clock(grid.starts, grid.timezone) % clock.DAY // 3600
            shape = shape * np.take(request.hourly_shape, hours)
        if request.monthly_shape:
            months = grid.days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
            shape = shape * np.take(request.monthly_shape, months % 12).repeat(grid.steps_by_day)
        self._shape: Floats = np.asarray(shape, np.float64)
        self.hedges = [
            hedge.model_copy(
                update={"side": hedge.side or (request.side if hedge.kind == "swap" else "buy")}
            )
            for hedge in request.hedges
        ]
        self._covered = [self._cover(f"hedges.{i}", hedge) for i, hedge in enumerate(self.hedges)]
        firsts = market.days.steps[:-1]
        self.hours = np.add.reduceat(np.diff(grid.edges) / 3600, firsts)
        self.hedge_hours = np.array(
            [np.add.reduceat(each * np.diff(grid.edges) / 3600, firsts) for each in self._covered]
        ).reshape(len(self.hedges), len(firsts))
        if grid.step_minutes == DAILY and any(hedge.kind != "swap" for hedge in self.hedges):
            market.warnings.append(
                "Caps and floors settle on daily prices here, which hide spikes."
            )

    def _in_block(self, field: str, block: Block) -> Floats:
        grid = self.market.grid
        if block == "base":
            return np.ones(grid.size)
        if grid.step_minutes > 60:
            raise InputError(f"{field}: steps of {grid.step_minutes} minutes have no peak hours.")
        return np.asarray(self.market.peak.mask(grid) == (block == "peak"), np.float64)

    def _cover(self, field: str, hedge: Hedge) -> Floats32:
        grid = self.market.grid
        start, end = clock.parse_span(hedge.start, hedge.end, grid.timezone)
        covered, steps = np.zeros(grid.size, np.float32), grid.steps_within(start, end)
        covered[steps] = self._in_block(f"{field}.block", hedge.block)[steps]
        if not covered.any() or (start or grid.start) < grid.start or (end or grid.end) > grid.end:
            raise UncoveredHorizonError(
                f"{field}: it must have hours, and only between {clock.iso(grid.start)} and "
                f"{clock.iso(grid.end)}."
            )
        return covered

    def sums(self, paths: range) -> tuple[Floats, Floats]:
        """By path, row and day; and each path's highest MW. A swap's row has the price alone."""
        prices, volumes, steps = (
            self.market.price(paths),
            self._volume(paths),
            self.market.days.steps,
        )
        step_hours = self.hours / np.diff(steps)
        sums = np.empty((len(paths), HEDGES + len(self.hedges), len(steps) - 1))
        for index, own in enumerate(sums):
            price = row_of(prices, index)
            _sum_volume(price, row_of(volumes, index), self._shape, steps, own)
            for row, hedge, covered in zip(own[HEDGES:], self.hedges, self._covered, strict=True):
                strike, least = (0, -np.inf) if hedge.kind == "swap" else (hedge.strike_per_mwh, 0)
                sign = -1.0 if hedge.kind == "floor" else 1.0
                _sum_payoff(price, covered, sign, float(strike or 0), float(least), steps, row)
        peaks = np.abs(volumes).max(axis=1) * np.abs(self._shape).max()
        return sums * step_hours, np.resize(peaks, len(paths))


@summing
def _sum_volume(
    prices: Floats32, mw: Floats32, shape: Floats, day_steps: Ints, sums: Floats
) -> None:
    for day in range(len(day_steps) - 1):
        own = slice(day_steps[day], day_steps[day + 1])
        paid, volume, factors = prices[own], mw[own], shape[own]
        spot = energy = base = 0.0
        for step in range(len(paid)):
            shaped = volume[step] * factors[step]
            spot, energy, base = spot + shaped * paid[step], energy + shaped, base + paid[step]
        sums[SPOT, day], sums[ENERGY, day], sums[BASE_PRICE, day] = spot, energy, base


@summing
def _sum_payoff(
    prices: Floats32,
    covered: Floats32,
    sign: float,
    strike: float,
    least: float,
    day_steps: Ints,
    sums: Floats,
) -> None:
    for day in range(len(sums)):
        own = slice(day_steps[day], day_steps[day + 1])
        paid, counts, total = prices[own], covered[own], 0.0
        for step in range(len(paid)):
            total += counts[step] * max(sign * (paid[step] - strike), least)
        sums[day] = total
