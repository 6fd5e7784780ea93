"""Whether a sampler has run for long enough. `draws` has a row per iteration."""

import numpy as np

from models.numerics.arrays import Floats


def split_rhat(draws: Floats) -> Floats:
    """Gelman and Rubin's ratio between the quarters of one chain: 1 where they agree."""
    quarters = draws[: len(draws) // 4 * 4].reshape(4, -1, draws.shape[1])
    within = quarters.var(axis=1).mean(axis=0) + 1e-300
    return np.asarray(np.sqrt(1 + quarters.mean(axis=1).var(axis=0, ddof=1) / within).clip(max=1e6))


def effective_draws(draws: Floats) -> Floats:
    """Autocorrelations are summed in pairs, up to the first pair that is not positive."""
    count = len(draws) // 2 * 2
    power = np.abs(np.fft.rfft(draws - draws.mean(axis=0), 2 * len(draws), axis=0)) ** 2
    covariances = np.fft.irfft(power, axis=0)[:count] + 1e-300
    pairs = (covariances[::2] + covariances[1::2]) / covariances[0]
    is_counted = np.logical_and.accumulate(pairs > 0, axis=0)
    return np.asarray(len(draws) / (2 * (pairs * is_counted).sum(axis=0) - 1).clip(1))
