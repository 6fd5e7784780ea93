"""Where a run starts from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.contract import Calibration
from models.engines.realtime_analog.driver_errors import LastErrors, last_errors
from models.engines.realtime_analog.history import PastDays
from models.engines.realtime_analog.options import AnalogParameters, Term
from models.engines.realtime_analog.outlook import Outlook, scaled
from models.engines.realtime_analog.persistence import Regime, regime_after, scores_of
from models.engines.realtime_analog.pool import Matcher, Pool, patterns_of
from models.engines.realtime_analog.transport import Opening, at_steps
from models.numerics import clock
from models.numerics.arrays import Floats32, as_float32
from models.numerics.frame import Frame
from models.numerics.grid import DAILY
from models.numerics.realtime.history import PRICES, Observed


@dataclass(frozen=True)
class AnalogState:
    regime: Regime
    errors: LastErrors
    pattern: Floats32  # yesterday's, or empty
    last_price: float  # scaled
    last_outlook: Outlook  # of that price's cell alone
    weight: float  # what is left of it when the run starts

    def opening(self, step: int, terms: Mapping[str, Term]) -> Opening:
        deviation = self.last_price - self.last_outlook.moves(terms)[0].item()
        return Opening(step, deviation, self.weight, self.pattern)


def state_after(calibration: Calibration[AnalogParameters], recent: Frame) -> AnalogState | None:
    parameters, grid = calibration.parameters, recent.grid
    if any(name not in recent for name in PRICES) or not recent.known(PRICES).any():
        return None
    last = int(np.flatnonzero(recent.known(PRICES))[-1])
    if (unobserved := grid.size - 1 - last) * grid.step_minutes > DAILY:
        return None

    drivers = {name: fit for name, fit in parameters.drivers.items() if name in recent}
    past = PastDays(
        Observed(recent, drivers, parameters.driver_step_minutes), parameters.day_ahead_step_minutes
    )
    outlook, pool = (
        past.outlook(parameters.price_scale, calibration.pools),
        Pool.of(calibration.pools),
    )
    scores = np.full(clock.day_of(grid.end, grid.timezone) - grid.days[0], np.nan)
    pattern = as_float32([])
    if len(rows := past.usable):
        whole = outlook.of_days(rows)
        prices = scaled(past.prices[rows], parameters.price_scale)
        deviations = prices - at_steps(
            whole.moves(parameters.given_forecasts.terms)[0][0], prices.shape[1]
        )
        places = pool.means.searchsorted(deviations.clip(*pool.usual_deviations).mean(axis=1))
        near = Matcher(pool, parameters)(whole.level[0], grid.days[rows])
        scores[rows] = scores_of(near.share_before(places))
        if rows[-1] == len(scores) - 1:
            pattern = patterns_of(deviations, pool.common_deviations, whole.level.shape[2])[-1]

    day, second = divmod(int(clock.wall_clock(grid.starts[last:], grid.timezone)[0]), clock.DAY)
    cell = second // (60 * parameters.day_ahead_step_minutes)

    def at_last(table: Floats32) -> Floats32:
        return np.full((1, 1, 1), table[0, day - grid.days[0], min(cell, table.shape[2] - 1)])

    terms = {name: at_last(table) for name, table in outlook.terms.items()}
    return AnalogState(
        regime_after(scores, parameters.persistence),
        last_errors(past.observed, calibration.pools),
        pattern,
        float(np.arcsinh(recent["rt_price"][last] / parameters.price_scale)),
        Outlook(at_last(outlook.level), terms),
        parameters.persistence.per_step**unobserved,
    )
