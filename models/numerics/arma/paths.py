"""Running the process forwards."""

from dataclasses import dataclass

import numpy as np

from models.numerics.arma.process import Arma, Lags
from models.numerics.arma.shocks import Shocks, draw, symmetric_shocks
from models.numerics.arrays import AnyFloats, Floats, Floats32, Ints, Keys, as_float32
from models.numerics.grid import Grid
from models.numerics.jit import inlined, kernel
from models.numerics.streams import Streams

_STRETCH = 1024  # steps that stay in the first-level cache from one pass to the next


@dataclass(frozen=True)
class Start:
    """The state after the last observation, `lead` steps before the horizon."""

    mean: Floats
    spread: Floats  # the lower Cholesky factor of its covariance; empty where it is certain
    lead: int = 0

    @classmethod
    def of(cls, mean: Floats, covariance: Floats, sigma: float, lead: int = 0) -> "Start":
        """The covariance is in units of sigma squared."""
        largest = covariance.diagonal().max(initial=0)
        if largest < 1e-6:
            return cls(mean, np.zeros((0, 0)), lead)
        # Most of a seasonal state is tied to the rest, so the matrix is singular.
        jitter = np.eye(len(mean)) * (1e-8 + 1e-11 * largest)
        try:
            factor = np.linalg.cholesky(covariance + jitter)
        except np.linalg.LinAlgError:  # rounding, near a unit root
            factor = np.linalg.cholesky(
                covariance + jitter - 2 * np.linalg.eigvalsh(covariance)[0] * np.eye(len(mean))
            )
        return cls(mean, sigma * factor, lead)


def respond(lags: Lags, shocks: Floats, state: Floats | None = None) -> Floats:
    """The noise that these shocks bring about, from a state or from rest."""
    padded = np.concatenate([np.zeros(lags.size), shocks])
    values = np.zeros(len(padded))
    _recurse(
        padded, np.zeros(lags.size) if state is None else state, lags.ma, lags.feedbacks, values
    )
    return values[lags.size :]


class NoisePaths:
    """Paths of one process over a horizon. They run through the start's lead unseen."""

    def __init__(
        self,
        arma: Arma,
        shocks: Shocks,
        start: Start,
        horizon: Grid,
        streams: Streams,
        purpose: str = "noise",
    ) -> None:
        self._lags, self._sigma, self._shocks, self._start = arma.lags, arma.sigma, shocks, start
        self._horizon, self._streams, self._purpose = horizon, streams, purpose

    def around(self, level: AnyFloats, paths: range) -> Floats32:
        """`level` has a row per path, or one for all."""
        start, out = self._start, np.empty((len(paths), self._horizon.size), dtype=np.float32)
        _noise_paths(
            self._streams.keys(self._purpose, paths),
            self._streams.keys(f"{self._purpose} start", paths),
            self._horizon.first_tick - start.lead,
            start.lead,
            (self._shocks.lines, self._shocks.pool, self._sigma),
            (start.mean, start.spread, symmetric_shocks().lines),
            self._lags.ma,
            self._lags.feedbacks,
            as_float32(level),
            out,
        )
        return out

    def expected(self) -> Floats:
        """The mean over all paths."""
        lead = self._start.lead
        return respond(self._lags, np.zeros(lead + self._horizon.size), self._start.mean)[lead:]


@kernel
def _noise_paths(
    keys: Keys,
    start_keys: Keys,
    first_tick: int,
    lead: int,
    law: tuple[Floats, Floats, float],
    start: tuple[Floats, Floats, Floats],
    ma: Floats,
    feedbacks: tuple[Ints, Floats],
    level: Floats32,
    out: Floats32,
) -> None:
    (lines, pool, sigma), (mean, spread, normal) = law, start
    size, steps = len(mean), out.shape[1]
    shocks, values = np.zeros(size + lead + steps), np.zeros(size + lead + steps)
    luck, state = np.empty(len(spread)), mean.copy()
    for path in range(len(keys)):
        draw(start_keys[path], first_tick, normal, pool[:0], 1.0, luck)
        for row in range(len(spread)):
            total = mean[row]
            for column in range(row + 1):
                total += spread[row, column] * luck[column]
            state[row] = total
        draw(keys[path], first_tick, lines, pool, sigma, shocks[size:])
        _recurse(shocks, state, ma, feedbacks, values)
        noise, own_level, row_out = values[size + lead :], level[path % len(level)], out[path]
        for step in range(steps):
            row_out[step] = own_level[step] + noise[step]


@kernel
def _recurse(
    shocks: Floats, state: Floats, ma: Floats, feedbacks: tuple[Ints, Floats], values: Floats
) -> None:
    """Both series open with as many zeros as the state is long.

    The factors commute, so each gets a pass of its own, and most passes are vectorised.
    """
    size, ma_lags = len(state), np.flatnonzero(ma)
    for first in range(size, len(values), _STRETCH):
        stop = min(first + _STRETCH, len(values))
        ahead, source = values[first:stop], shocks[first:stop]
        for step in range(len(ahead)):
            ahead[step] = source[step]
        for lag in ma_lags:
            _add_times(ahead, ma[lag], shocks[first - lag : stop - lag])
    for step in range(min(size, len(values) - size)):
        values[size + step] += state[step]
    shapes, coefficients = feedbacks
    for factor in range(len(shapes)):
        period, length = shapes[factor]
        if period == 1 and length == 1:
            _first_order(values[size:], coefficients[factor, 0])
        elif length == 1:
            weight = coefficients[factor, 0]
            for step in range(np.uint64(size), np.uint64(len(values))):
                values[step] += weight * values[step - np.uint64(period)]
        else:
            for step in range(size, len(values)):
                total = values[np.uint64(step)]
                for term in range(length, 0, -1):  # the latest value last: it is ready last
                    total += (
                        coefficients[factor, term - 1] * values[np.uint64(step - term * period)]
                    )
                values[np.uint64(step)] = total


@inlined
def _add_times(totals: Floats, weight: float, values: Floats) -> None:
    for step in range(len(totals)):
        totals[step] += weight * values[step]


@inlined
def _first_order(values: Floats, weight: float) -> None:
    """Each step would wait for the one before it. Two at a time halves the waiting."""
    latest, squared = 0.0, weight * weight
    for pair in range(np.uint64(len(values) // 2)):
        step = pair + pair
        first, second = values[step], values[step + np.uint64(1)]
        values[step] = first + weight * latest
        latest = (second + weight * first) + squared * latest
        values[step + np.uint64(1)] = latest
    if len(values) % 2:
        values[-1] += weight * latest
