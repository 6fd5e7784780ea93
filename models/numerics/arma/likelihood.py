"""One-step errors of a regression with gaps, by the cheapest filter that will do."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from models.errors import InputError
from models.numerics.arma.filtering import Filtered, bridged, conditional_filter, exact_filter
from models.numerics.arma.process import (
    Factor,
    Lags,
    Order,
    describe,
    differenced,
    reach,
)
from models.numerics.arma.regression import Design, slopes_of, unexplained
from models.numerics.arma.theory import autocovariances
from models.numerics.arrays import Floats

Method = Literal["least_squares", "maximum_likelihood", "moments"]

_LEAST_ERRORS = 20
# Shares of the values that follow a gap by one period: up to the first, filling gaps with
# forecasts leaves no bias to speak of, and from the second it does.
_HARMLESS_SHARE, HARMFUL_SHARE = 0.05, 0.15
# Steps times the square of the state's length: the most for which gaps are weighed exactly, and
# the most for which the exact likelihood is offered.
_GAP_WORK, _LIKELIHOOD_WORK = 4e8, 1e10


def check_method(method: Method, orders: Sequence[Order], steps: int) -> None:
    if method == "maximum_likelihood" and steps * reach(orders) ** 2 > _LIKELIHOOD_WORK:
        raise InputError(
            f"maximum_likelihood would take too long on {steps:,} steps with lags of up to "
            f"{reach(orders):,}. Use least_squares, which on so long a history gives nearly the "
            "same, or fit a shorter span."
        )


class Likelihood:
    """Exact where asked for, and wherever gaps need it and it is affordable; else conditional."""

    def __init__(self, design: Design, orders: Sequence[Order], method: Method, given: int) -> None:
        self._design, (first, last) = design, np.flatnonzero(design.known)[[0, -1]]
        levels = design.series[first : last + 1]
        # A filled level would be wrong for good, and a filled difference only for a while.
        changes = differenced(levels, orders)
        is_gap = np.isnan(changes[:, 0])
        # The errors that lean most on a filled value do not count.
        self._spoilt = np.zeros(len(changes), dtype=np.bool_)
        for order in orders:
            self._spoilt[order.period :] |= is_gap[: -order.period]
        spoilt_share = float(self._spoilt[~is_gap].mean())
        most_work = _LIKELIHOOD_WORK if method == "moments" else _GAP_WORK  # it filters only once
        is_affordable = len(levels) * max(reach(orders), given) ** 2 <= most_work
        self._is_exact = method == "maximum_likelihood" or (
            spoilt_share > _HARMLESS_SHARE and is_affordable
        )
        self.spoilt_share = 0.0 if self._is_exact else spoilt_share
        self._given = given - (len(levels) - len(changes))
        self._series = levels if self._is_exact else bridged(changes, self._given)
        self._margins = last + 1 - len(self._series), len(design.known) - 1 - last

    def filter(self, factors: Sequence[Factor]) -> Filtered:
        lags = Lags(factors)
        if self._is_exact:
            filtered = exact_filter(lags, self._series)
        else:
            filtered = conditional_filter(lags.without("differences"), self._series, self._given)
            filtered.errors[self._spoilt], filtered.variances[self._spoilt] = 0, np.nan
        if np.count_nonzero(~np.isnan(filtered.variances)) < _LEAST_ERRORS:
            raise InputError(
                f"The orders {describe(f.order for f in factors)} cannot be fitted: the gaps leave "
                "too few steps with a past. Lower the orders, or give history with fewer gaps."
            )
        return filtered

    def scaled_errors(self, factors: Sequence[Factor]) -> Floats:
        """The smaller their sum of squares, the higher the likelihood at its best sigma."""
        filtered = self.filter(factors)
        slopes = slopes_of(filtered.errors)
        errors = unexplained(filtered.errors, slopes)
        if (variance := self._design.noise_variance(slopes)) is not None:
            # Sigma will be the one that gives this variance. To second order, this is what that
            # costs in likelihood.
            squares, count = errors @ errors, np.count_nonzero(~np.isnan(filtered.variances))
            implied = squares / count * abs(autocovariances(Lags(factors), 1)[0])
            errors = np.append(errors, np.sqrt(squares / 2) * np.log(implied / variance))
        return errors * float(np.exp(np.nanmean(np.log(filtered.variances)) / 2))

    def on_all_steps(self, values: Floats) -> Floats:
        return np.pad(values, self._margins, constant_values=np.nan)
