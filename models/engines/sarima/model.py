from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from models.contract import Calibration, Columns, Fit, Model, Paths, Review, Scenario, price_bounds
from models.drivers import Drivers
from models.engines.sarima.calibration import choose, fit
from models.engines.sarima.options import SarimaOptions, SarimaParameters, SarimaRunOptions
from models.errors import InputError, MissingColumnError
from models.numerics import clock
from models.numerics.arma.filtering import long_run_start, start_after
from models.numerics.arma.horizons import (
    EXPLOSIVE_SPREAD,
    review_noise,
    review_shocks,
    wider_than_history,
)
from models.numerics.arma.paths import NoisePaths, Start
from models.numerics.arma.theory import forecast_variance
from models.numerics.arrays import Floats, as_float32, for_each_path
from models.numerics.calendar_terms import CalendarTerms
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.prices import settle
from models.numerics.streams import Streams

# An observation this old still counts: fuel prices and differenced series have long memories.
_MEMORY_STEPS, _MOST_MEMORY_DAYS = 150_000, 7300
_WIDER_THAN_HISTORY = 3


class Sarima(Model[SarimaOptions, SarimaParameters, SarimaRunOptions, Start]):
    """A regression with multiplicative seasonal ARIMA noise (Box and Jenkins 1976).

        transform(y(t)) = intercept + calendar(t) + sum of b x(t) + u(t)
        product of AR(B^s) (1 - B^s)^d u(t) = product of MA(B^s) e(t)

    The products run over any number of periods s, which covers Li (2016), equation 3.5.
    """

    name = "sarima"
    summary = (
        "Any one series, with seasonal ARIMA noise, calendar terms and regressors. Paths continue "
        "from the last observation. On daily data it is the fuel-price model."
    )
    columns = Columns(modelled=("price",))
    outputs = ("price",)
    fixed_parameters = ("column", "transform")
    options_type = SarimaOptions
    parameters_type = SarimaParameters
    run_options_type = SarimaRunOptions

    def columns_for(self, options: SarimaOptions, available: Sequence[str]) -> Columns:
        others = [name for name in available if name not in options.regressors or name == "price"]
        column = options.column or (others[0] if len(others) == 1 else "price")
        if options.column is None and column not in available:
            raise MissingColumnError(
                f"The datasets have no price, but {', '.join(available)}. Name the series for "
                "sarima in options.column."
            )
        if column in options.regressors:
            raise InputError(f"options.regressors: {column} cannot be its own regressor.")
        return Columns(modelled=(column,), needs=tuple(dict.fromkeys(options.regressors)))

    def options_to_forecast(self, column: str) -> dict[str, Any]:
        return {"column": column}

    def columns_of(self, parameters: SarimaParameters) -> Columns:
        return Columns(modelled=(parameters.column,), needs=tuple(parameters.regressors))

    def outputs_for(self, parameters: SarimaParameters) -> tuple[list[str], list[str]]:
        return [parameters.column, *parameters.regressors], [parameters.column]

    def memory_days(self, calibration: Calibration[SarimaParameters]) -> int:
        return min(_MEMORY_STEPS // calibration.history.grid.steps_per_day, _MOST_MEMORY_DAYS)

    def check_parameters(self, calibration: Calibration[SarimaParameters]) -> None:
        calibration.parameters.check_pool(calibration.pools)

    def check_history(self, history: Frame, options: SarimaOptions) -> None:
        choose(history, options)

    def calibrate(self, history: Frame, options: SarimaOptions) -> Fit[SarimaParameters]:
        return fit(history, options)

    def condition(self, calibration: Calibration[SarimaParameters], recent: Frame) -> Start | None:
        parameters = calibration.parameters
        if any(name not in recent for name in (parameters.column, *parameters.regressors)):
            return None
        first = int(np.argmax(recent.known([parameters.column])))
        recent = recent.part(slice(first, recent.grid.size))
        noise = parameters.transform.forward(recent[parameters.column])
        noise = noise - _level(parameters, recent.grid)
        drivers = recent.only(parameters.regressors).with_short_gaps_filled()
        for name, slope in parameters.regressors.items():
            noise -= slope * drivers[name]
        return start_after(parameters, noise)

    def review(
        self, calibration: Calibration[SarimaParameters], scenario: Scenario[SarimaRunOptions]
    ) -> Review:
        parameters, lead = calibration.parameters, scenario.unobserved_steps or 0
        name, transform = parameters.column, parameters.transform
        cap = price_bounds(parameters, scenario.options)[1]
        warnings = review_noise(name, parameters, transform, scenario.horizon.size, lead)
        warnings += review_shocks(name, parameters, transform, cap)
        if name in calibration.history:
            past = transform.forward(calibration.history[name])
            warnings += _review_trend(parameters, past, calibration.history.grid, scenario.horizon)
            if transform.kind != "normal_scores":
                variance = forecast_variance(parameters.lags, lead + scenario.horizon.size)[-1]
                times = parameters.sigma * np.sqrt(variance) / np.nanstd(past)
                warnings += [wider_than_history(name, times)] * bool(times > _WIDER_THAN_HISTORY)
        return Drivers(list(parameters.regressors), calibration, scenario).review(warnings)

    def simulate(
        self,
        calibration: Calibration[SarimaParameters],
        state: Start | None,
        scenario: Scenario[SarimaRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, horizon = calibration.parameters, scenario.horizon
        noise = NoisePaths(
            parameters,
            parameters.shocks_from(calibration.pools),
            state or long_run_start(parameters),
            horizon,
            Streams(scenario.seed, parameters.stream_label),
        )
        drivers = Drivers(list(parameters.regressors), calibration, scenario)
        shared_level = as_float32(_level(parameters, horizon)[None])
        tick = 0.0 if parameters.decimals is None else 10.0**-parameters.decimals
        for paths in batches:
            made, level = {}, shared_level
            for name, slope in parameters.regressors.items():
                made[name] = drivers.read(name, paths)
                level = level + np.float32(slope) * made[name]
            values = made[parameters.column] = noise.around(level, paths)
            parameters.transform.invert(values)
            settle(values, tick, *price_bounds(parameters, scenario.options))
            yield {name: for_each_path(made[name], paths) for name in scenario.outputs}


def _level(parameters: SarimaParameters, grid: Grid) -> Floats:
    return parameters.intercept + CalendarTerms(grid, parameters.holidays).total(
        parameters.calendar
    )


def _review_trend(
    parameters: SarimaParameters, past: Floats, history: Grid, horizon: Grid
) -> list[str]:
    years = (horizon.end - history.end) / (365.25 * clock.DAY)
    moved = abs(parameters.calendar.get("trend", 0)) * max(years, 0)
    times = moved / (np.nanmax(past) - np.nanmin(past))
    about = (
        f"By the end of the run, the trend has moved {parameters.column} by {times:,.1f} times the "
        "range of its history"
    )
    if parameters.transform.is_exponential and moved > EXPLOSIVE_SPREAD:
        raise InputError(
            f"{about}, and on its {parameters.transform.kind} scale it explodes. Shorten the run, "
            "or calibrate without `trend`."
        )
    return [f"{about}."] * bool(times > 1)
