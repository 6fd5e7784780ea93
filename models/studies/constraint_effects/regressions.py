"""Equation 5.1 by least squares and by bisquare M regression."""

import warnings
from dataclasses import dataclass

import numpy as np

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
        """And the F test that the flag adds nothing. Errors are clustered by the bootstrap's
        blocks."""
        from statsmodels.regression.linear_model import OLS

        groups = np.unique(self._sample.blocks, return_inverse=True)[1]
        with warnings.catch_warnings(action="ignore"):
            found = OLS(self._sample.outcomes, self._design).fit(
                cov_type="cluster", cov_kwds={"groups": groups}
            )
            is_added = np.arange(len(self._kept)) >= len(self._sample.names)
            test = found.f_test(np.eye(self._kept.sum())[is_added[self._kept]])
            figures = {"statistic": float(test.fvalue), "p_value": float(test.pvalue)}
            told = {name: value if np.isfinite(value) else None for name, value in figures.items()}
            return self._placed(found.params, found.bse), told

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
