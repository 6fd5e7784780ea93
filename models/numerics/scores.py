"""Proper scores of sampled forecasts (Gneiting and Raftery 2007). Lower is better.

`paths` has a row per path and a column per outcome.
"""

import numpy as np
import scipy

from models.numerics.arrays import AnyFloats, Floats, Ints
from models.numerics.jit import kernel


def crps(paths: Floats, outcomes: Floats) -> Floats:
    """The unbiased estimator, so that more paths make no better score."""
    count = len(paths)
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.asarray(np.abs(paths - outcomes).mean(axis=0) - weights @ np.sort(paths, axis=0))


def pinball(quantiles: AnyFloats, outcomes: Floats, level: float) -> Floats:
    return np.asarray(((outcomes < quantiles) - level) * (quantiles - outcomes))


def energy_score(paths: Floats, outcomes: Floats) -> float:
    """The CRPS of whole paths, by Euclidean distance; unbiased too."""
    centred, count = paths - paths.mean(axis=0), len(paths)
    products = centred @ centred.T
    squares = products.diagonal()
    between = np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0)).sum()
    missed = np.linalg.norm(paths - outcomes, axis=1).mean()
    return float(missed - between / (2 * count * (count - 1)))


@kernel
def variogram_score(paths: Floats, outcomes: Floats) -> float:
    """Of order 1/2 (Scheuerer and Hamill 2015): whether paths move between steps as outcomes do."""
    score, sums = 0.0, np.empty(len(outcomes))
    for step in range(1, len(outcomes)):
        sums[:] = 0
        for path in paths:
            for other in range(step):
                sums[other] += np.sqrt(abs(path[other] - path[step]))
        seen = np.sqrt(np.abs(outcomes[:step] - outcomes[step]))
        score += 2 * ((sums[:step] / len(paths) - seen) ** 2).sum()
    return score


def pit_histogram(below: Ints, tied: Ints, paths: int, bins: int) -> Floats:
    """Shares of outcomes by their rank among the paths. Each is spread evenly over the ranks that
    it ties for (Czado, Gneiting and Held 2009), so a true forecast's is flat."""
    low, width = below / (paths + 1), (tied + 1) / (paths + 1)
    reached = [np.clip((edge - low) / width, 0, 1).mean() for edge in np.linspace(0, 1, bins + 1)]
    return np.diff(reached)


def diebold_mariano(differences: Floats, overlap: int) -> tuple[float, float]:
    """The statistic and its two-sided p-value, for losses' differences by origin.

    The variance is Newey and West's. `overlap` is how many later origins share a step with one.
    """
    count = len(differences)
    lags = max(2 * overlap, int(4 * (count / 100) ** (2 / 9)))
    if count < max(10, 3 * lags) or not np.ptp(differences):
        return np.nan, np.nan
    centred = differences - differences.mean()
    lagged = sum((1 - k / (lags + 1)) * centred[k:] @ centred[:-k] for k in range(1, lags + 1))
    statistic = differences.mean() / np.sqrt(
        (centred @ centred + 2 * lagged) / (count * (count - 1))
    )
    return float(statistic), float(2 * scipy.special.stdtr(count - 1, -abs(statistic)))
