"""Kolmogorov-Smirnov tests on a coefficient over a range of levels, with critical values from the
bootstrap, after Chernozhukov and Fernandez-Val (2005)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from models.numerics.arrays import Floats


def tests_of(
    slopes: Floats, resampled: Floats, least_error: float, confidence: float
) -> Iterator[dict[str, Any]]:
    """`slopes` is by level, and `resampled` has a row like it for each resample."""
    for hypothesis in ("no_effect", "constant_effect", "positive_effect"):
        found, drawn = slopes, resampled
        if hypothesis == "constant_effect":
            found, drawn = found - found.mean(), drawn - drawn.mean(axis=1, keepdims=True)
        errors = drawn.std(axis=0, ddof=1).clip(least_error)
        distance = np.negative if hypothesis == "positive_effect" else np.abs
        statistic = (distance(found) / errors).max()
        by_luck = (distance(drawn - found) / errors).max(axis=1)
        p_value = (1 + (by_luck >= statistic).sum()) / (1 + len(by_luck))
        # Steps that repeat the last price can pin a slope, leaving only rounding to be tested.
        p_value = p_value if statistic > 1 or errors.max() > least_error else 1.0
        yield {
            "hypothesis": hypothesis,
            "statistic": statistic,
            "critical_value": np.quantile(by_luck, confidence, method="weibull"),
            "p_value": p_value,
            "is_rejected": bool(p_value <= 1 - confidence + 1e-12),
        }
