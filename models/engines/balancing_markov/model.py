from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.contract import Calibration, Columns, Fit, Model, Paths, Review, Scenario, price_bounds
from models.drivers import Drivers
from models.engines.balancing_markov.calibration import check_history, fit
from models.engines.balancing_markov.chain import Chain
from models.engines.balancing_markov.history import PRICES, VOLUMES, Observed, direction
from models.engines.balancing_markov.options import (
    BITS,
    SIDES,
    BalancingOptions,
    BalancingParameters,
    BalancingRunOptions,
    Side,
)
from models.errors import InputError
from models.numerics.arma.filtering import long_run_start, start_after
from models.numerics.arma.horizons import review_noise
from models.numerics.arma.paths import NoisePaths, Start
from models.numerics.arma.process import is_differenced
from models.numerics.arma.shocks import symmetric_shocks
from models.numerics.arrays import AnyFloats, Floats, Floats32, as_float32, for_each_path
from models.numerics.frame import Frame
from models.numerics.prices import CENT, settle
from models.numerics.streams import Streams

_SPOT = "spot_price"


@dataclass(frozen=True)
class BalancingState:
    """None stands for the long run."""

    positions: Floats | None
    premiums: dict[Side, Start | None]


class BalancingMarkov(
    Model[BalancingOptions, BalancingParameters, BalancingRunOptions, BalancingState]
):
    """The combined SARIMA and Markov model of Olsson and Söder (2008).

        up_price = spot + premium_up,    down_price = spot - premium_down
        transform(premium(t)) = mean + spot_slope score(spot(t)) + u(t),    u a SARIMA process

    A chain on the states none, down, up and both, with P(next | state, steps spent in it), says
    which of the two prices are defined.
    """

    name = "balancing_markov"
    summary = (
        "Up and down balancing prices around the spot price, undefined where nothing is "
        "activated, after Olsson and Söder (2008)."
    )
    columns = Columns(modelled=PRICES, needs=(_SPOT,), uses=VOLUMES)
    outputs = (*PRICES, "state", _SPOT, "up_transformed", "down_transformed")
    stand_ins = dict.fromkeys(PRICES, _SPOT)
    from_price_runs = {"price": _SPOT}
    labels = ("state",)
    fixed_parameters = ("defined_by",)
    options_type = BalancingOptions
    parameters_type = BalancingParameters
    run_options_type = BalancingRunOptions

    def columns_for(self, options: BalancingOptions, available: Sequence[str]) -> Columns:
        has_volumes = options.defined_by is None and any(name in available for name in VOLUMES)
        return _columns(with_volumes=has_volumes or options.defined_by == "volume")

    def columns_of(self, parameters: BalancingParameters) -> Columns:
        return _columns(with_volumes=parameters.defined_by == "volume")

    def outputs_for(self, parameters: BalancingParameters) -> tuple[list[str], list[str]]:
        return list(self.outputs), [*PRICES, "state"]

    def memory_days(self, calibration: Calibration[BalancingParameters]) -> int:
        return 30

    def check_parameters(self, calibration: Calibration[BalancingParameters]) -> None:
        """Whatever passed the schema can be run."""

    def check_history(self, history: Frame, options: BalancingOptions) -> None:
        check_history(history, options)

    def calibrate(self, history: Frame, options: BalancingOptions) -> Fit[BalancingParameters]:
        return fit(history, options)

    def condition(
        self, calibration: Calibration[BalancingParameters], recent: Frame
    ) -> BalancingState | None:
        parameters = calibration.parameters
        if any(name not in recent for name in (*self.columns_of(parameters).modelled, _SPOT)):
            return None
        caps = {side: parameters.premium(side).cap for side in SIDES}
        observed = Observed.of(recent, parameters.defined_by, parameters.tolerance, caps)
        starts: dict[Side, Start | None] = dict.fromkeys(SIDES)
        for side, values in observed.premiums.items():
            premium = parameters.premium(side)
            if not is_differenced(premium.factors):
                level = _level(parameters, side, recent[_SPOT])
                starts[side] = start_after(premium, premium.transform.forward(values) - level)
        positions = Chain(parameters.transitions).after(observed.states)
        tells = positions is not None or any(starts.values())
        return BalancingState(positions, starts) if tells else None

    def review(
        self, calibration: Calibration[BalancingParameters], scenario: Scenario[BalancingRunOptions]
    ) -> Review:
        parameters, warnings = calibration.parameters, []
        floor, cap = price_bounds(parameters, scenario.options)
        for side in SIDES:
            premium, name = parameters.premium(side), f"the {side} premium"
            warnings += review_noise(name, premium, premium.transform, scenario.horizon.size)
            if is_differenced(premium.factors):
                warnings.append(f"With differences, {name} starts from its mean, as in the paper.")
            if premium.cap is not None and premium.cap <= floor:
                raise InputError(f"price_floor ({floor:g}) must be below {side}.cap.")
        drivers = Drivers([_SPOT], calibration, scenario)
        if _SPOT in scenario.inputs:
            spot = drivers.read(_SPOT, range(1))
            if spot.min() < floor or spot.max() > cap:
                warnings.append("spot_price in `inputs` is held between price_floor and price_cap.")
        else:
            warnings.append(
                "Spot prices are history's. For bids, give the cleared spot_price in `inputs`."
            )
        return drivers.review(warnings)

    def simulate(
        self,
        calibration: Calibration[BalancingParameters],
        state: BalancingState | None,
        scenario: Scenario[BalancingRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, horizon = calibration.parameters, scenario.horizon
        state = state or BalancingState(None, dict.fromkeys(SIDES))
        streams, chain = (
            Streams(scenario.seed, parameters.stream_label),
            Chain(parameters.transitions),
        )
        before = chain.long_run() if state.positions is None else state.positions
        noises = {}
        for side in SIDES:
            premium = parameters.premium(side)
            start = state.premiums[side] or long_run_start(premium)
            noises[side] = NoisePaths(premium, symmetric_shocks(), start, horizon, streams, side)
        drivers = Drivers([_SPOT], calibration, scenario)
        bounds = price_bounds(parameters, scenario.options)
        for paths in batches:
            spot = as_float32(np.clip(drivers.read(_SPOT, paths), *bounds))
            states = chain.paths(
                streams.keys("state", paths), horizon.first_tick, horizon.size, before
            )
            made = {_SPOT: spot, "state": as_float32(states + 1)}
            for side in SIDES:
                values = noises[side].around(_level(parameters, side, spot), paths)
                prices = _prices(parameters, side, values.copy(), spot, bounds)
                prices[states & BITS[side] == 0] = np.nan
                made |= {f"{side}_transformed": values, f"{side}_price": prices}
            yield {name: for_each_path(made[name], paths) for name in scenario.outputs}


def _columns(*, with_volumes: bool) -> Columns:
    """Volumes are outcomes like the prices, so a run never reads them over its horizon."""
    return Columns(modelled=PRICES + VOLUMES * with_volumes, needs=(_SPOT,))


def _level(parameters: BalancingParameters, side: Side, spot: AnyFloats) -> Floats:
    premium = parameters.premium(side)
    if parameters.spot_scores is None or not premium.spot_slope:
        return np.full(spot.shape, premium.mean)
    scores = parameters.spot_scores.forward(np.asarray(spot, dtype=np.float64))
    # A spot price beyond any in history counts as history's most extreme.
    return premium.mean + premium.spot_slope * np.clip(scores, -4, 4)


def _prices(
    parameters: BalancingParameters,
    side: Side,
    values: Floats32,
    spot: Floats32,
    bounds: tuple[float, float],
) -> Floats32:
    """From transformed premiums, in place."""
    premium = parameters.premium(side)
    sign = direction(side, premium.cap)
    bound = spot if premium.cap is None else np.float32(premium.cap)
    premium.transform.invert(values)
    values *= sign
    values += bound
    settle(values, CENT, -np.inf, np.inf)
    # This clips premiums at zero. It comes after rounding, which could cross the bound.
    (np.maximum if sign > 0 else np.minimum)(values, bound, out=values)
    return np.clip(values, *bounds, out=values)
