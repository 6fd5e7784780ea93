"""The slow level of prices. In history it follows them. In a path it leads them, and keeps to
history's range: fed back by simulated spikes, it would run away."""

import numpy as np
import scipy

from models.engines.constrained_price.options import Level
from models.numerics.arrays import Floats, Ints
from models.numerics.jit import kernel
from models.numerics.streams import Streams

_LEAST_HALF_LIFE_STEPS = 7
_QUANTILES, _LAST_RANK = 101, 0.001


def levels_after(prices: Floats, reach: float, steps_a_day: int) -> Floats:
    """After each step: a moving average with a half-life of one day."""
    half_life = max(steps_a_day, _LEAST_HALF_LIFE_STEPS)
    first = np.median(prices[np.isfinite(prices)][:half_life])
    return _followed(np.array(prices), float(first), 1 - 0.5 ** (1 / half_life), float(reach))


@kernel
def _followed(prices: Floats, level: float, rate: float, reach: float) -> Floats:
    for step, price in enumerate(prices):
        if not np.isnan(price):
            level += rate * min(max(price - level, -reach), reach)
        prices[step] = level
    return prices


def fitted_level(prices: Floats, steps_a_day: int) -> tuple[Level, Floats]:
    """And its value after each step."""
    is_known = np.isfinite(prices)
    reach = np.ptp(np.quantile(prices[is_known], [0.25, 0.75])) / 1.349 or np.nanstd(prices)
    levels = levels_after(prices, float(reach), steps_a_day)
    found = Level(
        quantiles=np.quantile(levels[is_known], np.linspace(0, 1, _QUANTILES)).tolist(), reach=reach
    )
    scores = np.where(is_known, scipy.special.ndtri(rank_of(found, levels)), np.nan)
    moves = np.square(scores[steps_a_day:] - scores[:-steps_a_day])
    if np.isfinite(moves).any():
        found.persistence = float(np.clip(1 - np.nanmean(moves) / 2, 0, 1))
    return found, levels


def rank_of(level: Level, values: Floats) -> Floats:
    ranks = np.interp(values, level.quantiles, np.linspace(0, 1, len(level.quantiles)))
    return np.asarray(ranks.clip(_LAST_RANK, 1 - _LAST_RANK))


def daily_levels(
    level: Level, first: float | None, streams: Streams, paths: range, days: Ints
) -> tuple[Floats, Floats]:
    """Levels and their ranks, by path and day. A first level beyond history's fades as any does."""
    luck = streams.uniforms("level", paths, days).clip(1e-12)
    scores, kept, beyond = scipy.special.ndtri(luck), level.persistence, 0.0
    scores[:, 1:] *= np.sqrt(1 - kept**2)

    def values_at(ranks: Floats) -> Floats:
        return np.interp(ranks, np.linspace(0, 1, len(level.quantiles)), level.quantiles)

    if first is not None:
        rank = rank_of(level, np.array([first]))
        scores[:, 0], beyond = scipy.special.ndtri(rank), first - values_at(rank)[0]
    _accumulate(scores, kept)
    ranks = scipy.special.ndtr(scores)
    return values_at(ranks) + beyond * kept ** np.arange(len(days)), ranks


@kernel
def _accumulate(scores: Floats, kept: float) -> None:
    for row in scores:
        for day in range(1, len(row)):
            row[day] += kept * row[day - 1]
