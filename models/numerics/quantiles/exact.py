"""Quantile regression by the simplex method, which goes on from an earlier solution.

A fit passes through as many observations as it has terms: its basis. Each step lets go of one, and
moves until the loss stops falling. A bootstrap's or a neighbouring level's fit is a few steps away.
"""

from collections.abc import Iterable

import numpy as np
import scipy

from models.numerics.arrays import Flags, Floats, Ints
from models.numerics.jit import kernel

_DITHER = 1e-7  # of the outcomes' spread; without it, repeated prices can make the steps cycle
_MOST_STEPS = 5000


def independent_columns(design: Floats) -> Flags:
    """Leaves out those that the earlier ones explain."""
    gram, kept = design.T @ design, np.zeros(design.shape[1], np.bool_)
    sizes = gram.diagonal().copy()
    for column, size in enumerate(sizes):
        if gram[column, column] > 1e-11 * size:
            kept[column] = True
            gram -= np.outer(gram[column], gram[column] / gram[column, column])
    return kept


class QuantileRegression:
    """A term that the others explain gets a slope of 0."""

    def __init__(self, design: Floats, outcomes: Floats) -> None:
        self.is_estimable = independent_columns(design)
        basis, self._upper = np.linalg.qr(design[:, self.is_estimable])
        self._terms = np.ascontiguousarray(basis.T)
        spread = np.median(np.abs(outcomes - np.median(outcomes))) or np.abs(outcomes).max() or 1
        dither = np.random.default_rng(0).random(len(outcomes)) - 0.5
        self._outcomes = outcomes + _DITHER * spread * dither
        pivots = scipy.linalg.qr(self._terms, mode="r", pivoting=True)[1]
        self._last = pivots[: len(self._terms)].astype(np.int64)
        self._bases: dict[float, Ints] = {}

    def fit(self, levels: Iterable[float], weights: Floats | None = None) -> Floats:
        """A row of slopes for each level. With weights, it starts from the fit without."""
        found = []
        for level in levels:
            if level not in self._bases:
                self._last = self._bases[level] = self._solve(level, self._last, None)
            basis = self._bases[level]
            basis = basis if weights is None else self._solve(level, basis, weights)
            found.append(np.linalg.solve(self._terms[:, basis].T, self._outcomes[basis]))
        slopes = np.zeros((len(found), len(self.is_estimable)))
        slopes[:, self.is_estimable] = np.linalg.solve(self._upper, np.transpose(found)).T
        return slopes

    def _solve(self, level: float, start: Ints, weights: Floats | None) -> Ints:
        terms, outcomes, rows = self._terms, self._outcomes, np.arange(len(self._outcomes))
        if weights is not None:
            is_used = weights > 0
            is_used[start] = True
            rows = np.flatnonzero(is_used)
            terms, outcomes, weights = terms.take(rows, axis=1), outcomes[rows], weights[rows]
        weights = np.ones(len(rows)) if weights is None else weights
        basis = rows.searchsorted(start)
        inverse = np.ascontiguousarray(np.linalg.inv(terms[:, basis].T))
        residuals = outcomes - (inverse @ outcomes[basis]) @ terms
        if not _descend(terms, weights, float(level), residuals, basis, inverse):
            raise ArithmeticError("The quantile regression did not end.")
        return np.asarray(rows[basis])


@kernel
def _descend(
    terms: Floats, weights: Floats, level: float, residuals: Floats, basis: Ints, inverse: Floats
) -> bool:
    """Column j of `inverse` raises the fit by 1 at basis j, and holds it at the rest of them."""
    count, size = terms.shape
    pulls, edge = np.empty(size), np.empty(count)
    heap, rises = np.empty(size, np.int64), np.empty(size)
    for _ in range(_MOST_STEPS):
        for row in range(size):
            pulls[row] = weights[row] * (level - (residuals[row] < 0))
        for row in basis:
            pulls[row] = residuals[row] = 0
        gains = np.dot(np.dot(terms, pulls), inverse)
        slope, leaving, sign = -1e-9, -1, 1.0
        for place in range(count):
            up = weights[basis[place]] * (1 - level) - gains[place]
            down = weights[basis[place]] * level + gains[place]
            if min(up, down) < slope:
                slope, leaving, sign = min(up, down), place, 1.0 if up < down else -1.0
        if leaving < 0:
            return True
        for term in range(count):
            edge[term] = sign * inverse[term, leaving]
        moves, crossings = np.dot(edge, terms), 0
        for row in range(size):
            rises[row] = residuals[row] / moves[row]
        for row in range(size):
            heap[crossings] = row
            crossings += (rises[row] > 0) & (abs(moves[row]) > 1e-9)
        entering = _turning_point(heap[:crossings], rises, moves, weights, -slope)
        if entering < 0:
            return True
        length = rises[entering]
        for row in range(size):
            residuals[row] -= length * moves[row]
        basis[leaving] = entering
        _exchange(inverse, terms[:, entering], leaving)
    return False


@kernel
def _turning_point(rows: Ints, rises: Floats, moves: Floats, weights: Floats, need: float) -> int:
    """The row, in order of rise, at which crossings have used up the slope. By quickselect."""
    low, high, found = 0, len(rows), -1
    while low < high:
        pivot, front, mass = rows[(low + high) // 2], low, 0.0
        rows[(low + high) // 2] = rows[high - 1]
        for index in range(low, high - 1):
            row = rows[index]
            is_nearer = rises[row] < rises[pivot]
            rows[index] = rows[front]
            rows[front] = row
            front += is_nearer
            mass += is_nearer * weights[row] * abs(moves[row])
        rows[high - 1] = rows[front]
        own = weights[pivot] * abs(moves[pivot])
        if mass >= need:
            high = front
        elif mass + own >= need:
            return int(pivot)
        else:
            low, need, found = front + 1, need - mass - own, pivot
    return found


@kernel
def _exchange(inverse: Floats, entering: Floats, leaving: int) -> None:
    count = len(inverse)
    shares = np.zeros(count)
    for term in range(count):
        for place in range(count):
            shares[place] += entering[term] * inverse[term, place]
    for term in range(count):
        edge = inverse[term, leaving] / shares[leaving]
        for place in range(count):
            inverse[term, place] -= shares[place] * edge
        inverse[term, leaving] = edge
