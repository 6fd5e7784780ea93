"""Bayesian quantile regression with asymmetric Laplace errors, by the Gibbs sampler of Li (2016),
section 4.3.1.

    outcome(d) = design(d) slopes + a1 e(d - 1) + a7 e(d - 7) + e(d)

Given each error's mixing weight, the slopes are normal. A Metropolis step for a1 and a7 moves the
slopes along with them: the paper holds those, and then needs thousands of iterations to converge.
"""

from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Flags, Floats
from models.numerics.jit import inlined, kernel
from models.numerics.quantiles.exact import independent_columns

_PRIOR_PRECISION = 1e-6  # on terms and outcomes of size 1, so that the prior says nothing
_WANTED_ACCEPTANCE, _LAG_MOVES = 0.35, 3


@dataclass(frozen=True)
class Problem:
    """Whitened terms, then least squares' residuals at size 1: a row per day, 0 if it is unused."""

    table: Floats
    is_used: Flags
    _to_slopes: Floats
    _least_squares: Floats
    size: float

    @classmethod
    def of(cls, design: Floats, outcomes: Floats, is_used: Flags) -> "Problem":
        design, outcomes = np.where(is_used[:, None], design, 0), np.where(is_used, outcomes, 0)
        kept, root = independent_columns(design), np.sqrt(is_used.sum())
        basis, upper = np.linalg.qr(design[:, kept])
        to_slopes = np.zeros((design.shape[1], kept.sum()))
        to_slopes[kept] = np.linalg.inv(upper)
        explained = outcomes @ basis
        residuals = outcomes - basis @ explained
        size = float(np.abs(residuals).sum() / is_used.sum() + 1e-12)
        table = np.column_stack([basis * root, residuals / size])
        return cls(
            np.ascontiguousarray(table),
            is_used,
            to_slopes * root * size,
            to_slopes @ explained,
            size,
        )

    def slopes(self, draws: Floats) -> Floats:
        """For the design as it was given, followed by a1 and a7."""
        return np.column_stack(
            [draws[:, :-2] @ self._to_slopes.T + self._least_squares, draws[:, -2:]]
        )

    def errors(self, draw: Floats) -> Floats:
        """By day, in the outcomes' unit; NaN where it is not used."""
        errors, plain = (
            np.empty(len(self.table)),
            self.table[:, -1] - self.table[:, :-1] @ draw[:-2],
        )
        errors_without_lags(plain, self.is_used, draw[-2], draw[-1], errors)
        return np.where(self.is_used, errors * self.size, np.nan)


@dataclass(frozen=True)
class Chain:
    draws: Floats  # a row per iteration: slopes on the problem's table, then a1 and a7
    acceptance: float  # of the Metropolis steps; NaN if there are none


def sample_laplace(
    problem: Problem, level: float, *, has_lags: bool, burn_in: int, draws: int, seed: int
) -> Chain:
    made = np.zeros((draws, problem.table.shape[1] + 1))
    rng = np.random.default_rng(seed)
    accepted = _gibbs(problem.table, problem.is_used, float(level), has_lags, burn_in, rng, made)
    return Chain(made, accepted / draws / _LAG_MOVES if has_lags else np.nan)


@kernel
def errors_without_lags(
    plain: Floats, is_used: Flags, a1: float, a7: float, errors: Floats
) -> None:
    """An unused day's error counts as 0."""
    last = 0.0
    for day in range(len(plain)):
        rest = plain[day] - a7 * errors[day - 7] if day >= 7 else plain[day]
        errors[day] = last = rest - a1 * last if is_used[day] else 0.0


@kernel
def _table_without_lags(table: Floats, is_used: Flags, a1: float, a7: float, made: Floats) -> None:
    for day in range(1, len(table)):
        if is_used[day]:
            week, second = max(day - 7, 0), a7 * (day >= 7)
            own, before, earlier, given = made[day], made[day - 1], made[week], table[day]
            for column in range(len(own)):
                own[column] = given[column] - a1 * before[column] - second * earlier[column]


@kernel
def _draw_slopes(
    table: Floats, roots: Floats, shifts: Floats, normals: Floats, work: Floats, slopes: Floats
) -> None:
    """With their signs turned, so that the table times `slopes` gives the errors. The last column
    of the Cholesky factor of the weighted table's products is their whitened mean."""
    last = table.shape[1] - 1
    for day in range(len(table)):
        own, given, weight = work[day], table[day], roots[day]
        for column in range(last + 1):
            own[column] = given[column] * weight
        own[last] -= shifts[day] * weight
    root = np.dot(work.T, work)
    for row in range(last):
        own = root[row]
        own[row] = np.sqrt(own[row] + _PRIOR_PRECISION)
        for column in range(row + 1, last + 1):
            own[column] /= own[row]
        for later in range(row + 1, last):
            for column in range(later, last + 1):
                root[later, column] -= own[later] * own[column]
    for row in range(last - 1, -1, -1):
        value = root[row, last] + normals[row]
        for column in range(row + 1, last):
            value += root[row, column] * slopes[column]
        slopes[row] = -value / root[row, row]


@kernel
def _pinball(errors: Floats, level: float) -> float:
    total = 1e-9
    for error in errors:
        total += max(level * error, (level - 1) * error)
    return total


@inlined
def _mixing_weight(distance: float, pull: float, square: float, luck: float) -> float:
    """A draw with density in proportion to exp(-(distance² / v + pull² v) / 2) / sqrt(v), from a
    squared normal and a uniform one. Its inverse is inverse Gaussian."""
    centre, half = distance / pull, square / (2 * pull * pull)
    larger = centre + half + np.sqrt(half * (half + 2 * centre))
    return larger if luck * (larger + centre) <= larger else centre * centre / larger  # type: ignore[no-any-return]


@kernel
def _gibbs(
    table: Floats,
    is_used: Flags,
    level: float,
    has_lags: bool,
    burn_in: int,
    rng: np.random.Generator,
    made: Floats,
) -> int:
    days, last = len(table), table.shape[1] - 1
    skew, spread = (1 - 2 * level) / (level * (1 - level)), 2 / (level * (1 - level))
    count, step, accepted, a1, a7 = 0, 2 / np.sqrt(days), 0, 0.0, 0.0
    roots, shifts, tried, moved = np.zeros(days), np.zeros(days), np.zeros(days), np.zeros(days)
    squares, luck, normals = np.zeros(days), np.zeros(days), np.zeros(last)
    # What the slopes give up for each unit that a1, or a7, takes over; and its effect by day.
    offsets, effects = np.zeros((2, last + 1)), np.zeros((2, days))
    filtered, work, slopes = table.copy(), table.copy(), np.ones(last + 1)
    for day in range(days):
        roots[day], count = is_used[day], count + is_used[day]
    for turn in range(-burn_in, len(made)):
        for column in range(last):
            normals[column] = rng.standard_normal()
        _draw_slopes(filtered, roots, shifts, normals, work, slopes)
        errors = np.dot(filtered, slopes)
        loss = _pinball(errors, level)
        if has_lags:
            if turn < 0:
                _learn_offsets(table, errors, count, offsets, effects)
            plain = np.dot(table, slopes)
            for _ in range(_LAG_MOVES):
                d1, d7, gain = step * rng.standard_normal(), step * rng.standard_normal(), -np.inf
                if abs(a1 + d1) + abs(a7 + d7) < 1:
                    for day in range(days):
                        moved[day] = plain[day] + d1 * effects[0, day] + d7 * effects[1, day]
                    errors_without_lags(moved, is_used, a1 + d1, a7 + d7, tried)
                    # The scale and the weights are integrated out here, and drawn anew below.
                    gain = count * np.log(loss / _pinball(tried, level))
                is_taken = np.log(rng.random()) < gain
                if is_taken:
                    a1, a7, loss = a1 + d1, a7 + d7, loss * np.exp(-gain / count)
                    plain, moved, errors, tried = moved, plain, tried, errors
                    for column in range(last):
                        slopes[column] += d1 * offsets[0, column] + d7 * offsets[1, column]
                step *= np.exp((is_taken - _WANTED_ACCEPTANCE) / 20 * (turn < 0))
                accepted += is_taken and turn >= 0
            _table_without_lags(table, is_used, a1, a7, filtered)
        for day in range(days):
            squares[day], luck[day] = rng.standard_normal() ** 2, rng.random()
        scale = loss / rng.standard_gamma(count)
        unit = 1 / np.sqrt(spread * scale)
        pull = np.sqrt(2 / scale + (skew * unit) ** 2)
        for day in range(days):
            weight = _mixing_weight(abs(errors[day]) * unit, pull, squares[day], luck[day]) + 1e-12
            roots[day], shifts[day] = is_used[day] * unit / np.sqrt(weight), skew * weight
        if turn >= 0:
            for column in range(last):
                made[turn, column] = -slopes[column]
            made[turn, last], made[turn, last + 1] = a1, a7
    return accepted


@kernel
def _learn_offsets(
    table: Floats, errors: Floats, count: int, offsets: Floats, effects: Floats
) -> None:
    """The regression of each lag of the errors on the terms, which are orthogonal."""
    for row in range(2):
        own, lag = offsets[row], 1 + 6 * row
        own.fill(0)
        for day in range(lag, len(table)):
            for column in range(len(own) - 1):
                own[column] += table[day, column] * errors[day - lag] / count
        np.dot(table, own, effects[row])
