"""How the what-ifs change the chance of a day with spikes."""

import numpy as np
import scipy

from models.engines.realtime_analog.options import SpikeResponse
from models.numerics.arrays import Floats, Floats32, as_float32
from models.numerics.grid import Grid
from models.numerics.realtime.conditions import Conditions
from models.numerics.realtime.parameters import DriverFit, DriverName


def tightness_of(conditions: Conditions, drivers: dict[DriverName, DriverFit]) -> Floats32:
    return -conditions.scarcity if "available_capacity" in drivers else conditions.scarcity


def fit_response(tightness: Floats32, spike_share: Floats) -> SpikeResponse | None:
    """A logistic regression that ignores the day-ahead price, as a what-if leaves that alone."""
    known = ~np.isnan(tightness + spike_share)
    if known.sum() < 2 or not (spread := tightness[known].std(dtype=float)):
        return None
    mw = tightness[known].astype(np.float64)
    design, found = np.column_stack([np.ones(len(mw)), (mw - mw.mean()) / spread]), np.zeros(2)
    prior = np.diag([0.01, 1.0])  # keeps the slope finite where tightness tells all
    for _ in range(30):
        chance = scipy.special.expit(design @ found)
        curvature = (design.T * chance * (1 - chance)) @ design + prior
        found += np.linalg.solve(
            curvature, design.T @ (spike_share[known] - chance) - prior @ found
        )
    per_mw = np.clip(found[1] / spread, 0, 1)
    return SpikeResponse(per_mw=per_mw, slackest_mw=mw.min(), tightest_mw=mw.max())


def spike_factors(
    response: SpikeResponse, base: Floats32, changed: Floats32, grid: Grid
) -> Floats32:
    """By path and day: how many times as many spikes the changed tightness leads one to expect."""
    firsts = np.searchsorted(grid.edges, grid.by_day().starts, side="right") - 1

    def expected(tightness: Floats32) -> Floats32:
        slack = response.tightest_mw - np.fmax(tightness, response.slackest_mw)
        chances = np.exp(-(response.per_mw * slack).clip(0, 20))
        return as_float32(np.add.reduceat(chances, firsts, axis=1))

    return expected(changed) / expected(base)
