"""Algorithm 1 from end to end: history to parameters and sampling pools."""

import math

from models.contract import Fit
from models.engines.realtime_bootstrap import classes, spikes
from models.engines.realtime_bootstrap.conditions import categorise
from models.engines.realtime_bootstrap.diagnostics import diagnose, fit_warnings
from models.engines.realtime_bootstrap.error_chain import error_pools
from models.engines.realtime_bootstrap.limits import DEFAULTS, choose_limits
from models.engines.realtime_bootstrap.options import RealtimeOptions
from models.engines.realtime_bootstrap.parameters import RealtimeParameters, Spikes
from models.numerics.frame import Frame
from models.numerics.realtime.history import Observed, choose_drivers, driver_step
from models.numerics.realtime.parameters import scarcity_measure


def fit(history: Frame, options: RealtimeOptions) -> Fit[RealtimeParameters]:
    drivers, left_out = choose_drivers(history)
    observed = Observed(
        history, drivers, driver_step(history, drivers, options.driver_step_minutes)
    )
    limits, method = choose_limits(observed, options), options.method
    periods = spikes.SpikePeriods(observed.rt_price, observed.da_price, limits)
    (categories,), (cells,) = categorise(
        observed.da_price[None],
        observed.conditions,
        limits,
        observed.grid,
        observed.driver_frame.grid,
    )
    pools = spikes.spike_pools(periods, observed, cells, limits, method)
    rises = scarcity_measure(drivers) != "surplus_capacity"
    chances = spikes.start_probabilities(periods, cells, pools, limits, method, rises=rises)
    mean_length = periods.lengths.sum() / max(1, len(periods.lengths))
    parameters = RealtimeParameters(
        price_floor=options.price_floor,
        price_cap=options.price_cap,
        method=method,
        base_year=observed.base_year,
        driver_step_minutes=observed.driver_step_minutes,
        drivers=drivers,
        forecast_classes=options.forecast_classes or DEFAULTS[method].forecast_classes,
        error_groups=options.error_groups or DEFAULTS[method].error_groups,
        limits=limits,
        spikes=Spikes(
            start_probability=chances.tolist(),
            share_by_scarcity=spikes.share_by_scarcity(periods, cells, limits, rises=rises),
            block_steps=options.spike_block_steps or max(1, math.ceil(mean_length)),
        ),
    )
    states = classes.states_of(observed, periods, limits)
    pools |= classes.class_pools(observed, states, categories, limits, method)
    pools |= error_pools(observed, parameters)
    diagnostics = diagnose(observed, parameters, periods, categories, cells, left_out)
    return Fit(
        parameters, diagnostics, fit_warnings(observed, parameters, periods, left_out), pools
    )
