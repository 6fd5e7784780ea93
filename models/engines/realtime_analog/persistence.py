"""Dear days follow dear days.

A day's score is the normal score of its mean deviation among its neighbours'. It is
sqrt(share) regime + sqrt(1 - share) noise, where the regime is a first-order autoregression.
Scores are standard normal, so persistence changes no single day's distribution.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from models.engines.realtime_analog.options import Persistence
from models.numerics.arrays import AnyFloats, Floats, Ints
from models.numerics.jit import kernel
from models.numerics.streams import Streams

_LAGS = np.arange(1, 15)


@dataclass(frozen=True)
class Regime:
    """On the day before the run's first."""

    mean: float = 0.0
    variance: float = 1.0


def scores_of(shares: Floats) -> Floats:
    return np.asarray(scipy.special.ndtri(np.clip(shares, 0.005, 0.995)))


def fit_persistence(scores: Floats, deviations: Floats, patterns: Floats) -> Persistence:
    """From series over the same days, with NaN in their gaps."""
    steps_per_day, cells = len(deviations) // len(scores), len(patterns) // len(scores)
    seen = np.array([autocorrelation(scores, lag) for lag in _LAGS.tolist()])
    shares, dailies = np.meshgrid(np.linspace(0, 1, 51), np.linspace(0, 0.98, 50))
    misfit = ((shares[..., None] * dailies[..., None] ** _LAGS - seen) ** 2 / _LAGS**2).sum(axis=2)
    best, hour = np.unravel_index(misfit.argmin(), misfit.shape), max(1, steps_per_day // 24)
    per_step = np.clip(autocorrelation(deviations, hour), 0, 0.98) ** (1 / hour)
    return Persistence(
        share=round(shares[best].item(), 2),
        daily=round(dailies[best].item(), 2),
        pattern=round(np.clip(autocorrelation(patterns, cells), 0, 0.9), 3),
        per_step=per_step if steps_per_day > 1 else 0,  # else the regime has it all
    )


def autocorrelation(series: AnyFloats, lag: int) -> float:
    centred = series - np.nanmean(series)
    products, variance = centred[lag:] * centred[:-lag], np.nanvar(series)
    products = products[~np.isnan(products)]
    return float(products.mean() / variance) if variance > 1e-12 and len(products) else 0.0


def regime_after(scores: Floats, persistence: Persistence) -> Regime:
    """By the Kalman filter. An unseen day is NaN."""
    share, daily, mean, variance = persistence.share, persistence.daily, 0.0, 1.0
    for score in scores:
        mean, variance = daily * mean, daily**2 * variance + 1 - daily**2
        if not np.isnan(score):
            gain = variance * share**0.5 / (share * variance + 1 - share)
            mean += gain * (score - share**0.5 * mean)
            variance *= max(1 - gain * share**0.5, 0)
    return Regime(mean, variance)


def draw_luck(
    persistence: Persistence, regime: Regime, streams: Streams, paths: range, days: Ints
) -> Floats:
    """Uniform numbers by path and day, which persist as the scores do."""

    def normals(purpose: str, ticks: Ints) -> Floats:
        return np.asarray(scipy.special.ndtri(streams.uniforms(purpose, paths, ticks) + 2.0**-54))

    regimes = normals("regime", np.append(days[0] - 1, days))
    regimes[:, 0] = regime.mean + regime.variance**0.5 * regimes[:, 0]
    _regress(regimes, persistence.daily)
    share = persistence.share
    return np.asarray(
        scipy.special.ndtr(share**0.5 * regimes[:, 1:] + (1 - share) ** 0.5 * normals("day", days))
    )


@kernel
def _regress(shocks: Floats, daily: float) -> None:
    fresh = np.sqrt(1 - daily * daily)
    for row in shocks:
        for day in range(1, len(row)):
            row[day] = daily * row[day - 1] + fresh * row[day]
