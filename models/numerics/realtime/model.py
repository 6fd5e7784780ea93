"""The base of the real-time models."""

from typing import TypeVar

from models.contract import (
    Calibration,
    Columns,
    Model,
    OptionsT,
    Review,
    Scenario,
    StateT,
    price_bounds,
)
from models.numerics.realtime.history import columns_of
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.realtime.parameters import DRIVERS, DriverParameters
from models.numerics.realtime.plausibility import DearMarket, check_peak_load, input_warnings
from models.numerics.realtime.sourcing import check_outputs, plan_sources
from models.numerics.realtime.what_ifs import what_if_warnings, what_ifs

ParametersT = TypeVar("ParametersT", bound=DriverParameters)

_SERIES = tuple(name for driver in DRIVERS.values() for name in (driver.name, driver.forecast))
_CAPACITIES = tuple(driver.scale for driver in DRIVERS.values() if driver.supplies)
FIXED_FOR_DRIVERS = ("driver_step_minutes", "drivers")


class RealtimeModel(Model[OptionsT, ParametersT, RealtimeRunOptions, StateT]):
    columns = Columns(modelled=("rt_price",), needs=("da_price",), uses=_SERIES + _CAPACITIES)
    outputs = ("rt_price", "da_price", *_SERIES, "spike")
    from_price_runs = {"price": "da_price", "load": "load_forecast"}
    labels = ("spike",)
    run_options_type = RealtimeRunOptions

    def outputs_for(self, parameters: ParametersT) -> tuple[list[str], list[str]]:
        return ["rt_price", "da_price", *columns_of(parameters.drivers), "spike"], ["rt_price"]

    def memory_days(self, calibration: Calibration[ParametersT]) -> int:
        return 7


def review_drivers(
    calibration: Calibration[ParametersT],
    scenario: Scenario[RealtimeRunOptions],
    dear: DearMarket,
    *,
    spikes_respond: bool,
) -> Review:
    parameters, horizon = calibration.parameters, scenario.horizon
    price_bounds(parameters, scenario.options)
    plan = plan_sources(calibration, scenario)
    check_outputs(plan, scenario)
    cases = what_ifs(scenario.options, parameters, horizon)
    check_peak_load(cases.get("load"), plan, scenario)
    warnings = plan.warnings + what_if_warnings(cases, horizon, spikes_respond=spikes_respond)
    return Review(plan.sources, warnings + input_warnings(plan, calibration, scenario, dear))
