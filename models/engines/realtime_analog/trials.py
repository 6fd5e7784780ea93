"""Forecasting days of history from the others, to fit the terms and to choose settings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from models.engines.realtime_analog.neighbours import Neighbours, Search, features_of
from models.engines.realtime_analog.options import Term, Terms
from models.engines.realtime_analog.outlook import Outlook, is_error, scaled
from models.engines.realtime_analog.pool import level_spread
from models.engines.realtime_analog.transport import LEEWAY, at_steps
from models.numerics.arrays import Floats, Floats32, Ints, as_float32
from models.numerics.jit import kernel

_MOST_DAYS, _TIMES, _MEMBERS = 500, 24, 24
# Days this close share their weather and their outages, and would flatter a narrow choice.
_APART_DAYS = 14
_PLACE_BITS = 10  # enough for the most analog days
_PRIOR_DAYS = 20  # the weight of the first estimates, against the CRPS of that many days


@dataclass(frozen=True)
class Settings:
    price_scale: float
    analog_days: int
    season_weight: float


class Trials:
    """On one price scale. Tables have a row per usable day, and a column per time that is tried."""

    def __init__(
        self, prices: Floats32, outlook: Outlook, days: Ints, scale: float, extremes: Floats
    ) -> None:
        self.outlook, self._days, self._scale = outlook, days, scale
        self.prices, self._outcomes = scaled(prices, scale), prices
        self._extremes = scaled(extremes, scale)
        self._tried = np.unique(np.linspace(0, len(days) - 1, _MOST_DAYS).round().astype(np.int64))
        self._apart = min(_APART_DAYS, len(days) // 8)
        steps = prices.shape[1]
        times, rng = min(_TIMES, steps), np.random.default_rng(0)
        # Each day is tried at evenly spread times of its own, so that all times count.
        self._steps = (
            (np.arange(times) + rng.random((len(self._tried), 1))) * steps / times
        ).astype(np.int64)
        self._offsets = rng.random((len(self._tried), 1))
        self.first_terms = self.estimates([name for name in outlook.terms if not is_error(name)])
        deviations = self.deviations(self.first_terms)
        low, middle, high = np.quantile(deviations, [0.02, 0.5, 0.98])
        self._half_range = max(float(high - low) / 2, 1e-3)
        self.leanings = as_float32((deviations.clip(low, high) - middle) / self._half_range)

    def deviations(self, terms: Terms) -> Floats32:
        return self.prices - self._at_steps(self.outlook.moves(terms)[0][0])

    def search(self, settings: Settings) -> Search:
        level = self.outlook.level[0]
        features = features_of(level, self._days, level_spread(level), settings.season_weight)
        even = np.ones(len(self._days), dtype=np.float32)
        return Search(features, self._days, even, settings.analog_days).balanced()

    def score(self, terms: Terms, settings: Settings) -> tuple[float, float]:
        """The CRPS, and the share of outcomes between the 10th and the 90th percentile."""
        near = self._neighbours(settings)
        (shift,), (stretch,) = map(self._at_steps, self.outlook.moves(terms))
        members = self._of_members(near.places)
        values = members(self.prices - shift - stretch * self.leanings)
        values += self._own(shift) + self._own(stretch) * members(self.leanings)
        prices = self._prices(values.clip(*self._bounds(), out=values))
        crps, inside = _weighted_scores(
            prices, _order_of(values), near.weights, self._own(self._outcomes)[..., 0]
        )
        return float(crps), float(inside)

    def refined(self, terms: Terms, settings: Settings) -> Terms:
        """To the least CRPS, which counts money and so minds the dear hours most."""
        if not terms:
            return terms
        luck = (np.arange(_MEMBERS) + self._offsets) / _MEMBERS
        drawn = self._neighbours(settings).draw(np.arange(len(luck))[None], luck.T.copy())
        members = self._of_members(drawn.T)
        level, columns = (
            self._at_steps(self.outlook.level[0]),
            map(self._at_steps, self._columns(terms)),
        )
        base = members(self.prices - level) + self._own(level)
        gaps = np.array([self._own(column) - members(column) for column in columns])
        design = np.concatenate([gaps, gaps * members(self.leanings)]).reshape(2 * len(gaps), -1)
        units = np.tile(gaps.std(axis=(1, 2, 3), dtype=float).clip(1e-9), 2) / self._half_range
        design /= as_float32(units)[:, None]
        first = np.array([term.shift for term in terms.values()] + [0] * len(gaps)) * units
        outcomes, bounds = self._own(self._outcomes)[..., 0], self._bounds()

        def crps(point: Floats) -> tuple[float, Floats]:
            values = base + (as_float32(point) @ design).reshape(base.shape)
            held = values.clip(*bounds)
            prices = self._prices(held)
            loss, slopes = _pinball(prices, outcomes)
            slopes *= np.sqrt(prices**2 + np.float32(self._scale**2)) * (held == values)
            return loss, (design @ slopes.ravel()).astype(np.float64)

        at_first, prior = crps(first)[0] or 1, _PRIOR_DAYS / len(self._tried)

        def cost(point: Floats) -> tuple[float, Floats]:
            (loss, slopes), moved = crps(point), point - first
            return loss / at_first + prior * moved @ moved, slopes / at_first + 2 * prior * moved

        limits = {"maxfun": 20, "ftol": 1e-5}
        best = (
            scipy.optimize.minimize(cost, first, jac=True, method="L-BFGS-B", options=limits).x
            / units
        )
        return {
            name: term.model_copy(update={"shift": float(shift), "stretch": float(stretch)})
            for (name, term), shift, stretch in zip(
                terms.items(), *best.reshape(2, -1), strict=True
            )
        }

    def estimates(self, names: Iterable[str]) -> Terms:
        """By Huber's regression, since spikes would rule least squares."""
        terms = {}
        for name in names:
            table = self.outlook.terms[name]
            if len(known := table[~np.isnan(table)]):
                low, high = known.min(), known.max()
                if high - low > 1e-4:
                    usual = known.mean(dtype=float)
                    terms[name] = Term(shift=0, stretch=0, usual=usual, low=low, high=high)
        if not terms:
            return terms
        design = np.array([column.ravel() for column in self._columns(terms)], dtype=np.float64)
        units = design.std(axis=1)
        design = np.vstack([design / units[:, None], np.ones(design.shape[1])])
        level = self.outlook.level[0]
        target = (self.prices.reshape(*level.shape, -1).mean(axis=2) - level).ravel()
        weights, ridge = np.ones(len(target)), np.eye(len(design)) * level.shape[1]
        for _ in range(8):
            found = np.linalg.solve(
                (design * weights) @ design.T + ridge, design @ (weights * target)
            )
            misses = np.abs(target - found @ design) + 1e-9
            weights = np.minimum(1, np.median(misses) / misses)
        return {
            name: term.model_copy(update={"shift": float(shift)})
            for (name, term), shift in zip(terms.items(), found[:-1] / units, strict=True)
        }

    def _at_steps(self, table: Floats32) -> Floats32:
        return at_steps(table, self.prices.shape[1])

    def _columns(self, terms: Terms) -> list[Floats32]:
        return [self.outlook.counted(name, term) for name, term in terms.items()]

    def _neighbours(self, settings: Settings) -> Neighbours:
        search = self.search(settings)
        return search.nearest(search.features[self._tried], self._days[self._tried], self._apart)

    def _own(self, table: Floats32) -> Floats32:
        return as_float32(table[self._tried[:, None], self._steps][..., None])

    def _of_members(self, places: NDArray[np.integer[Any]]) -> Callable[[Floats32], Floats32]:
        """Reads a table by day tried, time and past day."""
        flat = places[:, None, :].astype(np.int64) * self.prices.shape[1] + self._steps[..., None]
        return lambda table: table.take(flat)

    def _bounds(self) -> tuple[Floats32, Floats32]:
        level = self.outlook.level[0, self._tried, None]
        low, high = level.min(axis=2, keepdims=True), level.max(axis=2, keepdims=True)
        return np.minimum(low - LEEWAY, self._extremes[0]), np.maximum(
            high + LEEWAY, self._extremes[1]
        )

    def _prices(self, values: Floats32) -> Floats32:
        grown = np.exp(values)
        return as_float32((grown - 1 / grown) * (self._scale / 2))


def _order_of(values: Floats32) -> NDArray[np.int32]:
    """An argsort of the last axis, to 1e-4. Sorting values with their places in the low bits is
    several times quicker."""
    keys = (values * np.float32(1e4)).astype(np.int32) << _PLACE_BITS
    keys |= np.arange(values.shape[-1], dtype=np.int32)
    keys.sort()
    return keys & np.int32(2**_PLACE_BITS - 1)


@kernel
def _weighted_scores(
    prices: Floats32, order: NDArray[np.int32], weights: Floats32, outcomes: Floats32
) -> tuple[float, float]:
    crps = inside = 0.0
    for day, time in np.ndindex(outcomes.shape):
        reached = below = 0.0
        for member in order[day, time]:
            weight, miss = weights[day, member], prices[day, time, member] - outcomes[day, time]
            crps += 2 * weight * ((miss > 0) - reached - weight / 2) * miss
            reached, below = reached + weight, below + weight * (miss < 0)
        inside += 0.1 <= below <= 0.9
    return crps / outcomes.size, inside / outcomes.size


@kernel
def _pinball(prices: Floats32, outcomes: Floats32) -> tuple[float, Floats32]:
    """The sum of each member's pinball loss at its own rank, and its slope in each member."""
    slopes, loss, count = np.empty_like(prices), 0.0, prices.shape[2]
    ranks = np.empty(count, dtype=np.float32)
    for day, time in np.ndindex(outcomes.shape):
        members = prices[day, time]
        ranks[:] = 0
        for other in members:
            for member in range(count):
                value = members[member]
                ranks[member] += np.float32(other < value) + np.float32(other <= value)
        for member in range(count):
            miss = members[member] - outcomes[day, time]
            slopes[day, time, member] = slope = (miss > 0) - ranks[member] / (2 * count)
            loss += slope * miss
    return loss, slopes
