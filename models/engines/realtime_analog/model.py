from collections.abc import Iterable, Iterator

from models.contract import Calibration, Fit, Paths, Review, Scenario
from models.engines.realtime_analog.calibration import check_history, fit
from models.engines.realtime_analog.options import AnalogOptions, AnalogParameters
from models.engines.realtime_analog.simulation import AnalogSimulator
from models.engines.realtime_analog.state import AnalogState, state_after
from models.numerics.frame import Frame
from models.numerics.realtime.model import FIXED_FOR_DRIVERS, RealtimeModel, review_drivers
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.realtime.plausibility import DearMarket

_DEAR = DearMarket(
    "Real-time prices there, and their spikes, are history's scaled up in proportion."
)


class RealtimeAnalog(RealtimeModel[AnalogOptions, AnalogParameters, AnalogState]):
    """Each day takes the real-time prices of a past day a with a like day-ahead profile.

    With z = asinh(price / price_scale), at clock time t of day d:

        z(d, t) = z(a, t) + shift(d, t) - shift(a, t)
                  + (stretch(d, t) - stretch(a, t)) leaning(a, t) + per_step^t gap(d)

    The shift is the day-ahead price's z plus a sum of terms, and the stretch another such sum. The
    leaning says how high or low the past price was for its moment, and the gap joins the day to the
    one before. The price is z's inverse, corrected so that a replay has history's duration curve.
    """

    name = "realtime_analog"
    summary = (
        "Real-time prices from past days with a like day-ahead profile, moved to the day's own "
        "prices, load and wind. As smooth and as spiky as history. Has what-ifs for peak load and "
        "capacities."
    )
    fixed_parameters = (
        *FIXED_FOR_DRIVERS,
        "analog_days",
        "season_weight",
        "price_scale",
        "day_ahead_step_minutes",
        "given_forecasts",
        "given_actuals",
    )
    options_type = AnalogOptions
    parameters_type = AnalogParameters

    def check_history(self, history: Frame, options: AnalogOptions) -> None:
        check_history(history, options)

    def calibrate(self, history: Frame, options: AnalogOptions) -> Fit[AnalogParameters]:
        return fit(history, options)

    def condition(
        self, calibration: Calibration[AnalogParameters], recent: Frame
    ) -> AnalogState | None:
        return state_after(calibration, recent)

    def review(
        self, calibration: Calibration[AnalogParameters], scenario: Scenario[RealtimeRunOptions]
    ) -> Review:
        response = calibration.parameters.spike_response
        responds = response is not None and response.per_mw > 0
        return review_drivers(calibration, scenario, _DEAR, spikes_respond=responds)

    def simulate(
        self,
        calibration: Calibration[AnalogParameters],
        state: AnalogState | None,
        scenario: Scenario[RealtimeRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        return AnalogSimulator(calibration, state, scenario).batches(batches)
