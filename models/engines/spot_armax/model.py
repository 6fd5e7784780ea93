from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from models.contract import Calibration, Columns, Fit, Model, Paths, Review, Scenario, price_bounds
from models.drivers import Drivers
from models.engines.spot_armax.calibration import fit, window_of
from models.engines.spot_armax.options import ArmaxOptions, ArmaxParameters, ArmaxRunOptions
from models.engines.spot_armax.terms import DAY_TERMS, hour_before, noise_of, steps_in_an_hour
from models.numerics import clock
from models.numerics.arma.filtering import long_run_start, start_after
from models.numerics.arma.horizons import review_noise, review_shocks
from models.numerics.arma.paths import NoisePaths, Start
from models.numerics.arrays import Floats, as_float32, for_each_path
from models.numerics.calendar_terms import CalendarTerms
from models.numerics.frame import Frame
from models.numerics.prices import CENT, settle
from models.numerics.streams import Streams

_TRUSTED_DAYS = 2


@dataclass(frozen=True)
class ArmaxState:
    noise: Start
    last_hour_load: Floats  # NaN where it is not known


class SpotArmax(Model[ArmaxOptions, ArmaxParameters, ArmaxRunOptions, ArmaxState]):
    """The transfer-function-noise model of Bangaru (1997), chapter 2. In hours:

        price(t) = intercept + b0 load(t) + b1 load(t - 1) + b2 rest day + b3 shoulder day
                   + b4 outlier + u(t)
        (1 - a1 B)(1 - a24 B^24) u(t) = (1 + m1 B)(1 + m12 B^12) e(t)

    Over the horizon no step is an outlier. The refined method has asinh(price / scale) on the
    left, and a further MA factor (1 + m24 B^24).
    """

    name = "spot_armax"
    summary = (
        "Spot prices for the next day or two, from load and the last weeks' prices, after Bangaru "
        "(1997). Refit it daily."
    )
    columns = Columns(modelled=("price",), needs=("load",))
    outputs = ("price", "price_forecast", "load")
    fixed_parameters = ("transform",)
    options_type = ArmaxOptions
    parameters_type = ArmaxParameters
    run_options_type = ArmaxRunOptions

    def memory_days(self, calibration: Calibration[ArmaxParameters]) -> int:
        return 42

    def check_parameters(self, calibration: Calibration[ArmaxParameters]) -> None:
        calibration.parameters.check_pool(calibration.pools)

    def check_history(self, history: Frame, options: ArmaxOptions) -> None:
        window_of(history, options)

    def calibrate(self, history: Frame, options: ArmaxOptions) -> Fit[ArmaxParameters]:
        return fit(history, options)

    def condition(
        self, calibration: Calibration[ArmaxParameters], recent: Frame
    ) -> ArmaxState | None:
        if "price" not in recent or "load" not in recent:
            return None
        parameters = calibration.parameters
        start = start_after(parameters, noise_of(parameters, recent))
        last_hour = recent["load"][-steps_in_an_hour(recent.grid) :]
        return None if start is None else ArmaxState(start, last_hour)

    def review(
        self, calibration: Calibration[ArmaxParameters], scenario: Scenario[ArmaxRunOptions]
    ) -> Review:
        parameters, horizon = calibration.parameters, scenario.horizon
        cap = price_bounds(parameters, scenario.options)[1]
        warnings = review_noise("price", parameters, parameters.transform, horizon.size)
        warnings += review_shocks("price", parameters, parameters.transform, cap)
        drivers = Drivers(["load"], calibration, scenario)
        if horizon.end - horizon.start > _TRUSTED_DAYS * clock.DAY + 3600:
            warnings.append(
                "spot_armax is made for the next 48 hours. Beyond them its paths keep to the level "
                "and the load effect of the window that it was fitted on."
            )
        return drivers.review(warnings)

    def simulate(
        self,
        calibration: Calibration[ArmaxParameters],
        state: ArmaxState | None,
        scenario: Scenario[ArmaxRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, horizon = calibration.parameters, scenario.horizon
        state = state or ArmaxState(
            long_run_start(parameters), np.full(steps_in_an_hour(horizon), np.nan)
        )
        shocks = parameters.shocks_from(calibration.pools)
        streams = Streams(scenario.seed, parameters.stream_label)
        noise = NoisePaths(parameters, shocks, state.noise, horizon, streams)
        drivers, slopes = Drivers(["load"], calibration, scenario), parameters.coefficients
        by_day = CalendarTerms(horizon, parameters.holidays).total(
            slopes.model_dump(include=set(DAY_TERMS))
        )
        for paths in batches:
            load = drivers.read("load", paths)
            level = parameters.intercept + by_day + slopes.load * load
            level += slopes.load_hour_before * hour_before(load, state.last_hour_load)
            prices = {"price": noise.around(level, paths)}
            if "price_forecast" in scenario.outputs:
                prices["price_forecast"] = as_float32(level + noise.expected())
            for values in prices.values():
                parameters.transform.invert(values)
                settle(values, CENT, *price_bounds(parameters, scenario.options))
            made = prices | {"load": load}
            yield {name: for_each_path(made[name], paths) for name in scenario.outputs}
