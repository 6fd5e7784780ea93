"""Bayesian quantile regression whose errors may have any law with one mode, at the quantile: Li
(2016), section 4.4.

Below and above zero, errors are uniform up to a reach that is drawn from a Dirichlet process, cut
off at some sticks. The slopes move by Metropolis steps, shaped like the Laplace sampler's draws.
"""

from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Flags, Floats, Ints
from models.numerics.jit import kernel
from models.numerics.quantiles.laplace import Chain, Problem, errors_without_lags

_STICKS = 30
_PRIOR_SHAPE, _PRIOR_SCALE = 2, 20  # of each process's precision, and of its base law's mean
_WANTED_ACCEPTANCE = 0.23


@dataclass
class _Side:
    """The law of the errors' sizes on one side of zero."""

    reaches: Floats
    shares: Floats
    precision: float = 1
    base_mean: float = 1

    def renew(self, sizes: Floats, rng: np.random.Generator) -> None:
        """One sweep of the blocked Gibbs sampler."""
        order, _, heights = self.steps()
        # Of the reaches that cover it, an error takes one by its density.
        covered = heights[self.reaches[order].searchsorted(sizes)]
        places = np.searchsorted(-heights, -covered * (1 - rng.random(len(sizes))), "right") - 1
        sticks, longest = order[places], np.zeros(_STICKS)
        counts = np.bincount(sticks, minlength=_STICKS)
        np.maximum.at(longest, sticks, sizes)
        # The inverse of a reach is gamma, cut off at the inverse of its longest error.
        limit = np.minimum(
            1 / longest.clip(1e-12), 1 / self.reaches + rng.exponential(1 / self.base_mean, _STICKS)
        )
        inverses = limit * (1 - rng.random(_STICKS)) ** (1 / (2 + counts))
        self.reaches = 1 / np.where(counts, inverses, rng.gamma(2, 1 / self.base_mean, _STICKS))
        later = len(sizes) - counts.cumsum()
        left = rng.beta(self.precision + later, 1 + counts)[:-1].clip(1e-12, 1 - 1e-12)
        self.shares = np.r_[1 - left, 1] * np.r_[1, left.cumprod()]
        self.precision = rng.gamma(
            _PRIOR_SHAPE + _STICKS - 1, 1 / (1 / _PRIOR_SCALE - np.log(left).sum())
        )
        self.base_mean = rng.gamma(
            _PRIOR_SHAPE + 2 * _STICKS, 1 / (1 / _PRIOR_SCALE + (1 / self.reaches).sum())
        )

    def steps(self) -> tuple[Ints, Floats, Floats]:
        """The sticks in order of reach, those reaches, and the density up to each."""
        order = self.reaches.argsort()
        heights = (self.shares / self.reaches)[order][::-1].cumsum()[::-1]
        return order, self.reaches[order], heights


def sample_mixture(
    problem: Problem, level: float, first: Chain, *, burn_in: int, draws: int, seed: int
) -> Chain:
    rng, point = np.random.default_rng([seed, 1]), first.draws.mean(axis=0)
    spreads, axes = np.linalg.eigh(np.cov(first.draws, rowvar=False))
    shape = np.ascontiguousarray(
        (axes * np.sqrt(spreads.clip(0))).T * (first.draws.std(axis=0) > 0)
    )
    errors = np.nan_to_num(problem.errors(point)) / problem.size
    reaches = np.geomspace(0.1, 2 * np.abs(errors).max() + 0.2, _STICKS)
    sides = [_Side(reaches, np.full(_STICKS, 1 / _STICKS)) for _ in range(2)]
    # A step moves all slopes at once and so must be short: several make up an iteration.
    moves, length, accepted = max(4, len(point) // 2), 1 / np.sqrt(len(point)), 0.0
    made = np.empty((draws, len(point)))
    for turn in range(-burn_in, draws):
        used = errors[problem.is_used]
        sides[0].renew(-used[used < 0], rng)
        sides[1].renew(used[used >= 0], rng)
        laws = np.array([side.steps()[1:] for side in sides])
        laws[:, 1] = np.log(laws[:, 1] * [[level], [1 - level]] + 1e-300)
        steps = length * rng.standard_normal((moves, len(point))) @ shape
        luck = -rng.exponential(size=moves)
        share = (
            _metropolis(problem.table, problem.is_used, laws, steps, luck, point, errors) / moves
        )
        if turn < 0:
            length *= np.exp((share - _WANTED_ACCEPTANCE) / 5)
        else:
            made[turn], accepted = point, accepted + share
    return Chain(made, accepted / draws)


@kernel
def _metropolis(
    table: Floats,
    is_used: Flags,
    laws: Floats,
    steps: Floats,
    luck: Floats,
    point: Floats,
    errors: Floats,
) -> int:
    """Moves `point`, and its `errors` with it."""
    last, accepted = table.shape[1] - 1, 0
    likelihood, slopes = _log_likelihood(errors, is_used, laws), np.ones(last + 1)
    tried = np.empty(len(errors))
    for move, step in enumerate(steps):
        a1, a7 = point[last] + step[last], point[last + 1] + step[last + 1]
        if abs(a1) + abs(a7) >= 1:
            continue
        for term in range(last):
            slopes[term] = -point[term] - step[term]
        errors_without_lags(np.dot(table, slopes), is_used, a1, a7, tried)
        found = _log_likelihood(tried, is_used, laws)
        if luck[move] < found - likelihood:
            likelihood, accepted = found, accepted + 1
            for term in range(len(point)):
                point[term] += step[term]
            for day in range(len(errors)):
                errors[day] = tried[day]
    return accepted


@kernel
def _log_likelihood(errors: Floats, is_used: Flags, laws: Floats) -> float:
    """`laws` has, for each side, the reaches and the log density up to each."""
    total = 0.0
    for day, error in enumerate(errors):
        side, stick = int(error >= 0), 0
        for reach in range(_STICKS):
            stick += laws[side, 0, reach] < abs(error)
        if stick == _STICKS:
            return -np.inf
        total += is_used[day] * laws[side, 1, stick]
    return total
