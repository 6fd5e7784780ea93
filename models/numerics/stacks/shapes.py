"""Monthly daily shapes and principal components of a series, and each day's weights."""

from dataclasses import dataclass

import numpy as np

from models.numerics import clock
from models.numerics.arrays import Flags, Floats, Ints
from models.numerics.holidays import Holidays, is_holiday
from models.numerics.stacks.dynamics import LEAST_DAYS_A_MONTH

_MONTHS = np.arange(12)
MONTHS_APART = np.minimum((_MONTHS[:, None] - _MONTHS) % 12, (_MONTHS - _MONTHS[:, None]) % 12)


@dataclass(frozen=True)
class Days:
    numbers: Ints
    months: Ints  # from 0
    types: Ints  # weekday, Saturday, or Sunday and holiday

    @classmethod
    def of(cls, numbers: Ints, holidays: Holidays) -> "Days":
        types = np.where(
            is_holiday(numbers, holidays), 2, np.maximum(clock.weekday(numbers) - 4, 0)
        )
        return cls(numbers, clock.month_of(numbers), types)

    def stand_in_months(self, usable: Flags) -> Ints:
        """For each month: itself, or the nearest that has enough usable days."""
        counts = np.bincount(self.months[usable], minlength=12)
        months: Ints = np.where(counts >= LEAST_DAYS_A_MONTH, MONTHS_APART, 99).argmin(axis=1)
        return months


def fit_day_shapes(table: Floats, days: Days, usable: Flags) -> Floats:
    """By month, type of day and step. A month has few Saturdays, so how they differ from weekdays
    is taken from the months on either side too."""
    sums, counts = np.zeros((12, 3, table.shape[1])), np.zeros((12, 3))
    np.add.at(sums, (days.months[usable], days.types[usable]), table[usable])
    np.add.at(counts, (days.months[usable], days.types[usable]), 1)
    means = sums / np.maximum(counts, 1)[:, :, None]
    paired = counts * (counts[:, :1] > 0)
    reach = np.where(MONTHS_APART <= 1, 1, 1e-9)  # farther months count only where nothing is near
    offsets = np.einsum("mn,nt,nts->mts", reach, paired, means - means[:, :1])
    offsets /= np.maximum(reach @ paired, 1e-300)[:, :, None]
    weekdays = (sums - counts[:, :, None] * offsets).sum(axis=1) / np.maximum(
        counts.sum(axis=1), 1
    )[:, None]
    shapes: Floats = (weekdays[:, None] + offsets)[days.stand_in_months(usable)]
    return shapes


def _principal(deviations: Floats) -> tuple[Floats, Floats]:
    """Each component's summed squares, largest first, and the components as rows of length 1."""
    squares, vectors = np.linalg.eigh(deviations.T @ deviations)
    return np.maximum(squares[::-1], 0), vectors.T[::-1]


def variance_shares(deviations: Floats, days: Days, usable: Flags) -> Floats:
    """The share that the first 1, 2, ... components explain, averaged over the months."""
    counts = np.bincount(days.months[usable], minlength=12)
    months = np.flatnonzero(counts >= min(LEAST_DAYS_A_MONTH, counts.max()))
    sums = np.cumsum(
        [_principal(deviations[usable & (days.months == m)])[0] for m in months], axis=1
    )
    shares: Floats = ((sums + 1e-300) / (sums[:, -1:] + 1e-300)).mean(axis=0)
    return shares


def fit_components(deviations: Floats, days: Days, usable: Flags, count: int) -> Floats:
    """By month, component and step, each with a mean square of 1, so that a weight is in the
    series' own unit.

    A weight carries over from month to month, so its component must keep its meaning. The first
    has a positive mean. The others are turned among themselves to lie nearest the whole year's.
    """
    whole_year = _principal(deviations[usable])[1][1:count]
    largest = np.take_along_axis(whole_year, np.abs(whole_year).argmax(axis=1, keepdims=True), 1)
    whole_year, found = whole_year * np.sign(largest), []
    for month in days.stand_in_months(usable):
        own = _principal(deviations[usable & (days.months == month)])[1][:count]
        left, _, right = np.linalg.svd(whole_year @ own[1:].T)
        found.append([np.copysign(1, own[0].sum()) * own[0], *(left @ right @ own[1:])])
    components: Floats = np.array(found) * np.sqrt(deviations.shape[1])
    return components


def weights_of(deviations: Floats, components: Floats, days: Days) -> tuple[Floats, Floats]:
    """Each day's least-squares weights, NaN if it has a gap; and what they leave of it."""
    weights, remainder = np.empty((len(deviations), components.shape[1])), deviations.copy()
    for month in np.unique(days.months):
        own = days.months == month
        weights[own] = deviations[own] @ np.linalg.pinv(components[month])
        remainder[own] -= weights[own] @ components[month]
    return weights, remainder
