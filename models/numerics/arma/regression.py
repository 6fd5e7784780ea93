"""A series with its regressors, checked and ready for any of the fitting methods."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from models.errors import InputError, TooLittleHistoryError
from models.numerics.arma.process import (
    Order,
    ar_reach,
    describe,
    differenced,
    is_differenced,
    reach,
)
from models.numerics.arrays import Floats

_VALUES_PER_COEFFICIENT, _LEAST_VALUES = 5, 30
_INDEPENDENT = 1e-10  # the share of a column's variance that the earlier ones must leave


@dataclass(frozen=True)
class Regression:
    """`calendar` terms are fitted by ordinary least squares where the noise is stationary. That
    is as efficient, and keeps history's level and shapes however persistent the noise is."""

    name: str  # of the series, for messages
    values: Floats
    regressors: dict[str, Floats] = field(default_factory=dict)
    calendar: dict[str, Floats] = field(default_factory=dict)
    # If given, a stationary fit keeps this variance of the values in the long run. Left to itself,
    # a fit minds only the next step, and may miss that variance by a factor of two.
    variance: float | None = None


def check_fittable(name: str, values: Floats, orders: Sequence[Order], terms: int = 0) -> None:
    """Light enough to run before a job is made. `values` is NaN where a regressor is."""
    known = np.flatnonzero(~np.isnan(values))
    span = known[-1] - known[0] + 1 if len(known) else 0
    coefficients = terms + sum(order.ar + order.ma for order in orders)
    least = max(_LEAST_VALUES, _VALUES_PER_COEFFICIENT * coefficients)
    least_span = ar_reach(orders) + max(least, 2 * reach(orders) - ar_reach(orders))
    changes = differenced(values, orders)
    changes = changes[~np.isnan(changes)]
    if span < least_span or len(changes) < least:
        raise TooLittleHistoryError(
            f"The orders {describe(orders)} with {coefficients} coefficients need at least {least} "
            f"usable values of {name} over {least_span} steps; the history has {len(changes)} over "
            f"{span}. Give more history, or lower the orders."
        )
    size = np.abs(values[known]).max()
    for series, after in ((values[known], ""), (changes, " once it is differenced")):
        if np.ptp(series) <= 1e-12 * size:
            raise InputError(
                f"{name} is constant{after}, so there is nothing to fit. Check the column and "
                "the span."
            )


class Design:
    """`series` has the values first, then each term that is fitted together with the noise."""

    def __init__(self, regression: Regression, orders: Sequence[Order]) -> None:
        self.name = regression.name
        terms = regression.calendar | regression.regressors
        table = np.column_stack([regression.values, *terms.values()])
        self.known = ~np.isnan(table).any(axis=1)
        table[~self.known] = np.nan
        self._means = table[self.known].mean(axis=0)
        table -= self._means
        self._shortfall = None
        if regression.variance is not None and not is_differenced(orders):
            self._shortfall = max(regression.variance - float(np.nanvar(table[:, 0])), 0)

        changes = differenced(table, orders)
        changes = changes[~np.isnan(changes[:, 0])]
        gram = changes.T @ changes
        # A constant column is not quite zero once its mean is taken off.
        floors = _INDEPENDENT * gram.diagonal() + 1e-24 * len(changes) * self._means**2
        kept = _independent(gram, floors, [*range(1, len(gram)), 0])
        if 0 not in kept:
            raise InputError(
                f"{self.name} follows its regressors and the calendar exactly, so there is no "
                "noise to fit. Check that no regressor is a copy of it."
            )
        self._names = ["", *terms]
        self.left_out = [name for index, name in enumerate(terms, 1) if index not in kept]
        first_joint = 1 if is_differenced(orders) else 1 + len(regression.calendar)
        self._plain = [index for index in kept if 0 < index < first_joint]
        self._joint = [0, *(index for index in kept if index >= first_joint)]
        self._explained = np.linalg.solve(
            gram[np.ix_(self._plain, self._plain)], gram[np.ix_(self._plain, self._joint)]
        )
        self.series: Floats = table[:, self._joint] - table[:, self._plain] @ self._explained
        self.joint_names = [self._names[index] for index in self._joint[1:]]

    def noise(self, slopes: Floats) -> Floats:
        return unexplained(self.series, slopes)

    def noise_variance(self, slopes: Floats) -> float | None:
        """What the noise must have in the long run, if anything."""
        if self._shortfall is None:
            return None
        return float(np.nanvar(self.noise(slopes))) + self._shortfall

    def coefficients(self, slopes: Floats) -> tuple[float, dict[str, float]]:
        """The intercept, and every term's coefficient, given those of the joint terms."""
        found = np.zeros(len(self._names))
        found[self._joint[1:]] = slopes
        found[self._plain] = self._explained @ np.append(1, -slopes)
        named = dict(zip(self._names[1:], found[1:].tolist(), strict=True))
        return float(self._means[0] - found @ self._means), named


def unexplained(series: Floats, slopes: Floats) -> Floats:
    """The first column, less the others times their slopes."""
    rest: Floats = series @ np.append(1, -slopes)
    return rest


def slopes_of(series: Floats) -> Floats:
    """Least squares of the first column on the others."""
    gram = series.T @ series
    scale = np.sqrt(gram.diagonal()[1:]) + 1e-300
    scaled = gram[1:, 1:] / scale / scale[:, None]
    slopes: Floats = np.linalg.lstsq(scaled, gram[1:, 0] / scale, rcond=1e-13)[0] / scale
    return slopes


def _independent(gram: Floats, floors: Floats, order: Sequence[int]) -> list[int]:
    """The columns that add something to those before them in the order."""
    left, kept = gram.copy(), []
    for index in order:
        if left[index, index] > floors[index]:
            kept.append(index)
            left -= np.outer(left[index], left[index]) / left[index, index]
    return kept
