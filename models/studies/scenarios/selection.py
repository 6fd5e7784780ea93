"""Fast forward selection (Heitsch and Römisch 2003, algorithm 2.4)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.numerics.arrays import Floats, Floats32, Ints, as_float32
from models.numerics.jit import kernel

Distance = Literal["euclidean", "manhattan", "squared"]

# Coordinates and paths that are worked on together, so that they stay in the cache.
_BLOCK, _TILE = 64, 1024


@dataclass(frozen=True)
class Selection:
    chosen: Ints  # in the order of choice
    remaining: Floats  # after each choice: the expected distance from a path to its nearest chosen


def distances_between(points: Floats32, distance: Distance) -> Floats32:
    """`points` has a row per coordinate and a column per path."""
    between = np.zeros((points.shape[1], points.shape[1]), dtype=np.float32)
    for first in range(0, len(points), 1024 * _BLOCK):  # a kernel cannot be interrupted
        _add_distances(
            as_float32(points[first : first + 1024 * _BLOCK]), distance != "manhattan", between
        )
    return np.sqrt(between, out=between) if distance == "euclidean" else between


@kernel
def _add_distances(points: Floats32, squares: bool, between: Floats32) -> None:
    """Vectorised across paths, so each sum keeps its order and is the same on any processor."""
    count, sums = points.shape[1], np.empty(_TILE, dtype=np.float32)
    for first in range(0, len(points), _BLOCK):
        for left in range(0, count, _TILE):
            width = min(_TILE, count - left)
            for path in range(count):
                sums[:] = 0
                for row in range(first, min(first + _BLOCK, len(points))):
                    own, others = points[row, path], points[row, left : left + width]
                    if squares:
                        for other in range(width):
                            sums[other] += (others[other] - own) * (others[other] - own)
                    else:
                        for other in range(width):
                            sums[other] += abs(others[other] - own)
                totals = between[path, left : left + width]
                for other in range(width):
                    totals[other] += sums[other]


def select(between: Floats32, probability: Floats, count: int) -> Selection:
    """Each choice is the path that lowers the remaining distance most; a tie goes to the first.

    There are fewer than `count` if every path has its equal among them by then.
    """
    return Selection(*_select(between, np.require(probability, np.float64, ["C", "W"]), count))


@kernel
def _select(between: Floats32, probability: Floats, count: int) -> tuple[Ints, Floats]:
    """A path's gain can only fall as others are chosen. So an old gain is a bound, and only the
    path on top needs a fresh one (Minoux 1978). The choices are those of the plain method."""
    paths = len(probability)
    chosen, remaining = np.empty(count, dtype=np.int64), np.empty(count)
    gains, nearest = np.empty(paths), np.zeros(paths, dtype=np.float32)
    for path in range(paths):
        gains[path] = -_expected_excess(between[path], nearest, probability)
    judged_at, zeros = np.zeros(paths, dtype=np.int64), nearest.copy()
    for turn in range(count):
        best = np.argmax(gains)
        while judged_at[best] < turn:
            gains[best], judged_at[best] = (
                _expected_excess(nearest, between[best], probability),
                turn,
            )
            best = np.argmax(gains)
        for path in range(paths):
            nearest[path] = min(nearest[path], between[best, path]) if turn else between[best, path]
            if turn == 0:
                gains[path] = _expected_excess(between[best], between[path], probability)
                judged_at[path] = 1
        chosen[turn], remaining[turn] = best, _expected_excess(nearest, zeros, probability)
        if remaining[turn] == 0:
            return chosen[: turn + 1], remaining[: turn + 1]
    return chosen, remaining


@kernel
def _expected_excess(these: Floats32, over: Floats32, probability: Floats) -> float:
    total = 0.0
    for path in range(len(these)):
        total += probability[path] * max(np.float64(these[path]) - np.float64(over[path]), 0.0)
    return total


def nearest_chosen(between: Floats32, chosen: Ints) -> Ints:
    """For each path, the place among `chosen` of its nearest; a tie goes to the first."""
    places, least = np.zeros(len(between), dtype=np.int64), between[chosen[0]].copy()
    for place, path in enumerate(chosen):
        places[between[path] < least] = place
        np.minimum(least, between[path], out=least)
    return places


def gathered(places: Ints, probability: Floats) -> Floats:
    """The probability of each place. Equal paths are counted, so 3 of 10 give exactly 0.3."""
    relative = probability / probability.max()
    shares: Floats = np.bincount(places, relative) / relative.sum()
    return shares
