"""Fitting the refined equation: a robust ridge regression in which recent days count for more."""

from collections.abc import Sequence

import numpy as np
import scipy

from models.numerics.arrays import Flags, Floats
from models.numerics.loads.calendar import day_factors
from models.numerics.loads.history import Tables
from models.numerics.loads.stability import TRIAL_DAYS, straying
from models.numerics.loads.terms import LONGEST_LAG, Term
from models.numerics.loads.walking import Ladder, Walk

_HALF_LIFE_DAYS, _RECENT_DAYS = 540, 60
_HUBER, _REWEIGHTINGS = 1.5, 2
# Each slope is shrunk as by so many more days on which its term made a usual move to no effect.
_PRIOR_DAYS, _PRIOR_DAYS_OF_A_DUMMY, _PRIOR_DAYS_OF_A_DRIFT = 0.5, 0.3, 20
_LEFT_OUT_DAYS = 28
_SHRINKAGES, _MOST_STRAYING = 4.0 ** np.arange(9), 1.25


def fit_refined(tables: Tables, terms: Sequence[Term], usable: Flags) -> tuple[Floats, Floats]:
    """Coefficients by term and slot, and by day the error of a fit without its weeks. The slopes on
    past load are shrunk further until paths stay near history."""
    is_lag = np.array([term.source == "load" for term in terms])
    days = np.arange(-LONGEST_LAG, TRIAL_DAYS) + tables.days[-1]
    factors = day_factors(days, np.zeros(len(days)))
    start = np.full((len(days), tables.slots), np.nan)
    start[:LONGEST_LAG] = 0
    for shrinkage in _SHRINKAGES:
        penalties = np.where(is_lag, shrinkage, 1) * np.array(_penalties(tables, terms))
        coefficients, errors = _fit(tables, terms, usable, penalties)
        lags = [term for term in terms if term.source == "load"]
        walk = Walk(lags, coefficients[None, is_lag], Ladder.plain(tables.slots), factors)
        pool = errors[np.isfinite(errors).all(axis=1)]
        if straying(walk, start, 1, pool, tables.load) < _MOST_STRAYING:
            break
    return coefficients, errors


def _fit(
    tables: Tables, terms: Sequence[Term], usable: Flags, penalties: Floats
) -> tuple[Floats, Floats]:
    ages = tables.days[-1] - tables.days
    recency = 0.5 ** (ages / _HALF_LIFE_DAYS)
    # Two more terms take up the level's slow and recent drift. Both are 0 on the last day, so
    # forecasts need neither, and start from the level as it is then.
    drifts = np.array([ages / 365, -np.expm1(-ages / _RECENT_DAYS)])
    penalties = np.diag(np.r_[penalties, _PRIOR_DAYS_OF_A_DRIFT, _PRIOR_DAYS_OF_A_DRIFT])
    coefficients = np.empty((len(terms), tables.slots))
    errors = np.full((len(tables.days), tables.slots), np.nan)
    for slot in range(tables.slots):
        days = usable[:, slot]
        design, load = (
            np.vstack([tables.design(terms, slot), drifts])[:, days],
            tables.load[days, slot],
        )
        weights = by_age = recency[days] / recency[days].mean()
        for turn in range(_REWEIGHTINGS + 1):
            weighted = design * np.sqrt(weights)
            root = np.linalg.cholesky(weighted @ weighted.T + penalties)
            slopes = scipy.linalg.cho_solve((root, True), design @ (weights * load))
            residuals = load - slopes @ design
            if turn < _REWEIGHTINGS:
                limit = _HUBER * 1.4826 * np.median(np.abs(residuals)) + 1e-12
                weights = by_age * limit / np.abs(residuals).clip(limit)
        coefficients[:, slot] = slopes[: len(terms)]
        whitened = scipy.linalg.solve_triangular(root, weighted, lower=True, check_finite=False)
        unseen = _left_out(whitened, residuals * np.sqrt(weights)) / np.sqrt(weights)
        # Left out, blocks may err to one side, and that is not tomorrow's error.
        errors[days, slot] = unseen - unseen.mean() + np.average(residuals, weights=by_age)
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
