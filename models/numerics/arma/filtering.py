"""The Kalman filter: one-step errors of a series with gaps, and the state that it ends in."""

from dataclasses import dataclass

import numpy as np

from models.numerics.arma.paths import Start, respond
from models.numerics.arma.process import Arma, Lags
from models.numerics.arma.theory import UNKNOWN_VARIANCE, long_run_covariance
from models.numerics.arrays import Floats, Ints
from models.numerics.jit import kernel

# A step costs the square of the state's length while the state is uncertain. This much of that
# takes about half a second.
_CONDITIONING_WORK = 2e9
_STATES_REMEMBERED, _LEAST_STEPS_REMEMBERED = 60, 2000
_SETTLED = 1e-7  # the state's summed variances, below which it is taken as known
_UNKNOWN = UNKNOWN_VARIANCE / 1000
_FADED = 1e-3  # of a shock


@dataclass(frozen=True)
class Filtered:
    """Variances are in units of the shocks' variance."""

    errors: Floats  # a column per series, each error divided by the root of its variance
    variances: Floats  # NaN at steps that tell nothing, where the errors are 0
    state: Floats  # of the first series
    covariance: Floats


def exact_filter(lags: Lags, series: Floats) -> Filtered:
    """From the long-run state. A gap in the first column is a gap in all."""
    return _filter(lags, series, long_run_covariance(lags), 0)


def conditional_filter(lags: Lags, series: Floats, given: int) -> Filtered:
    """Takes the first `given` steps as they are, with no shocks, and all before them as zero.

    A missing value is taken to have met its forecast. The state is never uncertain, so a step
    costs little however long the lags.
    """
    return _filter(lags, series, np.zeros((0, 0)), given)


def _filter(lags: Lags, series: Floats, covariance: Floats, given: int) -> Filtered:
    steps, size = len(series), len(covariance)
    ahead, variances = np.zeros((steps + lags.size, series.shape[1])), np.full(steps, np.nan)
    upper = np.pad(covariance, (0, 1)) if size else covariance
    _kalman(
        np.ascontiguousarray(series), lags.ar, lags.ma, lags.used, given, upper, ahead, variances
    )
    upper = np.triu(upper[:size, :size])
    return Filtered(ahead[:steps], variances, ahead[steps:, 0].copy(), upper + np.triu(upper, 1).T)


@kernel
def _kalman(
    series: Floats,
    ar: Floats,
    ma: Floats,
    used: Ints,
    given: int,
    covariance: Floats,
    ahead: Floats,
    variances: Floats,
) -> None:
    """Each step adds its share to the rows of `ahead` after it, and leaves its error in its own.

    Only the upper triangle of the covariance is kept. Its last row and column stay zero.
    """
    size, width = len(ar) - 1, series.shape[1]
    gain, carried, value = np.zeros(size), np.zeros(size), np.zeros(width)
    own_ma, is_uncertain = ma[1:], len(covariance) > 0
    for step in range(len(series)):
        is_gap = np.isnan(series[step, 0])
        is_silent = is_gap or step < given
        for column in range(width):
            value[column] = ahead[step, column] if is_gap else series[step, column]
            ahead[step, column] = 0.0 if is_silent else value[column] - ahead[step, column]
        variance = 1.0
        if len(covariance) == 0 or not (is_uncertain or is_gap):
            for lag in used:
                later = np.uint64(step + lag)
                for column in range(width):
                    ahead[later, column] += ar[lag] * value[column] + ma[lag] * ahead[step, column]
        else:
            variance += covariance[0, 0]
            for row in range(size):
                gain[row] = (own_ma[row] + covariance[0, row + 1]) / variance
                carried[row] = gain[row] + ar[row + 1] if is_gap else 0.0
                later = np.uint64(step + row + 1)
                for column in range(width):
                    ahead[later, column] += (
                        ar[row + 1] * value[column] + gain[row] * ahead[step, column]
                    )
            total = 0.0
            for row in range(size):
                shock, learnt, lost = own_ma[row], variance * gain[row], variance * carried[row]
                for column in range(np.uint64(row), np.uint64(size)):
                    covariance[row, column] = covariance[row + 1, column + np.uint64(1)] + (
                        shock * own_ma[column] - learnt * gain[column] + lost * carried[column]
                    )
                total += covariance[row, row]
            is_uncertain = total > _SETTLED
            if not is_uncertain:
                covariance[:] = 0.0
            scale = variance**-0.5 if variance < _UNKNOWN else 0.0
            for column in range(width):
                ahead[step, column] *= scale
        if not is_silent and variance < _UNKNOWN:
            variances[step] = variance


def start_after(arma: Arma, noise: Floats) -> Start | None:
    """From the noise up to a run's start. None where that says nothing of what follows."""
    lags, known = arma.lags, np.flatnonzero(~np.isnan(noise))
    if not len(known):
        return None
    remembered = max(_STATES_REMEMBERED * lags.size, _LEAST_STEPS_REMEMBERED)
    first = known[np.searchsorted(known, known[-1] - remembered)]
    series, lead = noise[first : known[-1] + 1, None], len(noise) - 1 - int(known[-1])
    if len(series) * lags.size**2 <= _CONDITIONING_WORK:
        filtered = exact_filter(lags, series)
    else:
        given = lags.size * lags.is_differenced
        if len(series) <= given:
            return None
        filtered = conditional_filter(lags, bridged(series, given), given)
    start = Start.of(filtered.state, filtered.covariance, arma.sigma, lead)
    if lags.is_differenced:
        return start if filtered.covariance.max(initial=0) < _UNKNOWN else None
    remaining = respond(lags, np.zeros(lead + lags.size), start.mean)[lead:]
    has_faded = lead > lags.size and np.abs(remaining).max() <= _FADED * arma.sigma
    return None if has_faded else start


def long_run_start(arma: Arma) -> Start:
    """A differenced process has no long run: it starts at rest."""
    lags = arma.lags
    covariance = np.zeros((0, 0)) if lags.is_differenced else long_run_covariance(lags)
    return Start.of(np.zeros(lags.size), covariance, arma.sigma)


def bridged(series: Floats, steps: int) -> Floats:
    """With straight lines through the gaps among the first steps, which a filter takes as given."""
    known = ~np.isnan(series[:, 0])
    holes = np.flatnonzero(~known[:steps])
    if len(holes):
        series = series.copy()
        for column in series.T:
            column[holes] = np.interp(holes, np.flatnonzero(known), column[known])
    return series
