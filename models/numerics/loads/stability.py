"""How far errors alone carry paths from their forecast. The equations feed each other from day to
day, so slopes that forecast well may still blow up, often in the day's shape and not its level."""

import numpy as np

from models.numerics.arrays import Floats
from models.numerics.loads.walking import NO_WEATHER, Walk

TRIAL_DAYS, _TRIAL_PATHS, _STRETCH_DAYS = 728, 4, 28


def straying(walk: Walk, start: Floats, equations: int, errors: Floats, history: Floats) -> float:
    """The widest spread over four weeks, in the standard deviations that history has within its
    slots. `start` has the first days' load, and NaN for the days on trial."""
    days, slots = int(np.isnan(start[:, 0]).sum()), start.shape[1]
    rows = np.random.default_rng(0).integers(len(errors), size=(1 + _TRIAL_PATHS, days))
    rows[0] = len(errors)
    calm = np.vstack([errors, np.zeros(slots)])
    made = walk(start, np.zeros((equations, *start.shape)), NO_WEATHER, calm, rows).load
    with np.errstate(all="ignore"):
        squares = np.square(made[1:] - made[0], dtype=np.float64).mean(axis=(0, 2))
        widest = np.convolve(squares, np.ones(min(days, _STRETCH_DAYS)), "valid").max()
        usual = np.nanvar(history, axis=0).mean() + 1e-18
        found = np.sqrt(widest / min(days, _STRETCH_DAYS) / usual)
    return float(found) if np.isfinite(found) else np.inf
