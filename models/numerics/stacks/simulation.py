"""Paths of each market's load and transformed price."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.contract import Calibration, Review, Scenario, price_bounds
from models.drivers import Drivers
from models.errors import InputError
from models.numerics.arma.horizons import DOUBTFUL_SPREAD, EXPLOSIVE_SPREAD
from models.numerics.arma.shocks import symmetric_shocks
from models.numerics.arrays import Floats, Floats32, Ints, Pools, as_float32
from models.numerics.days import DayTable
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.growth import growth_factors
from models.numerics.prices import CENT, settle
from models.numerics.stacks import kernels
from models.numerics.stacks.history import GAS, daily_gas, log_gas
from models.numerics.stacks.parameters import Market, StackParameters
from models.numerics.stacks.shapes import Days
from models.numerics.stacks.state import StackState
from models.numerics.stacks.weights import DRIFT, KEPT, LEVEL_KEPT, Belief, filter_weights, rules_of
from models.numerics.stacks.what_ifs import MarketWhatIfs, Unavailable
from models.numerics.streams import Streams

_NOTABLE_RISE, _NOTABLE_SHORTAGE = 1.5, 3  # times the price


@dataclass(frozen=True)
class MarketPaths:
    load: Floats32
    stack: Floats32  # the transformed price, with no flow to another market
    unavailable: Floats32  # one row of zeros where nothing is out


class Stacks:
    def __init__(
        self,
        calibration: Calibration[Any],
        scenario: Scenario[Any],
        what_ifs: Sequence[MarketWhatIfs],
    ) -> None:
        self._parameters: StackParameters = calibration.parameters
        parameters, horizon = self._parameters, scenario.horizon
        self._horizon, self._pools = horizon, calibration.pools
        self.bounds = price_bounds(parameters, scenario.options)
        self._streams = Streams(scenario.seed, parameters.stream_label)
        self._unavailable = [
            Unavailable(own, horizon, self._streams, str(index))
            for index, own in enumerate(what_ifs)
        ]
        self.base_year = scenario.options.base_year or parameters.base_year
        self._growth = [
            growth_factors(own.load_growth, self.base_year, horizon) for own in what_ifs
        ]
        history, gas = calibration.history, [GAS] * (parameters.gas_reference is not None)
        if GAS in history:
            history = Frame(history.grid.whole_days(), {GAS: daily_gas(history)})
        by_day = replace(scenario, horizon=horizon.by_day())
        self._drivers = Drivers(gas, replace(calibration, history=history), by_day)
        self._unobserved_steps = scenario.unobserved_steps
        self._draws_gas = bool(gas) and GAS not in scenario.inputs

    def review(self, *, has_investment: bool = False) -> Review:
        warnings, horizon = [], self._horizon
        for market, growth, out in zip(
            self._parameters.markets, self._growth, self._unavailable, strict=True
        ):
            drifted, spread = _log_price_moves(market, self._unobserved_steps, horizon)
            usual_load = float(market.load.day_shapes(horizon.steps_per_day)[:, 0].mean())
            grown = market.slope * usual_load * (growth[-1] - 1)
            if max(spread, abs(drifted + grown)) > EXPLOSIVE_SPREAD:
                raise InputError(
                    f"By the end of the run the log price has moved by {drifted + grown:.3g}, "
                    f"with a standard deviation of {spread:.3g}. Beyond {EXPLOSIVE_SPREAD:g} it "
                    "explodes. Shorten the run, lower load_growth, or use a level that reverts."
                )
            about_outages = (
                f"{out.usual_most:,.0f} MW out, in a market with a load of {usual_load:,.0f},"
            )
            if market.slope * out.usual_most > EXPLOSIVE_SPREAD:
                raise InputError(
                    f"options: {about_outages} make the price explode. Check the units."
                )
            if (factor := np.exp(market.slope * out.usual_most)) > _NOTABLE_SHORTAGE:
                warnings.append(f"{about_outages} make prices {factor:.1f} times as high.")
            if spread > DOUBTFUL_SPREAD / 2:
                warnings.append(
                    f"The log price has a standard deviation of {spread:.2f} by the end of the "
                    "run. That lifts the mean far above the median, and a few extreme paths "
                    "decide it."
                )
            if grown > np.log(_NOTABLE_RISE) and not has_investment:
                warnings.append(
                    "Load grows and supply does not, which makes the last year's prices about "
                    f"{np.exp(grown):.1f} times as high."
                )
        if idle := sum(out.idle_maintenance for out in self._unavailable):
            warnings.append(f"{idle} of the entries in maintenance lie outside the run.")
        if self._draws_gas:
            warnings.append(
                f"Gas prices are history's. For today's level and its risk, give {GAS} in "
                "`inputs`, from a run of sarima."
            )
        return self._drivers.review(warnings)

    def gas(self, paths: range) -> Floats32:
        return np.repeat(self._drivers.read(GAS, paths), self._horizon.steps_by_day, axis=1)

    def run(
        self, state: StackState | None, batches: Iterable[range]
    ) -> Iterator[tuple[range, list[MarketPaths]]]:
        parameters, horizon = self._parameters, self._horizon
        series = _Series(parameters, self._pools, horizon, self._streams, state)
        for paths in batches:
            gas, made = np.zeros((1, len(horizon.days)), dtype=np.float32), []
            if parameters.gas_reference is not None:
                gas = as_float32(log_gas(self._drivers.read(GAS, paths), parameters.gas_reference))
            laid = series.paths(paths, gas)
            for index, market in enumerate(parameters.markets):
                load, stack = laid[2 * index : 2 * index + 2]
                if ((growth := self._growth[index]) != 1).any():
                    load *= as_float32(growth)
                if market.load_decimals is not None:
                    settle(load, 10.0**-market.load_decimals, -np.inf, np.inf)
                kernels.add_times(stack, np.float32(market.slope), load)
                unavailable = np.zeros((1, horizon.size), dtype=np.float32)
                if (out := self._unavailable[index]).is_any:
                    kernels.add_times(stack, np.float32(market.slope), unavailable := out.mw(paths))
                made.append(MarketPaths(load, stack, unavailable))
            yield paths, made

    def prices(self, stack: Floats32) -> Floats32:
        """In place."""
        self._parameters.transform.invert(stack)
        settle(stack, CENT, *self.bounds)
        return stack


class _Series:
    """Every market's load and supply shift over a horizon."""

    def __init__(
        self,
        parameters: StackParameters,
        pools: Pools,
        horizon: Grid,
        streams: Streams,
        state: StackState | None,
    ) -> None:
        days, steps = Days.of(horizon.days, parameters.holidays), horizon.steps_per_day
        self._streams, self._steps, self._first_day = streams, horizon.size, int(days.numbers[0])
        self._start, self._moves = _moves(parameters, days.numbers, state)
        self._calendar = days.months, days.types, DayTable(horizon).spans
        self._first_factors = [places.start for places in parameters.factor_slices()]
        mixing, count = parameters.mixing(), len(parameters.series)
        normal_days, remainders = len(days.numbers), np.zeros((count, 1, steps), dtype=np.float32)
        self._history = np.zeros((1, len(mixing))), np.tile([0, 1], (normal_days, 1))
        if parameters.shocks == "bootstrap":
            # After days unseen, the first surprise sums many days' shocks, and so is nearly normal.
            normal_days, remainders = int(not (state and state.is_fresh)), pools["remainders"]
            self._history = pools["surprises"] @ mixing.T, pools["month_spans"][days.months]
        self._normal = symmetric_shocks().lines, mixing, normal_days
        self._follows = [own.follows for own in parameters.series]
        # A series adds whole those that it follows, so their shapes and gas are taken off its own.
        own_part = np.eye(count)
        for index, follows in enumerate(self._follows):
            own_part[index, : len(follows)] -= follows
        shapes = np.tensordot(own_part, [own.day_shapes(steps) for own in parameters.series], 1)
        elasticities = [
            each for market in parameters.markets for each in (0, market.gas_elasticity)
        ]
        self._elasticities = as_float32(own_part @ elasticities)
        self._shapes = [
            (as_float32(shape), as_float32(own.component_shapes(steps)), as_float32(rest))
            for own, shape, rest in zip(parameters.series, shapes, remainders, strict=True)
        ]

    def paths(self, paths: range, log_gas: Floats32) -> list[Floats32]:
        drawn = np.empty((len(paths), len(self._moves)), dtype=np.int64)
        weights = np.empty((*drawn.shape, self._start.shape[1]), dtype=np.float32)
        keys = self._streams.keys("day", paths), self._streams.keys("surprise", paths)
        shocks = self._normal, self._history
        kernels.walk(keys, self._first_day, self._start, self._moves, *shocks, weights, drawn)
        made: list[Floats32] = []
        for index, first in enumerate(self._first_factors):
            out, shifts = (
                np.empty((len(paths), self._steps), np.float32),
                log_gas * self._elasticities[index],
            )
            kernels.lay(weights, first, self._shapes[index], self._calendar, drawn, shifts, out)
            for share, leader in zip(self._follows[index], made, strict=False):
                kernels.add_times(out, np.float32(share), leader)
            made.append(out)
        return made


def _moves(
    parameters: StackParameters, days: Ints, state: StackState | None
) -> tuple[Floats, Floats]:
    """The start and the table that `kernels.walk` takes."""
    count = len(parameters.factors)
    start, moves = np.zeros((2, count)), np.empty((len(days), 5, count))
    for index, component in enumerate(parameters.factors):
        rules = rules_of(component, days)
        belief = state.beliefs[index] if state else Belief.long_run(rules, component.level)
        ahead = filter_weights(np.zeros(len(days)), rules, belief)
        start[:, index] = belief.moments[:2]
        moves[:, :, index] = np.column_stack(
            [rules[:, [KEPT, LEVEL_KEPT, DRIFT]], ahead.spreads, ahead.gains]
        )
    return start, moves


def _log_price_moves(
    market: Market, unobserved_steps: int | None, horizon: Grid
) -> tuple[float, float]:
    """Roughly, the mean and the standard deviation that the weights add by the horizon's end."""
    days = len(horizon.days) + (unobserved_steps or 0) // horizon.steps_per_day
    mean = variance = 0.0
    for scale, series in ((market.slope, market.load), (1.0, market.supply)):
        for component in series.components:
            own = np.mean(np.square(component.volatility)) / (1 - (1 - component.reversion) ** 2)
            if level := component.level:
                lasting = 1 / (level.reversion or 1e-9)
                mean += scale * level.drift * min(days, lasting)
                # With nothing observed, a reverting level starts with all of its long-run spread.
                is_unknown = unobserved_steps is None and level.reversion
                own += level.volatility**2 * min(np.inf if is_unknown else days, lasting / 2)
            variance += scale**2 * own
    return mean, variance**0.5
