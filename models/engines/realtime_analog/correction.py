"""Making a replay keep history's duration curve and mean."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from models.engines.realtime_analog.neighbours import Neighbours
from models.engines.realtime_analog.options import Correction, Persistence
from models.engines.realtime_analog.persistence import Regime, draw_luck
from models.numerics.arrays import Floats32, Ints, as_float32
from models.numerics.streams import Streams

_REPLAYED_VALUES = 3_000_000
_SHARES = np.vectorize(NormalDist().cdf)(np.linspace(-1, 1, 27) * NormalDist().inv_cdf(0.995))
_FADING = (0.9, 0.99)  # quantiles of the days' mean day-ahead level
_TRIED_LIFT, _MOST_LIFT = 0.4, 0.8


def spike_parts(prices: Floats32, leanings: Floats32) -> Floats32:
    """How far a lift raises each scaled price: only the highest, where they were unforeseen."""
    return as_float32(np.clip(prices - np.quantile(prices, 0.99), 0, 1) * leanings.clip(0))


def fit_correction(
    replay: Callable[[Correction], Floats32], prices: Floats32, levels: Floats32, scale: float
) -> Correction:
    """A replay cannot draw the very day on which both prices spiked, so it falls short at the top.

    That is left to the lift. And the map may not raise the prices of a dear day: what it learnt
    from spikes would move the whole of every day in a dearer market.
    """
    fades_from, gone = np.quantile(levels.astype(np.float64), _FADING)
    replayed, seen = (
        np.sort(table, axis=None)[(_SHARES * table.size).astype(np.int64)].astype(np.float64)
        for table in (replay(Correction()), prices)
    )
    replayed, distinct = np.unique(np.arcsinh(replayed / scale).round(4), return_index=True)
    mapped = Correction(
        fades_between=(round(fades_from, 4), round(gone + 1e-3, 4)),
        replayed=replayed.tolist(),
        seen=np.arcsinh(seen[distinct] / scale).round(4).tolist(),
    )
    plain, lifted = (
        replay(mapped.model_copy(update={"spike_lift": lift})).mean(dtype=float)
        for lift in (0.0, _TRIED_LIFT)
    )
    lack = prices.mean(dtype=float) - plain
    lift = _TRIED_LIFT * lack / (lifted - plain) if lifted > plain else 0.0
    return mapped.model_copy(
        update={"spike_lift": round(float(np.clip(lift, -_MOST_LIFT, _MOST_LIFT)), 3)}
    )


def even_draws(near: Neighbours, persistence: Persistence, steps: int) -> Ints:
    """Analogs for a replay, spread evenly over each day's neighbours to spare it chance."""
    paths, days = range(np.clip(_REPLAYED_VALUES // steps, 20, 200)), np.arange(len(near.places))
    luck = draw_luck(persistence, Regime(), Streams(0), paths, days)
    offsets = Streams(0).uniforms("offset", range(1), days)
    return near.draw(days[None], (luck.argsort(axis=0).argsort(axis=0) + offsets) / len(paths))
