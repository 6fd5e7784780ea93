from collections.abc import Iterable, Iterator

from models.contract import Calibration, Fit, Paths, Review, Scenario
from models.engines.realtime_bootstrap.calibration import fit
from models.engines.realtime_bootstrap.checks import check_history
from models.engines.realtime_bootstrap.options import RealtimeOptions
from models.engines.realtime_bootstrap.parameters import RealtimeParameters
from models.engines.realtime_bootstrap.simulation import simulate_batches
from models.engines.realtime_bootstrap.state import RealtimeState, state_after
from models.numerics.frame import Frame
from models.numerics.realtime.model import FIXED_FOR_DRIVERS, RealtimeModel, review_drivers
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.realtime.plausibility import DearMarket


class RealtimeBootstrap(RealtimeModel[RealtimeOptions, RealtimeParameters, RealtimeState]):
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
    fixed_parameters = ("method", *FIXED_FOR_DRIVERS, "forecast_classes", "error_groups", "limits")
    options_type = RealtimeOptions
    parameters_type = RealtimeParameters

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
        limits, spikes = calibration.parameters.limits, calibration.parameters.spikes
        effect = (
            "The paper's method draws history's real-time prices there, which will be too low."
            if limits.scaled_from is None
            else "Real-time prices there are history's scaled up, and tend to be low."
        )
        return review_drivers(
            calibration,
            scenario,
            DearMarket(effect, limits.price_switch),
            spikes_respond=len(set(spikes.share_by_scarcity)) > 1,
        )

    def simulate(
        self,
        calibration: Calibration[RealtimeParameters],
        state: RealtimeState | None,
        scenario: Scenario[RealtimeRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        return simulate_batches(calibration, state, scenario, batches)
