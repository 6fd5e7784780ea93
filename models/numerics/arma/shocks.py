"""Shocks of unit variance, each from one draw of a counter-based stream."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Strict
from models.errors import InputError
from models.numerics.arrays import Floats, Pools
from models.numerics.jit import kernel
from models.numerics.streams import below, high_half, random_bits

ShockKind = Literal["gaussian", "student_t", "bootstrap"]

# A symmetric law is drawn through a table of straight lines between its quantiles. The table is
# indexed by the exponent and the first bits of a float, so its cells shrink with the tail's
# probability: 128 to each halving, down to 2^-41. The lines are within 4e-6 of the normal law.
_HALVINGS, _CELL_BITS = 40, 7
_FIRST_CELL = 1023 << _CELL_BITS  # that of 1.0


@dataclass(frozen=True)
class Shocks:
    """One of the two arrays is empty."""

    lines: Floats = field(default_factory=lambda: np.zeros(0))  # height and slope, in turns
    pool: Floats = field(default_factory=lambda: np.zeros(0))


@lru_cache(maxsize=8)
def symmetric_shocks(degrees_of_freedom: float | None = None) -> Shocks:
    """Student's t, or the normal law."""
    from scipy import special

    halving, cell = np.divmod(np.arange((_HALVINGS << _CELL_BITS) + 1), 2**_CELL_BITS)
    wholes = (1 + cell / 2**_CELL_BITS) * 2.0**halving
    tail, df = wholes / 2.0 ** (_HALVINGS + 1), degrees_of_freedom
    sizes = -special.ndtri(tail) if df is None else -special.stdtrit(df, tail) * (1 - 2 / df) ** 0.5
    slopes = np.diff(sizes) / np.diff(wholes)
    return Shocks(lines=np.column_stack([sizes[:-1] - slopes * wholes[:-1], slopes]).ravel())


class ShockLaw(Strict):
    """The part of a model's parameters that says how its shocks are drawn."""

    shocks: ShockKind = "gaussian"
    degrees_of_freedom: float | None = Field(
        default=None, ge=2.05, le=1e6, description="Of `student_t` shocks."
    )

    @model_validator(mode="after")
    def _student_has_degrees(self) -> Self:
        if self.shocks == "student_t" and self.degrees_of_freedom is None:
            raise ValueError("student_t shocks need degrees_of_freedom")
        return self

    def check_pool(self, pools: Pools) -> None:
        if self.shocks == "bootstrap" and "shocks" not in pools:
            raise InputError(
                "parameters.shocks: bootstrap draws from a fit's residuals, so it needs "
                "`history_of`. Keep that field, or choose gaussian or student_t."
            )

    def shocks_from(self, pools: Pools) -> Shocks:
        if self.shocks == "bootstrap":
            return Shocks(pool=pools["shocks"].astype(np.float64))
        return symmetric_shocks(self.degrees_of_freedom if self.shocks == "student_t" else None)


def shock_pools(residuals: Floats) -> Pools:
    return {"shocks": ((residuals - residuals.mean()) / residuals.std()).astype(np.float32)}


def fit_degrees_of_freedom(residuals: Floats) -> float:
    """By maximum likelihood, with the variance held at the residuals' own."""
    from scipy import optimize, special

    squares = residuals**2 / np.mean(residuals**2)

    def cost(log_excess: float) -> float:
        excess = np.exp(log_excess)
        df = 2 + excess
        scale = special.betaln(0.5, df / 2) + log_excess / 2
        return float(scale + (df + 1) / 2 * np.log1p(squares / excess).mean())

    best = optimize.minimize_scalar(cost, bounds=np.log([0.1, 198]), method="bounded")
    return float(2 + np.exp(best.x))


@kernel
def draw(
    key: np.uint64, first_tick: int, lines: Floats, pool: Floats, scale: float, out: Floats
) -> None:
    if len(pool):
        for step in range(len(out)):
            luck = high_half(random_bits(key, first_tick + step))
            out[step] = scale * pool[np.uint64(below(luck, len(pool)))]
        return
    for step in range(len(out)):
        # An odd number of either sign, below 2^40 in size.
        whole = np.float64(np.int64(random_bits(key, first_tick + step)) >> (63 - _HALVINGS) | 1)
        cell = (np.float64(abs(whole)).view(np.int64) >> (52 - _CELL_BITS)) - _FIRST_CELL
        height, slope = lines[np.uint64(2 * cell)], lines[np.uint64(2 * cell + 1)]
        out[step] = scale * (np.copysign(height, whole) + slope * whole)
