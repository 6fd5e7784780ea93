"""Matching a process's ACF and PACF to a sample's (Olsson and Söder 2008, equations 12 and 13)."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Strict
from models.errors import TooLittleHistoryError
from models.numerics.arma.correlations import Divisor, autocorrelations, rounded
from models.numerics.arma.process import LONGEST_LAG, Factor, Lags, Order, describe, differenced
from models.numerics.arma.theory import autocovariances, partial_autocorrelations
from models.numerics.arrays import Floats, Ints

_FIRST_LAGS, _LAGS_AFTER_SEASON = 6, 3
_LEAST_PAIRS = 10
_Weight = Annotated[float, Field(ge=0, le=1e6)]


class Matching(Strict):
    """The settings of the method `moments`."""

    lags: list[Annotated[int, Field(ge=1, le=LONGEST_LAG)]] | None = Field(
        default=None,
        min_length=1,
        max_length=500,
        description="By default the first six, and four from each seasonal lag.",
    )
    acf_weight: _Weight = 1
    pacf_weight: _Weight = 1
    divisor: Divisor = Field(
        default="pairs",
        description="What a lag's sum of products is divided by. The paper has `values`.",
    )

    @model_validator(mode="after")
    def _matches_something(self) -> Self:
        if not self.acf_weight + self.pacf_weight:
            raise ValueError("acf_weight and pacf_weight cannot both be 0")
        return self


class MomentErrors:
    def __init__(
        self, name: str, noise: Floats, orders: Sequence[Order], matching: Matching
    ) -> None:
        changes = differenced(noise, orders)
        self._variance = float(np.nanvar(changes))
        self._lags = matched_lags(name, noise, orders, matching)
        acf = autocorrelations(changes, int(self._lags[-1]) + 1, matching.divisor)[0]
        self._sample = np.array([acf, partial_autocorrelations(acf)])[:, self._lags]
        self._weights = np.sqrt([[matching.acf_weight], [matching.pacf_weight]])

    def _implied(self, factors: Sequence[Factor]) -> Floats:
        gamma = autocovariances(Lags(factors), self._lags[-1] + 1)
        acf = gamma / gamma[0]
        return np.array([acf, partial_autocorrelations(acf)])[:, self._lags]

    def __call__(self, factors: Sequence[Factor]) -> Floats:
        """With many gaps the sample may have no PACF at long lags. Those do not count."""
        misses: Floats = np.nan_to_num(self._weights * (self._implied(factors) - self._sample))
        return misses.ravel()

    def sigma(self, factors: Sequence[Factor]) -> float:
        """The one that gives the process the sample's variance."""
        return float(np.sqrt(self._variance / autocovariances(Lags(factors), 1)[0]))

    def details(self, factors: Sequence[Factor]) -> dict[str, Any]:
        matched: dict[str, Any] = {"lags": self._lags.tolist()}
        pairs = zip(("acf", "pacf"), self._sample, self._implied(factors), strict=True)
        for name, sample, implied in pairs:
            matched[name] = {"history": rounded(sample), "model": rounded(implied)}
        return {"matched": matched}


def matched_lags(name: str, values: Floats, orders: Sequence[Order], matching: Matching) -> Ints:
    """Those asked for that have enough pairs. Light enough to run before a job is made."""
    lags = np.unique(matching.lags or _usual_lags(orders))
    pairs = autocorrelations(differenced(values, orders), int(lags[-1]) + 1)[1]
    usable: Ints = lags[pairs[lags] >= _LEAST_PAIRS]
    if len(usable) < max(1, sum(order.ar + order.ma for order in orders)):
        raise TooLittleHistoryError(
            f"The orders {describe(orders)} need at least one lag to match for each coefficient, "
            f"but only {len(usable)} lags of {name} have {_LEAST_PAIRS} pairs of values. Give more "
            "history, lower the orders, or set options.method to maximum_likelihood."
        )
    return usable


def _usual_lags(orders: Sequence[Order]) -> list[int]:
    lags = list(range(1, _FIRST_LAGS + 1))
    for order in orders:
        terms = order.ar + order.ma
        for season in range(order.period, order.period * terms + 1, order.period):
            lags += range(season, season + _LAGS_AFTER_SEASON + 1)
    return lags
