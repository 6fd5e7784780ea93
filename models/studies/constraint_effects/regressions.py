"""Equation 5.1 by least squares and by bisquare M regression."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy

from models.numerics.arrays import Floats
from models.studies.constraint_effects.sample import Sample


@dataclass(frozen=True)
class Estimates:
    """By term; NaN for one that the others explain."""

    slopes: Floats
    errors: Floats


class Regressions:
    def __init__(self, sample: Sample) -> None:
        self._sample, self._kept = sample, np.isfinite(sample.is_estimable)
        design = np.hstack([sample.design, sample.design * sample.flag[:, None]])
        self._design = design[:, self._kept]

    def least_squares(self) -> tuple[Estimates, dict[str, float | None]]:
        """And the F test that the flag adds nothing. The covariance is a jackknife over the
        bootstrap's blocks: the usual clustered one rejects too often."""
        from statsmodels.regression.linear_model import OLS

        design, blocks = self._design, self._sample.blocks
        with warnings.catch_warnings(action="ignore"):
            found = OLS(self._sample.outcomes, design).fit()
            sizes = np.linalg.norm(design, axis=0)
            cuts = np.flatnonzero(np.diff(blocks)) + 1
            parts = zip(np.split(design / sizes, cuts), np.split(found.resid, cuts), strict=True)
            grams, pulls = map(np.array, zip(*((x.T @ x, x.T @ e) for x, e in parts), strict=True))
            shifts = (np.linalg.pinv(grams.sum(axis=0) - grams) @ pulls[..., None])[..., 0] / sizes
            covariance = shifts.T @ shifts * (1 - 1 / len(shifts))
        is_added = (np.arange(len(self._kept)) >= len(self._sample.names))[self._kept]
        added, count = found.params[is_added], int(is_added.sum())
        statistic = added @ np.linalg.pinv(covariance[np.ix_(is_added, is_added)]) @ added / count
        p_value = scipy.special.fdtrc(count, min(self._sample.blocks_by_state) - 1, statistic)
        test = {"statistic": float(statistic), "p_value": float(p_value)}
        told = {name: value if np.isfinite(value) else None for name, value in test.items()}
        return self._placed(found.params, np.sqrt(covariance.diagonal())), told

    def bisquare(self, median_slopes: Floats) -> Estimates | None:
        """From the median regression: from least squares, spikes would lead it astray. None
        where most residuals are 0, and so give it no scale."""
        from statsmodels.robust.norms import TukeyBiweight
        from statsmodels.robust.robust_linear_model import RLM

        outcomes, start = self._sample.outcomes, median_slopes[self._kept]
        if np.median(np.abs(outcomes - self._design @ start)) < 1e-5 * outcomes.std():
            return None
        with warnings.catch_warnings(action="ignore"):
            found = RLM(outcomes, self._design, TukeyBiweight()).fit(
                start_params=start, conv="coefs", tol=1e-6, maxiter=200
            )
        if not found.scale > 0:
            return None
        # statsmodels' errors take the steps to be independent and alike, and are far too small.
        norm, design, scores = TukeyBiweight(), self._design, found.resid / found.scale
        bread = np.linalg.pinv((design.T * norm.psi_deriv(scores)) @ design / found.scale)
        pulls = [np.bincount(self._sample.blocks, term * norm.psi(scores)) for term in design.T]
        return self._placed(found.params, np.linalg.norm(bread @ pulls, axis=1))

    def _placed(self, slopes: Floats, errors: Floats) -> Estimates:
        placed = np.full((2, len(self._kept)), np.nan)
        placed[:, self._kept] = slopes, errors
        return Estimates(*placed)
