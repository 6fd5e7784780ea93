"""Which past days may stand in for a day, and the draw among them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.numerics.arrays import Flags, Floats, Floats32, Ints, as_float32
from models.numerics.jit import kernel, row_for

_MOST_BLOCKS = 12
# The shift makes up for another level better than for another shape, so the level counts for less.
_LEVEL_WEIGHT = 0.5
_TIERS = 12
_ALMOST_ONE = 1 - 1e-7
_DISTANCES_AT_ONCE = 2**18
_BALANCE_LIMIT, _BALANCE_ROUNDS = 2.0, 20


def features_of(level: Floats32, days: Ints, spread: float, season_weight: float) -> Floats32:
    """A row per day: the day-ahead shape in blocks of the day, its level, and the season."""
    blocks = max(n for n in range(1, _MOST_BLOCKS + 1) if level.shape[1] % n == 0)
    width = level.shape[1] // blocks
    means = sum(level[:, cell::width] for cell in range(width)) / np.float32(width * spread)
    mean, angle = np.mean(means, axis=1, keepdims=True), days * (2 * np.pi / 365.25)
    season = season_weight * np.column_stack([np.cos(angle), np.sin(angle)])
    return as_float32(np.hstack([(means - mean) / blocks**0.5, _LEVEL_WEIGHT * mean, season]))


@dataclass(frozen=True)
class Neighbours:
    """A row per day. Its places are in the pool's order, and unused ones have no weight."""

    places: NDArray[np.int32]
    cumulative: Floats32  # weights, up to 1

    @property
    def weights(self) -> Floats32:
        return as_float32(np.diff(self.cumulative, axis=1, prepend=0))

    def share_before(self, places: Ints) -> Floats:
        return np.asarray((self.weights * (self.places < places[:, None])).sum(axis=1, dtype=float))

    def mean_of(self, table: Floats32) -> Floats32:
        """Of a table with a row for each day of the pool."""
        weights = self.weights
        return as_float32([(weights * column[self.places]).sum(axis=1) for column in table.T]).T

    def draw(self, rows: Ints, luck: Floats) -> Ints:
        """By path and day. `rows` has a row per path, or one for all."""
        return _draw(self.places, self.cumulative, np.ascontiguousarray(rows), luck)

    def redraw(
        self, rows: Ints, drawn: Ints, luck: Floats, factors: Floats32, is_spiky: Flags
    ) -> Ints:
        """Make spiky days `factors` times as likely, by changing as few days as can be."""
        rows = np.ascontiguousarray(rows)
        return _redraw(self.places, self.cumulative, rows, drawn, luck, factors, is_spiky)


@dataclass(frozen=True)
class Search:
    """Over the pool of past days."""

    features: Floats32
    days: Ints
    balance: Floats32
    count: int

    def nearest(self, features: Floats32, days: Ints, apart: int = 0) -> Neighbours:
        """Days of the pool within `apart` days of the day itself are never among them."""
        count = min(self.count, len(self.days) - 1)
        found = Neighbours(
            np.zeros((len(days), count), np.int32), np.ones((len(days), count), np.float32)
        )
        pool, size = as_float32(self.features.T), max(1, _DISTANCES_AT_ONCE // len(self.days))
        ranks = np.ceil(np.arange(1, _TIERS + 1) * count / _TIERS).astype(np.int64)
        for some in (slice(first, first + size) for first in range(0, len(days), size)):
            distances = _distances(features[some], days[some], pool, self.days, apart)
            edges = as_float32(np.sort(distances, axis=1)[:, ranks])
            _weigh(distances, edges, self.balance, found.places[some], found.cumulative[some])
        return found

    def balanced(self) -> "Search":
        """Ordinary days are near many others, and wild days near few. Weigh each so that a replay
        draws all about equally often (Sinkhorn 1964), or the paths would be too calm."""
        near = self.nearest(self.features, self.days)
        plain, balance = near.weights / self.balance[near.places], np.ones(len(self.days))
        for _ in range(_BALANCE_ROUNDS):
            weights = plain * balance[near.places]
            weights /= weights.sum(axis=1, keepdims=True)
            draws = np.bincount(near.places.ravel(), weights.ravel(), len(balance))
            balance = np.clip(balance / draws.clip(0.05), 1 / _BALANCE_LIMIT, _BALANCE_LIMIT)
        return Search(self.features, self.days, as_float32(balance), self.count)


@kernel
def _distances(
    features: Floats32, days: Ints, pool: Floats32, pool_days: Ints, apart: int
) -> Floats32:
    """Squared. The pool has a row per feature. A day that is ruled out is infinitely far."""
    distances = np.zeros((len(days), len(pool_days)), dtype=np.float32)
    # Ties would favour one end of the pool, so a trace of scatter parts them.
    scatter = ((pool_days * 0.6180339887498949) % 1 * 1e-3).astype(np.float32)
    for row in range(len(days)):
        own = distances[row]
        for feature in range(len(pool)):
            value, others = features[row, feature], pool[feature]
            for place in range(len(own)):
                own[place] += (others[place] - value) * (others[place] - value)
        for place in range(len(own)):
            parted = own[place] + (own[place] + np.float32(1e-3)) * scatter[place]
            own[place] = (
                np.float32(np.inf) if abs(pool_days[place] - days[row]) <= apart else parted
            )
    return distances


@kernel
def _weigh(
    distances: Floats32,
    edges: Floats32,
    balance: Floats32,
    places: NDArray[np.int32],
    cumulative: Floats32,
) -> None:
    """By rank, in tiers: a day's weight is the square of the number of edges beyond it.

    By distance, an extreme day would draw little but the one other day like it.
    """
    size = distances.shape[1]
    tiers, inside = np.empty(size, dtype=np.float32), np.empty(size + 1, dtype=np.int32)
    for row in range(len(distances)):
        own, count, total = distances[row], 0, np.float32(0)
        tiers[:] = 0
        for edge in edges[row]:
            for place in range(size):
                tiers[place] += np.float32(own[place] < edge)
        for place in range(size):
            inside[np.uint64(count)] = place
            count += tiers[place] > 0
        for index in range(count):
            at = np.uint64(inside[index])
            total += balance[at] * (tiers[at] - np.float32(0.5)) ** 2
            places[row, index], cumulative[row, index] = at, total
        cumulative[row, :count] /= total


@kernel
def _draw(places: NDArray[np.int32], cumulative: Floats32, rows: Ints, luck: Floats) -> Ints:
    drawn = np.empty(luck.shape, dtype=np.int64)
    for path, day in np.ndindex(luck.shape):
        row, wanted = rows[row_for(path, len(rows)), day], luck[path, day] * _ALMOST_ONE
        drawn[path, day] = places[row, np.searchsorted(cumulative[row], wanted, side="right")]
    return drawn


@kernel
def _redraw(
    places: NDArray[np.int32],
    cumulative: Floats32,
    rows: Ints,
    drawn: Ints,
    luck: Floats,
    factors: Floats32,
    is_spiky: Flags,
) -> Ints:
    changed, others = drawn.copy(), np.empty(places.shape[1])
    for path, day in np.ndindex(luck.shape):
        row, factor = rows[row_for(path, len(rows)), day], factors[row_for(path, len(factors)), day]
        wants_spikes = factor > 1
        if factor == 1 or is_spiky[drawn[path, day]] == wants_spikes:
            continue
        share = before = 0.0  # of the days of the other kind
        for index in range(len(others)):
            is_other = is_spiky[places[row, index]] == wants_spikes
            share += (cumulative[row, index] - before) * is_other
            others[index], before = share, cumulative[row, index]
        chance = min((factor - 1) * share / max(1 - share, 1e-9), 1) if wants_spikes else 1 - factor
        if share > 0 and luck[path, day] < chance:
            wanted = luck[path, day] / chance * _ALMOST_ONE * share
            changed[path, day] = places[row, np.searchsorted(others, wanted, side="right")]
    return changed
