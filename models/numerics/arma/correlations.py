"""Sample autocorrelations of series with gaps, and the tests on residuals that build on them."""

from typing import Any, Literal

import numpy as np

from models.numerics.arrays import Floats

Divisor = Literal["pairs", "values"]
_VARIANCE_GROUPS = 3


def autocorrelations(
    values: Floats, count: int, divisor: Divisor = "pairs"
) -> tuple[Floats, Floats]:
    """From lag 0, with the number of pairs behind each. NaN at a lag that has no pair.

    Dividing by the number of values, as Olsson and Söder (2008) do in equation 9, shrinks the
    long lags of a series that is mostly gaps.
    """
    known = ~np.isnan(values)
    size = 1 << (len(values) + count).bit_length()
    spectra = np.fft.rfft([np.where(known, values - values[known].mean(), 0), known], size)
    products, pairs = np.fft.irfft(np.abs(spectra) ** 2, size)[:, :count]
    pairs = pairs.round()
    covariances = products / np.where(pairs > 0, pairs if divisor == "pairs" else pairs[0], np.nan)
    return covariances / covariances[0], pairs


def residual_tests(residuals: Floats, lags: int, coefficients: int) -> dict[str, Any]:
    """Whether residuals are white noise: a mean of zero, a constant variance and no
    autocorrelation. A small p-value speaks against that."""
    from scipy import special

    values = residuals[~np.isnan(residuals)]
    count, mean, std = len(values), values.mean(), values.std(ddof=1)
    scores = (values - mean) / std

    # Brown and Forsythe's test, which unlike Bartlett's bears heavy tails.
    groups = np.array_split(values, _VARIANCE_GROUPS)
    distances = [np.abs(group - np.median(group)) for group in groups]
    within = sum(len(each) * each.var() for each in distances)
    between = count * np.concatenate(distances).var() - within
    freedom = _VARIANCE_GROUPS - 1, count - _VARIANCE_GROUPS
    ratio = max(between, 0) / freedom[0] / (within / freedom[1] or np.inf)

    lags = min(max(lags, coefficients + 1), len(residuals) // 3)
    correlations, pairs = (each[1:] for each in autocorrelations(residuals, lags + 1))
    # With no gaps this is Ljung and Box's statistic, since a lag has n - lag pairs.
    terms = (correlations**2 * pairs)[pairs > 0] * (count + 2) / count
    degrees = max(1, len(terms) - coefficients)
    return {
        "count": count,
        "mean": float(mean),
        "mean_p_value": float(2 * special.stdtr(count - 1, -abs(mean) / std * count**0.5)),
        "std": float(std),
        "std_by_third": [float(group.std(ddof=1)) for group in groups],
        "constant_variance_p_value": float(special.fdtrc(*freedom, ratio)),
        "skewness": float(np.mean(scores**3)),
        "excess_kurtosis": float(np.mean(scores**4) - 3),
        "autocorrelations": rounded(correlations),
        "share_outside_95_band": float((terms > 1.96**2).sum() / max(1, len(terms))),
        "ljung_box": {
            "lags": len(terms),
            "statistic": float(terms.sum()),
            "p_value": float(special.chdtrc(degrees, terms.sum())),
        },
    }


def rounded(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else round(float(value), 4) for value in values]
