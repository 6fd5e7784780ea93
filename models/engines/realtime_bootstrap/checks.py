"""History and options that cannot be fitted."""

import numpy as np

from models.engines.realtime_bootstrap.limits import spike_limits
from models.engines.realtime_bootstrap.options import RealtimeOptions
from models.errors import InputError, MissingColumnError, TooLittleHistoryError
from models.numerics.frame import Frame
from models.numerics.realtime.history import (
    LEAST_DAYS,
    PRICES,
    Observed,
    choose_drivers,
    driver_step,
)
from models.numerics.realtime.parameters import scarcity_measure

_LEAST_STEPS = 300
_MOST_SPIKE_PRICES = 0.25


def check_history(history: Frame, options: RealtimeOptions) -> None:
    priced, per_day = history.known(PRICES), history.grid.steps_per_day
    if priced.sum() < (least := max(LEAST_DAYS * per_day, _LEAST_STEPS)):
        raise TooLittleHistoryError(
            f"realtime_bootstrap needs at least {least / per_day:.0f} days with both rt_price and "
            f"da_price; the history has {priced.sum() / per_day:.1f}. A year or more is best."
        )
    if np.ptp(history["rt_price"][priced]) == 0:
        raise InputError("rt_price is constant, so there is nothing to fit. Check the column.")
    drivers = choose_drivers(history)[0]
    step = driver_step(history, drivers, options.driver_step_minutes)
    _check_spike_limits(history, *spike_limits(Observed(history, drivers, step), options))

    measure = scarcity_measure(drivers)
    needs = {
        "surplus_limits": (measure == "surplus_capacity", "available_capacity"),
        "net_load_limits": (measure == "net_load", "load and no available_capacity"),
        "ramp_limit": (bool(set(drivers) - {"available_capacity"}), "load, wind or solar"),
        "surplus_error_limit": (any(fit.has_forecast for fit in drivers.values()), "a forecast"),
    }
    for option, (is_met, what) in needs.items():
        if getattr(options, option) is not None and not is_met:
            raise MissingColumnError(
                f"options.{option} applies only to history with {what}. Leave it out."
            )


def _check_spike_limits(history: Frame, rt_limit: float, da_limit: float) -> None:
    high = (history["rt_price"] >= rt_limit) | (history["da_price"] >= da_limit)
    if (share := high[history.known(PRICES)].mean()) > _MOST_SPIKE_PRICES:
        raise InputError(
            f"With rt_spike_limit {rt_limit:g} and da_spike_limit {da_limit:g}, {share:.0%} of the "
            f"history would be spikes; at most {_MOST_SPIKE_PRICES:.0%} may be. Raise the limits."
        )
