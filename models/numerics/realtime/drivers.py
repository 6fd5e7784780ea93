"""The drivers of a batch of paths: given, drawn or simulated, then scaled by the what-ifs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.contract import Calibration, Paths, Scenario
from models.numerics.arrays import AnyFloats, Floats32, as_float32, for_each_path
from models.numerics.grid import Grid
from models.numerics.realtime.conditions import Conditions, conditions_of
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.realtime.parameters import (
    DRIVERS,
    Driver,
    DriverFit,
    DriverName,
    DriverParameters,
)
from models.numerics.realtime.sourcing import DRAWN_PEAK, HISTORY, plan_sources
from models.numerics.realtime.what_ifs import what_ifs
from models.numerics.regrid import smooth_held

# From a driver's forecasts to what each path draws for them, both as shares of its scale.
Outcomes = Callable[[DriverName, Floats32], Floats32]


@dataclass(frozen=True)
class DriverPaths:
    """On the drivers' grid, with a row per path or one for all."""

    base_case: dict[str, Floats32]
    factors: dict[str, Floats32]  # by column, for those that a what-if scales

    def scaled(self, name: str) -> Floats32:
        values = self.base_case[name]
        return values * self.factors[name] if name in self.factors else values


class DriverSimulator:
    def __init__(
        self, calibration: Calibration[Any], scenario: Scenario[RealtimeRunOptions]
    ) -> None:
        self._parameters: DriverParameters = calibration.parameters
        self._scenario = scenario
        self.plan = plan_sources(calibration, scenario)
        self._what_ifs = what_ifs(scenario.options, self._parameters, scenario.horizon)
        self.grid = scenario.horizon.coarsen(self._parameters.driver_step_minutes)
        self._years, self._steps_by_year = self.grid.years()

    def read(self, name: str, grid: Grid, paths: range) -> Floats32:
        if self.plan.sources[name] == HISTORY:
            return self._from_history(name, grid, paths)
        return self._scenario.inputs[name].source.read(name, grid, paths)

    def simulate(self, paths: range, outcomes: Outcomes | None) -> DriverPaths:
        """Without `outcomes`, an actual that is not given equals its forecast."""
        series: dict[str, Floats32] = {}
        factors: dict[str, Floats32] = {}
        for name, driver in DRIVERS.items():
            fit, scale = self._parameters.drivers.get(name), np.ones((1, 1), dtype=np.float32)
            if fit is not None:
                own, scale = self._sourced(driver, fit, paths)
                series |= self._with_actual(
                    driver, own, scale, outcomes if fit.has_forecast else None
                )
            if (factor := self._factor(driver, scale, paths)) is not None:
                factors[name] = factors[driver.forecast] = factor
        return DriverPaths(series, factors)

    def conditions(self, drivers: DriverPaths) -> tuple[Conditions, Conditions]:
        """In the base case, and under the what-ifs."""
        fits = self._parameters.drivers
        base = conditions_of(drivers.base_case, fits, self.grid)
        if not drivers.factors:
            return base, base
        scaled = {name: drivers.scaled(name) for name in drivers.base_case}
        changed = conditions_of(scaled, fits, self.grid)
        if "available_capacity" in drivers.factors and "available_capacity" not in fits:
            fleet = drivers.factors["available_capacity"]
            changed = replace(changed, scarcity=as_float32(changed.scarcity / fleet))
        return base, changed

    def _output(self, name: str, drivers: DriverPaths, paths: range) -> Floats32:
        """A driver on the run's own grid. What was given is returned as given."""
        horizon = self._scenario.horizon
        steps = np.diff(np.searchsorted(horizon.edges, self.grid.edges))
        values = np.repeat(drivers.scaled(name), steps, axis=1)
        if not self.plan.is_given(name):
            return values
        given = self.read(name, horizon, paths)
        if name in drivers.factors:
            given = given * np.repeat(drivers.factors[name], steps, axis=1)
        return np.where(np.isnan(given), values, given)

    def outputs(
        self, made: Paths, drivers: DriverPaths, paths: range, bounds: tuple[float, float]
    ) -> Paths:
        """The run's outputs, from the prices and spikes in `made`."""
        scenario, made = self._scenario, dict(made)
        for name in set(scenario.outputs) - set(made):
            if name != "da_price":
                made[name] = self._output(name, drivers, paths)
                continue
            prices = self.read(name, scenario.horizon, paths)
            made[name] = prices if self.plan.is_given(name) else prices.clip(*bounds)
        return {name: for_each_path(made[name], paths) for name in scenario.outputs}

    def _sourced(
        self, driver: Driver, fit: DriverFit, paths: range
    ) -> tuple[dict[str, Floats32], Floats32]:
        """The driver's columns before any simulation, and the MW that they are shares of."""
        if not self.plan.given_columns(driver):
            return self._drawn(driver, fit, paths)
        given, scale = self._given(driver, fit, paths)
        if driver.name not in self.plan.drawn_columns:
            return given, scale
        # Where every given column is blank, history's stand in: never half of each.
        blank = np.isnan(list(given.values())).all(axis=0)
        drawn, drawn_scale = self._drawn(driver, fit, paths)
        return {
            name: np.where(blank, drawn.get(name, np.nan), given.get(name, np.nan)).astype(
                np.float32
            )
            for name in given | drawn
        }, np.where(blank, drawn_scale, scale)

    def _given(
        self, driver: Driver, fit: DriverFit, paths: range
    ) -> tuple[dict[str, Floats32], Floats32]:
        columns = self.plan.given_columns(driver)
        series = {name: self._smooth(self.read(name, self.grid, paths)) for name in columns}
        scale = np.full((1, 1), fit.scale_mw, dtype=np.float32)
        if fit.top_forecast_share and driver.forecast in columns:
            # Forecasts beyond history's highest speak of a larger system, with larger errors.
            scale = np.fmax(
                scale, self._annual_peaks(driver.forecast, paths) / fit.top_forecast_share
            )
        if self.plan.is_given(driver.scale):
            capacity = self.read(driver.scale, self.grid, paths)
            scale = np.where(capacity > 0, capacity, scale)
        return series, scale

    def _drawn(
        self, driver: Driver, fit: DriverFit, paths: range
    ) -> tuple[dict[str, Floats32], Floats32]:
        """Plant stays built, so output is brought to the latest capacity. A peak is weather."""
        name = self.plan.drawn_columns[driver.name]
        values = self._smooth(self._from_history(name, self.grid, paths))
        if not driver.supplies:
            return {name: values}, self._from_history(driver.scale, self.grid, paths)
        latest = np.full((1, 1), fit.scale_mw, dtype=np.float32)
        if fit.scale_is_known:
            values = values * (latest / self._from_history(driver.scale, self.grid, paths))
        return {name: values}, latest

    def _with_actual(
        self,
        driver: Driver,
        series: dict[str, Floats32],
        scale: Floats32,
        outcomes: Outcomes | None,
    ) -> dict[str, Floats32]:
        actual, forecast = series.get(driver.name), series.get(driver.forecast)
        if forecast is None or (actual is not None and not np.isnan(actual).any()):
            return series
        made = self._simulated(driver, forecast, scale, outcomes) if outcomes else forecast
        return series | {
            driver.name: made if actual is None else np.where(np.isnan(actual), made, actual)
        }

    def _simulated(
        self, driver: Driver, forecast: Floats32, scale: Floats32, outcomes: Outcomes
    ) -> Floats32:
        actual = outcomes(driver.name, as_float32(forecast / scale))
        actual *= scale
        if self._parameters.samples_errors:
            actual += forecast
            np.maximum(actual, np.minimum(forecast, 0), out=actual)
            if driver.supplies:
                np.minimum(actual, np.maximum(forecast, scale), out=actual)
        return actual

    def _factor(self, driver: Driver, scale: Floats32, paths: range) -> Floats32 | None:
        case, given = self._what_ifs.get(driver.name), self.plan.given_columns(driver)
        if case is not None and case.in_mw:
            if not driver.supplies:
                scale = (
                    self._annual_peaks(given[0], paths)
                    if given
                    else self._from_history(DRAWN_PEAK, self.grid, paths)
                )
            return self._by_step(case.by_year[None]) / scale
        factor = None if case is None else self._by_step(case.by_year[None])
        if self.plan.is_given(driver.scale) and not given:  # a capacity plan is a what-if too
            capacity = self.read(driver.scale, self.grid, paths)
            planned = np.where(capacity > 0, capacity / scale, np.float32(1))
            return planned if factor is None else planned * factor
        return factor

    def _from_history(self, name: str, grid: Grid, paths: range) -> Floats32:
        assert self.plan.years is not None
        return self.plan.years.read(name, grid, paths)

    def _annual_peaks(self, name: str, paths: range) -> Floats32:
        return self._by_step(
            self._scenario.inputs[name].source.annual_peaks(name, self._years, paths)[0]
        )

    def _by_step(self, by_year: AnyFloats) -> Floats32:
        return np.repeat(as_float32(by_year), self._steps_by_year, axis=1)

    def _smooth(self, rows: Floats32) -> Floats32:
        if self.grid.step_minutes >= 60:
            return rows
        return as_float32([smooth_held(row, self.grid) for row in rows])
