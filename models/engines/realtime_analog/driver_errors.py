"""A simulated driver misses its forecast as it did on the analog day.

So prices meet the errors that made them, load and wind err together as they did, and errors keep
their shape over the day. What carries over is the error's normal score in its class of forecast.
"""

import numpy as np
import scipy

from models.engines.realtime_analog.persistence import autocorrelation
from models.engines.realtime_analog.transport import eve_of
from models.numerics.arrays import Floats, Floats32, Ints, Pools, as_float32
from models.numerics.days import DayTable
from models.numerics.grid import Grid
from models.numerics.jit import kernel
from models.numerics.realtime.forecast_errors import (
    FORECAST_CLASSES,
    LEAST_IN_CLASS,
    OutcomeClasses,
    even_limits,
)
from models.numerics.realtime.history import Observed
from models.numerics.realtime.parameters import DRIVERS, DriverName

LastErrors = dict[DriverName, tuple[float, float]]  # the score, and what is left of it


def error_pools(observed: Observed, rows: Ints) -> Pools:
    """For those rows of history's days."""
    pools: Pools = {}
    for name in (name for name, fit in observed.drivers.items() if fit.has_forecast):
        forecast, actual = observed.shares(DRIVERS[name])
        limits = even_limits(forecast, actual, FORECAST_CLASSES)
        classes, ranks, sizes = OutcomeClasses.fitted(
            forecast, actual - forecast, limits, LEAST_IN_CLASS
        )
        scores = scipy.special.ndtri(np.where(ranks < 0, np.nan, (ranks + 0.5) / sizes))
        table = DayTable(observed.driver_frame.grid).fold(scores)
        own, whole = table[rows], table[~np.isnan(table).any(axis=1)]
        if len(whole):  # a day without errors of its own borrows another's
            own = np.where(np.isnan(own), whole[rows % len(whole)], own)
        # A join that fades as errors do leaves their variance as it is.
        lags = range(1, table.shape[1] + 1)
        fading = np.minimum.accumulate(
            np.clip([autocorrelation(scores, lag) for lag in lags], 0, 1)
        )
        pools |= classes.pools(name)
        pools |= {f"{name}_scores": np.nan_to_num(own), f"{name}_fading": fading}
    return pools


def last_errors(recent: Observed, pools: Pools) -> LastErrors:
    found, frame = {}, recent.driver_frame
    for name, fit in recent.drivers.items():
        forecast = DRIVERS[name].forecast
        if fit.has_forecast and forecast in frame and frame.known([name, forecast]).any():
            seen = np.flatnonzero(frame.known([name, forecast]))
            expected, actual = (frame[each][seen[-1]] / fit.scale_mw for each in (forecast, name))
            rank, size = OutcomeClasses.of(name, pools).rank_of(expected, actual - expected)
            left = pools[f"{name}_fading"][0] ** (frame.grid.size - 1 - seen[-1])
            found[name] = float(scipy.special.ndtri((rank + 0.5) / size)), float(left)
    return found


def analog_errors(
    pools: Pools, last: LastErrors, grid: Grid, analogs: Ints, name: DriverName, forecast: Floats32
) -> Floats32:
    days, (score, weight) = DayTable(grid), last.get(name, (0.0, 0.0))
    table = pools[f"{name}_scores"][analogs]
    opening = int(days.spans[0, 2]), score, weight, pools[f"{name}_fading"]
    _join(table, analogs, pools[f"{name}_scores"], pools["day_before"], *opening)
    shares = scipy.special.ndtr(days.lay_own(as_float32(table)))
    return OutcomeClasses.of(name, pools).quantiles(forecast, shares)


@kernel
def _join(
    table: Floats32,
    analogs: Ints,
    past: Floats32,
    day_before: Ints,
    first_step: int,
    first_score: float,
    first_weight: float,
    fading: Floats,
) -> None:
    for path in range(len(table)):
        first, score, weight = first_step, first_score, first_weight
        for day in range(table.shape[1]):
            eve, last = eve_of(analogs[path, day], first, table.shape[2], day_before)
            gap = weight * (score - past[eve, last])
            for step in range(first, table.shape[2]):
                table[path, day, step] += gap * fading[step - first]
            first, score, weight = 0, np.float64(table[path, day, -1]), 1.0
