"""Temperature as the equations see it: where its effect bends, and its smoothed forms."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Strict
from models.errors import InputError
from models.numerics.arrays import Floats, Floats32
from models.numerics.jit import kernel

SOURCES = ("temperature", "temperature_2h", "temperature_12h", "highest", "lowest")
_HALF_LIFE_MINUTES = np.array([120.0, 720.0])
_Degrees = Annotated[float, Field(ge=-1e6, le=1e6)]


class PaperKnots(Strict, frozen=True):
    heating: tuple[_Degrees, _Degrees, _Degrees] = Field(examples=[(9, 15, 20)])
    cooling: tuple[_Degrees, _Degrees, _Degrees] = Field(examples=[(22, 26, 30)])

    @model_validator(mode="after")
    def _knots_rise(self) -> Self:
        rises = all(a < b for side in (self.heating, self.cooling) for a, b in pairwise(side))
        if not rises or self.heating[-1] > self.cooling[0]:
            raise ValueError(
                "the knots must rise, from the first of heating to the last of cooling"
            )
        return self


class Knots(PaperKnots, frozen=True):
    bends: tuple[_Degrees, ...] = Field(
        min_length=2, max_length=20, description="Of the refined equation, which has no flat zone."
    )

    @property
    def cold_and_heat(self) -> list[tuple[float, float]]:
        comfort = (self.heating[-1] + self.cooling[0]) / 2
        return [(comfort, self.bends[0]), (comfort, self.bends[-1])]


def fitted_knots(temperature: Floats, load: Floats, given: PaperKnots | None) -> Knots:
    """From tables of days. Any unit of temperature will do."""
    known = temperature[np.isfinite(temperature)]
    low, high = known.min(), known.max()
    if high == low:
        raise InputError(f"temperature is {low:g} throughout. Withhold it, or mend it.")
    digits = 2 - int(np.floor(np.log10(high - low)))
    # The effect goes on some way beyond history's extremes, and then air conditioners are full.
    margin = (high - low) / 5
    inner = np.quantile(known, [0.05, 0.2, 0.4, 0.6, 0.8, 0.95])
    bends = tuple(np.unique(np.r_[low - margin, inner, high + margin].round(digits)))
    if given:
        return Knots(heating=given.heating, cooling=given.cooling, bends=bends)
    comfort, unit = _comfort(temperature, load), (high - low) / 40
    cold, hot = np.quantile(known, [0.005, 0.995])
    heating = np.linspace(min(cold, comfort - 3 * unit), comfort - unit, 3).round(digits)
    cooling = np.linspace(comfort + unit, max(hot, comfort + 3 * unit), 3).round(digits)
    return Knots(heating=tuple(heating), cooling=tuple(cooling), bends=bends)


def _comfort(temperature: Floats, load: Floats) -> float:
    """The foot of the V that best fits load, less its mean at each time of day."""
    is_known = np.isfinite(temperature + load)
    means = np.where(is_known, load, 0).sum(axis=0) / is_known.sum(axis=0).clip(1)
    stride = is_known.sum() // 4000 | 1
    degrees, excess = temperature[is_known][::stride], (load - means)[is_known][::stride]

    def error(foot: float) -> float:
        arms = np.column_stack([np.ones(len(degrees)), np.abs(degrees - foot), degrees])
        return float(np.square(excess - arms @ np.linalg.lstsq(arms, excess)[0]).sum())

    return float(min(np.quantile(degrees, np.linspace(0.15, 0.85, 15)), key=error))


def temperature_sources(tables: Floats32) -> Floats32:
    """From a table of days for each path, one for each path and each of `SOURCES`."""
    kept = 0.5 ** (1440 / tables.shape[2] / _HALF_LIFE_MINUTES)
    made = np.empty((len(tables), len(SOURCES), *tables.shape[1:]), np.float32)
    _derive(tables, kept, made)
    return made


@kernel
def _derive(tables: Floats32, kept: Floats, made: Floats32) -> None:
    for path, table in enumerate(tables):
        quick = slow = np.nan
        for day, row in enumerate(table):
            highest, lowest = row.max(), row.min()
            for slot, value in enumerate(row):
                if np.isnan(quick):  # after a gap, both begin anew
                    quick = slow = value
                quick = value + kept[0] * (quick - value)
                slow = value + kept[1] * (slow - value)
                own = made[path, :, day, slot]
                own[0], own[1], own[2], own[3], own[4] = value, quick, slow, highest, lowest
