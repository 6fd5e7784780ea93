"""Batches of paths: drivers, then an analog for each day, then prices."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from models.contract import Calibration, Paths, Scenario, price_bounds
from models.engines.realtime_analog.driver_errors import analog_errors
from models.engines.realtime_analog.neighbours import Neighbours
from models.engines.realtime_analog.options import AnalogParameters, Link
from models.engines.realtime_analog.outlook import NEXT_DAY, OutlookReader, is_error
from models.engines.realtime_analog.persistence import Regime, draw_luck
from models.engines.realtime_analog.pool import Matcher, Pool
from models.engines.realtime_analog.spikes import spike_factors, tightness_of
from models.engines.realtime_analog.state import AnalogState
from models.engines.realtime_analog.transport import Opening, Transport
from models.inputs import DATASETS
from models.numerics.arrays import Floats32, Ints, as_float32
from models.numerics.days import DayTable
from models.numerics.prices import CENT, settle
from models.numerics.realtime.drivers import DriverPaths, DriverSimulator
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.realtime.parameters import DRIVERS
from models.numerics.streams import Streams

_DAYS_AT_ONCE = 4096  # for which neighbours are held, where each path has its own


class AnalogSimulator:
    def __init__(
        self,
        calibration: Calibration[AnalogParameters],
        state: AnalogState | None,
        scenario: Scenario[RealtimeRunOptions],
    ) -> None:
        parameters, horizon = calibration.parameters, scenario.horizon
        self._parameters, self._scenario, self._state = parameters, scenario, state
        self._history, self._pool = calibration.history, Pool.of(calibration.pools)
        self._pools, self._drivers = calibration.pools, DriverSimulator(calibration, scenario)
        self._streams = Streams(scenario.seed, parameters.stream_label)
        self._match = Matcher(self._pool, parameters)
        steps = parameters.day_ahead_step_minutes, parameters.driver_step_minutes
        self._reader = OutlookReader(horizon, *steps, calibration.pools)
        self._shared = None
        if not self._drivers.plan.is_given("da_price"):
            # The paths' day-ahead profiles are history's, so each is looked up once.
            reader = OutlookReader(self._history.grid, *steps, calibration.pools)
            level = np.nan_to_num(reader.level_of(self._history, parameters.price_scale)[0])
            self._shared = self._match(level, self._history.grid.days)

    def batches(self, batches: Iterable[range]) -> Iterator[Paths]:
        parameters, scenario, reader = self._parameters, self._scenario, self._reader
        link, days = self._link(), DayTable(scenario.horizon)
        transport, terms = Transport(self._pool, parameters, link), link.terms
        first = int(days.spans[0, 2])
        opening = self._state.opening(first, terms) if self._state else Opening(first)
        bounds = price_bounds(parameters, scenario.options)
        for paths in batches:
            da_price = self._drivers.read("da_price", reader.grid, paths)
            level = reader.level(da_price, parameters.price_scale)
            drivers = self._drivers.simulate(paths, None)
            outlook = reader.outlook(level, drivers.base_case, parameters.drivers, terms)
            analogs, under_what_ifs = self._analogs(level, drivers, paths)
            prices = days.lay_own(transport.prices(outlook, under_what_ifs, opening))
            settle(prices, CENT, *bounds)
            made = {"rt_price": prices}
            if "spike" in scenario.outputs:
                made["spike"] = as_float32(prices >= np.float32(parameters.rt_spike_limit))
            if set(scenario.outputs) & set(parameters.drivers):
                last = self._state.errors if self._state else {}
                errors = partial(analog_errors, self._pools, last, self._drivers.grid, analogs)
                drivers = self._drivers.simulate(paths, errors)
            yield self._drivers.outputs(made, drivers, paths, bounds)

    def _link(self) -> Link:
        plan, unknown = self._drivers.plan, set()
        if len(self._scenario.horizon.days) == 1:
            unknown.add(NEXT_DAY)
        for name in self._parameters.drivers:
            if len(plan.given_columns(DRIVERS[name])) < 2:
                unknown.add(f"{name}_error")
            # History's weather says nothing about the day-ahead prices of another day.
            if plan.is_given("da_price") and not plan.given_columns(DRIVERS[name]):
                unknown |= {f"{name}_shape", f"{name}_day"}
        link = self._parameters.given_actuals
        if link is None or all(name in unknown for name in filter(is_error, link.terms)):
            link = self._parameters.given_forecasts
        terms = self._pool.outlook.terms_without(link.terms, unknown)
        return Link(terms=terms, correction=link.correction)

    def _analogs(self, level: Floats32, drivers: DriverPaths, paths: range) -> Ints:
        """By path and day: in the base case, and under the what-ifs."""
        parameters, days = self._parameters, self._scenario.horizon.days
        regime = self._state.regime if self._state else Regime()
        luck = draw_luck(parameters.persistence, regime, self._streams, paths, days)
        factors, analogs = self._spike_factors(drivers), np.empty((2, *luck.shape), dtype=np.int64)
        for some, near, rows in self._neighbours(level, paths):
            analogs[:, some] = drawn = near.draw(rows, luck[some])
            if factors is not None:
                more_luck = self._streams.uniforms("what-if", paths[some], days)
                own = factors if len(factors) == 1 else factors[some]
                analogs[1, some] = near.redraw(rows, drawn, more_luck, own, self._pool.is_spiky)
        return analogs

    def _neighbours(
        self, level: Floats32, paths: range
    ) -> Iterator[tuple[slice, Neighbours, Ints]]:
        """For some of the paths at a time, with the row for each of their days."""
        days, plan = self._scenario.horizon.days, self._drivers.plan
        if plan.sources["da_price"] == DATASETS:
            self._shared = self._shared or self._match(level[0], days)
            yield slice(None), self._shared, np.arange(len(days))[None]
        elif self._shared and plan.years:
            yield slice(None), self._shared, plan.years.source_rows(paths)
        else:
            size = max(1, _DAYS_AT_ONCE // len(days))
            for some in (slice(first, first + size) for first in range(0, len(paths), size)):
                own = level[some]
                near = self._match(own.reshape(-1, own.shape[2]), np.tile(days, len(own)))
                yield some, near, np.arange(len(own) * len(days)).reshape(len(own), -1)

    def _spike_factors(self, drivers: DriverPaths) -> Floats32 | None:
        parameters = self._parameters
        if not drivers.factors or parameters.spike_response is None:
            return None
        base, changed = (
            tightness_of(each, parameters.drivers) for each in self._drivers.conditions(drivers)
        )
        return spike_factors(parameters.spike_response, base, changed, self._drivers.grid)
