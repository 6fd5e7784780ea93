from collections.abc import Iterable, Iterator

from models.contract import Calibration, Columns, Fit, Model, Paths, Review, Scenario, price_bounds
from models.engines.realtime_bootstrap.calibration import fit
from models.engines.realtime_bootstrap.checks import check_history
from models.engines.realtime_bootstrap.history import columns_of
from models.engines.realtime_bootstrap.options import RealtimeOptions, RealtimeRunOptions
from models.engines.realtime_bootstrap.parameters import DRIVERS, RealtimeParameters
from models.engines.realtime_bootstrap.plausibility import check_peak_load, input_warnings
from models.engines.realtime_bootstrap.simulation import simulate_batches
from models.engines.realtime_bootstrap.sourcing import check_outputs, plan_sources
from models.engines.realtime_bootstrap.state import RealtimeState, state_after
from models.engines.realtime_bootstrap.what_ifs import what_if_warnings, what_ifs
from models.numerics.frame import Frame

_SERIES = tuple(name for driver in DRIVERS.values() for name in (driver.name, driver.forecast))
_CAPACITIES = tuple(driver.scale for driver in DRIVERS.values() if driver.supplies)


class RealtimeBootstrap(
    Model[RealtimeOptions, RealtimeParameters, RealtimeRunOptions, RealtimeState]
):
    """The dynamic bootstrap of Hirvonen (2016), chapter 4.

    Outside a spike, one starts with probability P(start | day-ahead band, scarcity band). It takes
    the length of a past spike, and its prices from wrapped blocks of past spikes' prices.

    Any other step draws a class from P(class | previous class, day-ahead band, forecast error of
    surplus capacity, net-load ramp), then a past value x of that class. The price is day-ahead + x
    below the price switch, where the classes hold spreads, and x from there up. The refined method
    scales that x by day-ahead / switch, and spike prices by day-ahead / its spike limit above it.
    """

    name = "realtime_bootstrap"
    summary = (
        "Real-time prices with spikes, from day-ahead prices, load, wind, solar and available "
        "capacity, after Hirvonen (2016). Has what-ifs for peak load and capacities."
    )
    columns = Columns(modelled=("rt_price",), needs=("da_price",), uses=_SERIES + _CAPACITIES)
    outputs = ("rt_price", "da_price", *_SERIES, "spike")
    fixed_parameters = (
        "method",
        "driver_step_minutes",
        "drivers",
        "forecast_classes",
        "error_groups",
        "limits",
    )
    from_price_runs = {"price": "da_price", "load": "load_forecast"}
    labels = ("spike",)
    options_type = RealtimeOptions
    parameters_type = RealtimeParameters
    run_options_type = RealtimeRunOptions

    def outputs_for(self, parameters: RealtimeParameters) -> tuple[list[str], list[str]]:
        return ["rt_price", "da_price", *columns_of(parameters.drivers), "spike"], ["rt_price"]

    def memory_days(self, calibration: Calibration[RealtimeParameters]) -> int:
        return 7

    def check_history(self, history: Frame, options: RealtimeOptions) -> None:
        check_history(history, options)

    def calibrate(self, history: Frame, options: RealtimeOptions) -> Fit[RealtimeParameters]:
        return fit(history, options)

    def condition(
        self, calibration: Calibration[RealtimeParameters], recent: Frame
    ) -> RealtimeState | None:
        return state_after(calibration, recent)

    def review(
        self, calibration: Calibration[RealtimeParameters], scenario: Scenario[RealtimeRunOptions]
    ) -> Review:
        parameters, horizon = calibration.parameters, scenario.horizon
        price_bounds(parameters, scenario.options)
        plan = plan_sources(calibration, scenario)
        check_outputs(plan, scenario)
        cases = what_ifs(scenario.options, parameters, horizon)
        check_peak_load(cases.get("load"), plan, scenario)
        warnings = plan.warnings + what_if_warnings(cases, parameters, horizon)
        return Review(plan.sources, warnings + input_warnings(plan, calibration, scenario))

    def simulate(
        self,
        calibration: Calibration[RealtimeParameters],
        state: RealtimeState | None,
        scenario: Scenario[RealtimeRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        return simulate_batches(calibration, state, scenario, batches)
