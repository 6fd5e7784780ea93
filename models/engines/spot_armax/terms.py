"""The regressors of Bangaru's equations 2.2 and 2.3, in history and over a horizon."""

import numpy as np

from models.engines.spot_armax.options import ArmaxParameters, instants
from models.numerics.arma.filtering import conditional_filter
from models.numerics.arrays import AnyFloats, Flags, Floats
from models.numerics.calendar_terms import CalendarTerms
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.holidays import Holidays
from models.numerics.regrid import fill_short_gaps

DAY_TERMS = ("rest_day", "shoulder_day")


def steps_in_an_hour(grid: Grid) -> int:
    return max(1, 60 // grid.step_minutes)


def hour_before(load: AnyFloats, earlier: Floats) -> AnyFloats:
    """Along the last axis. `earlier` is the hour before the first step. Where that is not known,
    the load is taken not to have moved."""
    opening = np.broadcast_to(earlier.astype(load.dtype), (*load.shape[:-1], len(earlier)))
    shifted = np.concatenate([opening, load], axis=-1)[..., : load.shape[-1]]
    return np.where(np.isnan(shifted), load, shifted)


def terms_of(history: Frame, holidays: Holidays) -> dict[str, Floats]:
    grid = history.grid
    load = fill_short_gaps(history["load"], grid.step_minutes)
    before = hour_before(load, np.full(steps_in_an_hour(grid), np.nan)).astype(np.float64)
    days = CalendarTerms(grid, holidays).columns(DAY_TERMS)
    return {"load": load, "load_hour_before": before, **days}


def noise_of(parameters: ArmaxParameters, recent: Frame) -> Floats:
    """What the regression leaves of recent prices, with outliers treated as in the fit."""
    slopes = parameters.coefficients.model_dump()
    noise = parameters.transform.forward(recent["price"]) - parameters.intercept
    for name, values in terms_of(recent, parameters.holidays).items():
        noise -= slopes[name] * values
    return noise - parameters.coefficients.outlier * _is_outlier(parameters, recent, noise)


def _is_outlier(parameters: ArmaxParameters, recent: Frame, noise: Floats) -> Flags:
    if parameters.outlier_threshold is not None:
        return recent["price"] > parameters.outlier_threshold
    if (marked := parameters.marked) is None:
        return np.zeros(len(noise), dtype=np.bool_)
    starts = recent.grid.starts
    is_outlier = np.isin(starts, instants(marked.times))
    cleaned = noise - parameters.coefficients.outlier * is_outlier
    residuals = conditional_filter(parameters.lags, cleaned[:, None], 0).errors[:, 0]
    # A spike also spoils the residuals after it, but those have the other sign.
    is_large = residuals * np.sign(parameters.coefficients.outlier) > marked.limit
    is_outlier |= is_large & (starts >= marked.end.timestamp())
    return is_outlier
