"""A process's orders and coefficients as users write them, and its polynomials as kernels read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from models.contract import Strict
from models.numerics.arrays import Floats, Ints

LONGEST_LAG = 4500  # the state's covariance takes the square of this
_MOST_TERMS = 12
_LEAST_REVERSION = 1e-9  # of the whole AR polynomial at 1
_Period = Annotated[
    int, Field(ge=1, le=LONGEST_LAG, description="In steps; 1 is the non-seasonal factor.")
]
_Differences = Annotated[int, Field(ge=0, le=2, description="Differences over the period.")]
_Coefficients = Annotated[
    list[Annotated[float, Field(ge=-1e3, le=1e3)]], Field(max_length=_MOST_TERMS)
]


class Order(Strict):
    """One factor's (p, d, q), or (P, D, Q) at a seasonal period."""

    period: _Period = 1
    ar: int = Field(default=0, ge=0, le=_MOST_TERMS)
    differences: _Differences = 0
    ma: int = Field(default=0, ge=0, le=_MOST_TERMS)


class Factor(Strict):
    """With L the lag of one period: (1 - ar1 L - ar2 L^2 ...) (1 - L)^differences on the
    series, and (1 + ma1 L + ma2 L^2 ...) on the shocks."""

    period: _Period = 1
    ar: _Coefficients = []
    differences: _Differences = 0
    ma: _Coefficients = []

    @property
    def order(self) -> Order:
        return Order(
            period=self.period, ar=len(self.ar), differences=self.differences, ma=len(self.ma)
        )


def ar_reach(orders: Iterable[Order]) -> int:
    return sum(order.period * (order.ar + order.differences) for order in orders)


def reach(orders: Sequence[Order]) -> int:
    """The longest lag, which is also the length of the state."""
    return max(1, ar_reach(orders), sum(order.period * order.ma for order in orders))


def is_differenced(orders: Iterable[Order | Factor]) -> bool:
    return any(order.differences for order in orders)


def describe(orders: Iterable[Order]) -> str:
    """Such as (1,0,1)(1,1,1)24."""
    return "".join(
        f"({o.ar},{o.differences},{o.ma}){o.period if o.period > 1 else ''}" for o in orders
    )


def _checked_orders(orders: list[Order]) -> list[Order]:
    periods = [order.period for order in orders]
    if len(set(periods)) < len(periods):
        raise ValueError("two factors have the same period. Join them into one")
    if reach(orders) > LONGEST_LAG:
        raise ValueError(
            f"the lags reach {reach(orders):,} steps back, and the limit is {LONGEST_LAG:,}. Lower "
            "the seasonal orders, or use a longer step"
        )
    return orders


Orders = Annotated[list[Order], Field(min_length=1, max_length=6), AfterValidator(_checked_orders)]


class Arma(Strict):
    factors: list[Factor] = Field(min_length=1, max_length=6)
    sigma: float = Field(ge=0, le=1e12, description="The shocks' standard deviation.")

    @model_validator(mode="after")
    def _is_stationary_and_invertible(self) -> Self:
        _checked_orders(self.orders)
        for factor in self.factors:
            if not _is_stable(factor.ar):
                raise ValueError(
                    f"the factor of period {factor.period} is not stationary: ar {factor.ar} has a "
                    "root on or inside the unit circle. The polynomial is 1 - ar1 L - ar2 L^2 ...; "
                    "write a unit root as `differences`"
                )
            if not _is_stable([-value for value in factor.ma]):
                raise ValueError(
                    f"the factor of period {factor.period} is not invertible: ma {factor.ma} has a "
                    "root on or inside the unit circle. The polynomial is 1 + ma1 L + ma2 L^2 ..."
                )
        if np.prod([abs(1 - sum(factor.ar)) for factor in self.factors]) < _LEAST_REVERSION:
            raise ValueError(
                "the factors together are all but not stationary, beyond what can be computed. "
                "Write a unit root as `differences`"
            )
        return self

    @property
    def orders(self) -> list[Order]:
        return [factor.order for factor in self.factors]

    @property
    def lags(self) -> "Lags":
        return Lags(self.factors)


def _is_stable(coefficients: Sequence[float]) -> bool:
    """Every partial autocorrelation lies inside (-1, 1). Unlike roots, they bear rounding well."""
    values = np.array(coefficients)
    while len(values):
        last = values[-1]
        if abs(last) >= 1 - 1e-9:
            return False
        values = (values[:-1] + last * values[-2::-1]) / (1 - last**2)
    return True


def from_partials(orders: Iterable[Order], partials: Floats) -> list[Factor]:
    """Any numbers in (-1, 1) give stationary and invertible factors (Monahan 1984)."""
    remaining = iter(partials)

    def take(count: int) -> Floats:
        values = np.zeros(0)
        for _ in range(count):
            last = next(remaining)
            values = np.append(values - last * values[::-1], last)
        return values

    return [
        Factor.model_construct(
            period=order.period,
            ar=take(order.ar).tolist(),
            differences=order.differences,
            ma=(-take(order.ma)).tolist(),
        )
        for order in orders
    ]


@dataclass(frozen=True)
class Lags:
    """The factors multiplied out. Each polynomial starts with its 1, at lag 0."""

    factors: Sequence[Factor]

    @cached_property
    def stationary(self) -> Floats:
        return _product((f.period, [-value for value in f.ar]) for f in self.factors)

    @cached_property
    def differences(self) -> Floats:
        return _product((f.period, [-1.0]) for f in self.factors for _ in range(f.differences))

    @cached_property
    def moving_average(self) -> Floats:
        return _product((f.period, f.ma) for f in self.factors)

    @property
    def size(self) -> int:
        """Of the state."""
        ar_order = len(self.stationary) + len(self.differences) - 2
        return max(1, ar_order, len(self.moving_average) - 1)

    @property
    def is_differenced(self) -> bool:
        return is_differenced(self.factors)

    def without(self, part: Literal["differences", "ma"]) -> "Lags":
        nothing: dict[str, object] = {part: 0 if part == "differences" else []}
        return Lags([factor.model_copy(update=nothing) for factor in self.factors])

    @cached_property
    def feedbacks(self) -> tuple[Ints, Floats]:
        """Each AR factor and each difference: its period and length, and a row of coefficients."""
        each = [(f.period, f.ar) for f in self.factors if f.ar]
        each += [(f.period, [1.0]) for f in self.factors for _ in range(f.differences)]
        shapes, rows = np.zeros((len(each), 2), np.int64), np.zeros((len(each), _MOST_TERMS))
        for index, (period, coefficients) in enumerate(each):
            shapes[index], rows[index, : len(coefficients)] = (
                (period, len(coefficients)),
                coefficients,
            )
        return shapes, rows

    @cached_property
    def ar(self) -> Floats:
        """At index k, the weight of u(t - k) in u(t); 0 at lag 0."""
        return self._by_lag(-np.convolve(self.stationary, self.differences))

    @cached_property
    def ma(self) -> Floats:
        return self._by_lag(self.moving_average)

    def _by_lag(self, polynomial: Floats) -> Floats:
        weights = np.zeros(self.size + 1)
        weights[1 : len(polynomial)] = polynomial[1:]
        return weights

    @cached_property
    def used(self) -> Ints:
        """The lags with any weight: few, however long the season."""
        return np.flatnonzero((self.ar != 0) | (self.ma != 0))


def _product(factors: Iterable[tuple[int, Sequence[float]]]) -> Floats:
    polynomial = np.ones(1)
    for period, coefficients in factors:
        factor = np.zeros(len(coefficients) * period + 1)
        factor[::period] = [1.0, *coefficients]
        polynomial = np.convolve(polynomial, factor)
    return polynomial


def differenced(values: Floats, orders: Iterable[Order]) -> Floats:
    """Along the first axis, and shorter. A difference with a gap is a gap."""
    for order in orders:
        for _ in range(order.differences):
            values = values[order.period :] - values[: -order.period]
    return values
