"""Scales on which a skewed series is closer to normal, and the way back."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Strict
from models.errors import InputError
from models.numerics.arrays import Floats, Floats32
from models.numerics.jit import kernel

TransformKind = Literal["none", "log", "asinh", "normal_scores"]

_LAST_SCORE, _KNOTS = 4.0, 81
# Beyond history's extremes the quantiles go on at the slope of this much score before them.
_TAIL_SCORES = 1.0
_Number = Annotated[float, Field(ge=-1e15, le=1e15)]


class Transform(Strict):
    """`log` is ln(x + shift), and `asinh` is asinh((x + shift) / scale). `normal_scores` is the
    standard normal value with x's rank in history."""

    kind: TransformKind = "none"
    shift: _Number = 0
    scale: float = Field(default=1, ge=1e-15, le=1e15)
    quantiles: list[_Number] = Field(
        default=[], max_length=1001, description="x at evenly spaced normal scores from -4 to 4."
    )

    @model_validator(mode="after")
    def _fields_go_with_the_kind(self) -> Self:
        knots = self.quantiles
        if self.kind != "normal_scores" and knots:
            raise ValueError("quantiles go with the kind normal_scores only")
        if self.kind == "normal_scores" and (
            len(set(knots)) < 2 or any(later < earlier for earlier, later in pairwise(knots))
        ):
            raise ValueError("normal_scores needs quantiles that rise")
        if self.scale != 1 and self.kind != "asinh":
            raise ValueError("scale goes with the kind asinh only")
        if self.shift and self.kind not in ("log", "asinh"):
            raise ValueError("shift goes with the kinds log and asinh only")
        return self

    @classmethod
    def fitted(cls, kind: TransformKind, values: Floats, log_shift: float = 0) -> "Transform":
        known = values[~np.isnan(values)]
        if kind == "asinh":
            low, median, high = np.quantile(known, [0.25, 0.5, 0.75])
            # The standard deviation of a normal law with those quartiles.
            return cls(kind=kind, shift=-median, scale=(high - low) / 1.349 or known.std())
        if kind == "normal_scores":
            return cls(kind=kind, quantiles=_quantiles(known).tolist())
        return cls(kind=kind, shift=log_shift * (kind == "log"))

    def forward(self, values: Floats) -> Floats:
        """A value that has no logarithm becomes a gap."""
        shifted = values + self.shift
        if self.kind == "log":
            return np.log(np.where(shifted > 0, shifted, np.nan))
        if self.kind == "asinh":
            return np.arcsinh(shifted / self.scale)
        if self.kind == "none":
            return values
        knots = np.array(self.quantiles)
        scores, spacing = np.linspace(-_LAST_SCORE, _LAST_SCORE, len(knots), retstep=True)
        found = np.interp(values, knots, scores)
        for tied in np.unique(knots[1:][np.diff(knots) == 0]):
            found[values == tied] = _mean_score(*scores[knots == tied][[0, -1]])
        for end, rise in ((0, knots[1] - knots[0]), (-1, knots[-1] - knots[-2])):
            beyond = values > knots[end] if end else values < knots[end]
            found[beyond] += (values[beyond] - knots[end]) / (rise or np.inf) * spacing
        return found

    def invert(self, values: Floats32) -> None:
        """In place."""
        if self.kind == "normal_scores":
            _from_scores(values.reshape(-1), np.array(self.quantiles))
        elif self.kind != "none":
            with np.errstate(over="ignore"):  # the cap takes it, or the run is refused
                np.exp(values, out=values)
            if self.kind == "asinh":  # NumPy vectorises exp on more processors than sinh
                _sinh_from_exp(values.reshape(-1), np.float32(self.scale / 2))
            if self.shift:
                values -= np.float32(self.shift)

    @property
    def is_exponential(self) -> bool:
        return self.kind in ("log", "asinh")


def check_log(
    name: str, values: Floats, shift: float, mend: str = "asinh or normal_scores"
) -> None:
    if count := int((values + shift <= 0).sum()):
        raise InputError(
            f"The log transform needs {name} above {0 - shift:g}, but {count} values are not; the "
            f"lowest is {np.nanmin(values):g}. Use {mend}, or raise log_shift."
        )


def _mean_score(low: float, high: float) -> float:
    """Of a standard normal value between the two: the score of a value that fills several knots."""
    mass = (math.erf(high / 2**0.5) - math.erf(low / 2**0.5)) / 2
    return (math.exp(-(low**2) / 2) - math.exp(-(high**2) / 2)) / math.sqrt(math.tau) / mass


def _quantiles(values: Floats) -> Floats:
    from scipy import special

    ordered, scores = np.sort(values), np.linspace(-_LAST_SCORE, _LAST_SCORE, _KNOTS)
    seen = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    low, high = np.interp([seen[0] + _TAIL_SCORES, seen[-1] - _TAIL_SCORES], seen, ordered)
    below = np.minimum(scores - seen[0], 0) * (low - ordered[0])
    above = np.maximum(scores - seen[-1], 0) * (ordered[-1] - high)
    knots: Floats = np.interp(scores, seen, ordered) + (below + above) / _TAIL_SCORES
    return np.maximum.accumulate(knots)


@kernel
def _sinh_from_exp(values: Floats32, half_scale: np.float32) -> None:
    for index in range(len(values)):
        values[index] = (values[index] - np.float32(1) / values[index]) * half_scale


@kernel
def _from_scores(values: Floats32, knots: Floats) -> None:
    per_score, last = (len(knots) - 1) / (2 * _LAST_SCORE), len(knots) - 2.0
    for index in range(len(values)):
        place = (values[index] + _LAST_SCORE) * per_score
        knot = np.int64(min(place, last) if place > 0 else 0.0)
        low = knots[np.uint64(knot)]
        values[index] = low + (place - knot) * (knots[np.uint64(knot + 1)] - low)
