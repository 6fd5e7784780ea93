"""Least squares with two lags of its own residuals, repeated until it settles."""

from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Flags, Floats

MOST_TURNS = 300
_TOLERANCE = np.finfo(np.float64).eps ** 0.5
_MOST_MEMORY = 0.98  # of both lags together; from 1 on, residuals cannot be recovered from loads


@dataclass(frozen=True)
class Solution:
    slopes: Floats
    lag_slopes: Floats
    residuals: Floats  # by day, and 0 on those that are not used
    turns: int
    has_settled: bool


def iterated_least_squares(design: Floats, load: Floats, is_used: Flags) -> Solution:
    """`design` has a row per term. Only the two lags change from turn to turn, so the other terms
    are factorised once, and each turn solves for two slopes."""
    design, load = np.where(is_used, design, 0), np.where(is_used, load, 0)
    sizes = np.linalg.norm(design, axis=1, keepdims=True)
    sizes[sizes == 0] = np.inf
    # Terms may repeat, as yesterday's last load does in the last equation. They share the slope.
    strengths, directions = np.linalg.eigh((design / sizes) @ (design / sizes).T)
    is_real = strengths > 1e-13 * strengths[-1]
    to_slopes = directions[:, is_real] / np.sqrt(strengths[is_real]) / sizes
    basis = to_slopes.T @ design
    explained = basis @ load
    rest = residuals = load - explained @ basis
    lags, slopes, lag_slopes = np.zeros((2, len(load))), to_slopes @ explained, np.zeros(2)
    for turn in range(2, MOST_TURNS + 1):
        lags[0, 1:], lags[1, 7:] = residuals[:-1], residuals[:-7]
        lags *= is_used
        shares = lags @ basis.T
        own = lags - shares @ basis
        among = own @ own.T
        earlier = np.r_[slopes, lag_slopes]
        lag_slopes = np.linalg.solve(
            among + (1e-15 * among.trace() + 1e-300) * np.eye(2), own @ rest
        )
        lag_slopes *= _MOST_MEMORY / max(np.abs(lag_slopes).sum(), _MOST_MEMORY)
        slopes, residuals = to_slopes @ (explained - lag_slopes @ shares), rest - lag_slopes @ own
        if np.abs(np.r_[slopes, lag_slopes] - earlier).max() < _TOLERANCE:
            return Solution(slopes, lag_slopes, residuals, turn, has_settled=True)
    return Solution(slopes, lag_slopes, residuals, MOST_TURNS, has_settled=False)
