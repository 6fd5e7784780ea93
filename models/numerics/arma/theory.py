"""What a process implies, in closed form. Variances are in units of the shocks' variance."""

import numpy as np

from models.numerics.arma.paths import respond
from models.numerics.arma.process import Lags
from models.numerics.arrays import Floats

# An unknown level has this variance. More would cost digits; less would pull it towards zero.
UNKNOWN_VARIANCE = 1e7


def impulse_response(lags: Lags, steps: int) -> Floats:
    """The psi weights: what one shock adds to each step from its own on."""
    impulse = np.zeros(steps)
    impulse[0] = 1
    return respond(lags, impulse)


def forecast_variance(lags: Lags, steps: int) -> Floats:
    """At each step ahead of a known state."""
    return np.cumsum(impulse_response(lags, steps) ** 2)


def autocovariances(lags: Lags, count: int) -> Floats:
    """Of the differenced series, from lag 0 (Brockwell and Davis 1991, section 3.3)."""
    lags = lags.without("differences")
    ar, ma, order = lags.stationary, lags.moving_average, len(lags.stationary)
    # The covariance of the moving average at t with the series at t - k.
    shared = np.zeros(max(count, order, len(ma)))
    shared[: len(ma)] = np.correlate(ma, impulse_response(lags, len(ma)), "full")[len(ma) - 1 :]
    system, rows = np.zeros((order, order)), np.arange(order)
    for lag in np.flatnonzero(ar):
        system[rows, np.abs(rows - lag)] += ar[lag]
    first = np.linalg.solve(system, shared[:order])
    # Beyond those the recursion carries on; these inputs make it pass through them.
    shared[:order] = np.convolve(ar, first)[:order]
    return respond(lags.without("ma"), shared)[:count]


def partial_autocorrelations(correlations: Floats) -> Floats:
    """By Durbin and Levinson. NaN from where the correlations are those of no process."""
    partials = np.full(len(correlations), np.nan)
    weights, unexplained, partials[0] = np.zeros(0), 1.0, 1.0
    for lag in range(1, len(correlations)):
        last = (correlations[lag] - weights @ correlations[lag - 1 : 0 : -1]) / unexplained
        if not abs(last) < 1:
            break
        weights = np.append(weights - last * weights[::-1], last)
        partials[lag], unexplained = last, unexplained * (1 - last**2)
    return partials


def long_run_covariance(lags: Lags) -> Floats:
    """Of the state, with nothing observed. What differences leave open is all but unknown."""
    plain = lags.without("differences")
    ar, ma, size = plain.ar[1:], plain.ma[1:], plain.size
    gamma = autocovariances(plain, size + 1)
    # Each element's covariance with the series, then with the series' forecast.
    with_series = np.convolve(plain.stationary, gamma)[: size + 1]
    gain = with_series[1:]
    carried = gain + gamma[0] * ar
    # One step's additions. The state then moves up one place, so they sum along diagonals.
    covariance = np.zeros((lags.size, lags.size))
    covariance[:size, :size] = np.outer(ma, ma) + np.outer(carried, ar) + np.outer(ar, gain)
    for row in range(size - 2, -1, -1):
        covariance[row, : size - 1] += covariance[row + 1, 1:size]
    open_ways = np.zeros((lags.size, len(lags.differences) - 1))
    for way in range(open_ways.shape[1]):
        open_ways[way : way + len(lags.stationary), way] = lags.stationary
    return covariance + UNKNOWN_VARIANCE * open_ways @ open_ways.T
