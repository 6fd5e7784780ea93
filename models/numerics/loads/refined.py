"""Fitting the refined equation: a robust ridge regression in which recent days count for more."""

from collections.abc import Sequence

import numpy as np
import scipy

from models.numerics.arrays import Flags, Floats
from models.numerics.loads.history import Tables
from models.numerics.loads.terms import Term

_HALF_LIFE_DAYS = 540
_HUBER, _REWEIGHTINGS = 1.5, 2
# Each slope is shrunk as by so many more days on which its term made a usual move to no effect.
_PRIOR_DAYS, _PRIOR_DAYS_OF_A_DUMMY = 0.5, 0.3
_LEFT_OUT_DAYS = 28


def fit_refined(
    tables: Tables, terms: Sequence[Term], usable: Flags, slots: range
) -> tuple[Floats, Floats]:
    """For those slots: coefficients by term, and by day the error of a fit without its weeks."""
    penalties = np.diag(_penalties(tables, terms))
    recency = 0.5 ** ((tables.days[-1] - tables.days) / _HALF_LIFE_DAYS)
    coefficients = np.empty((len(terms), len(slots)))
    errors = np.full((len(tables.days), len(slots)), np.nan)
    for place, slot in enumerate(slots):
        days = usable[:, slot]
        design, load = tables.design(terms, slot)[:, days], tables.load[days, slot]
        weights = by_age = recency[days] / recency[days].mean()
        for turn in range(_REWEIGHTINGS + 1):
            weighted = design * np.sqrt(weights)
            root = np.linalg.cholesky(weighted @ weighted.T + penalties)
            slopes = scipy.linalg.cho_solve((root, True), design @ (weights * load))
            residuals = load - slopes @ design
            if turn < _REWEIGHTINGS:
                limit = _HUBER * 1.4826 * np.median(np.abs(residuals)) + 1e-12
                weights = by_age * limit / np.abs(residuals).clip(limit)
        coefficients[:, place] = slopes
        whitened = scipy.linalg.solve_triangular(root, weighted, lower=True, check_finite=False)
        unseen = _left_out(whitened, residuals * np.sqrt(weights)) / np.sqrt(weights)
        # Old days err to one side if load has a trend, and that is not tomorrow's error.
        errors[days, place] = unseen - unseen.mean() + np.average(residuals, weights=by_age)
    return coefficients, errors


def _left_out(whitened: Floats, residuals: Floats) -> Floats:
    """Each block's residuals, had it been left out: (I - H) times them gives those of the fit."""
    count = len(residuals)
    size = min(_LEFT_OUT_DAYS, count // 12)
    padding = -count % size
    blocks = np.pad(whitened.T, ((0, padding), (0, 0))).reshape(-1, size, len(whitened))
    kept = np.eye(size) - blocks @ blocks.transpose(0, 2, 1)
    found = np.linalg.solve(kept, np.pad(residuals, (0, padding)).reshape(-1, size, 1))
    return np.asarray(found.ravel()[:count])


def _penalties(tables: Tables, terms: Sequence[Term]) -> list[float]:
    def of(table: Floats) -> float:
        return _PRIOR_DAYS * float(np.nanvar(np.diff(table, axis=0))) + 1e-9

    of_load = of(tables.load)
    of_degrees = of(tables.temperatures[0].astype(np.float64)) if tables.knots else 0
    return [
        of_degrees
        if term.ramp
        else of_load
        if term.source
        else _PRIOR_DAYS_OF_A_DUMMY * bool(term.factor)
        for term in terms
    ]
