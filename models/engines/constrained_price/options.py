from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.contract import Parameters, PriceLimits, Strict
from models.numerics.constraints.flag import FlagRule
from models.numerics.transforms import Transform

# By the flag at the step before, and at the step itself.
Regime = Literal["free", "entering", "leaving", "constrained"]
TermName = Literal[
    "intercept",
    "last_price",
    "level",
    "load_change",
    "bid_change",
    "day_cos1",
    "day_sin1",
    "day_cos2",
    "day_sin2",
]
_Number = Annotated[float, Field(ge=-1e12, le=1e12)]
_Chances = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1, max_length=24)]


class ConstrainedOptions(PriceLimits):
    flag: FlagRule = FlagRule()
    method: Literal["refined", "paper"] = Field(
        default="refined",
        description="`paper` is equation 5.3. `refined` adds the last day's level, the time of "
        "day, and equations for the steps at which the flag changes.",
    )
    transform: Literal["asinh", "none"] | None = Field(
        default=None, description="By default `asinh`, but `none` with the method `paper`."
    )


class Change(Strict):
    """The chance, at each step, that the flag changes."""

    by_hour: _Chances = Field(description="One chance, or one for each hour of the day.")
    by_level: list[Annotated[float, Field(ge=0, le=1e6)]] = Field(
        default=[1], min_length=1, max_length=20, description="Factors for equally likely bands."
    )

    @model_validator(mode="after")
    def _chances_are_by_hour(self) -> Self:
        if len(self.by_hour) not in (1, 24):
            raise ValueError("by_hour needs one chance, or 24")
        return self


class Level(Strict):
    """About the last day's price, on the transform's scale. Its normal score is a first-order
    autoregression from day to day."""

    quantiles: list[_Number] = Field(
        default=[0, 0], min_length=2, max_length=1000, description="Evenly spaced, from 0 to 1."
    )
    persistence: float = Field(default=0, ge=0, le=1)
    reach: float = Field(
        default=1, gt=0, le=1e12, description="A spike moves it as a price this far off would."
    )

    @model_validator(mode="after")
    def _quantiles_rise(self) -> Self:
        if self.quantiles != sorted(self.quantiles):
            raise ValueError("the quantiles must rise")
        return self


class ConstrainedParameters(Parameters):
    flag: FlagRule = FlagRule()
    transform: Transform = Transform()
    enter: Change
    leave: Change
    level: Level = Level()
    levels: list[Annotated[float, Field(gt=0, lt=1)]] = Field(min_length=2, max_length=200)
    coefficients: dict[Regime, dict[TermName, list[_Number]]] = Field(
        description="One for each level. `entering` is by default as `constrained`, and `leaving` "
        "as `free`. A term that is left out counts as 0."
    )
    lowest: _Number = Field(description="The floor, where no price_floor is set.")
    highest: _Number = Field(description="The cap, where no price_cap is set.")

    @property
    def terms(self) -> set[str]:
        return {name for equation in self.coefficients.values() for name in equation}

    @model_validator(mode="after")
    def _the_parts_match(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(self.levels)):
            raise ValueError("the levels must rise")
        if not {"free", "constrained"} <= set(self.coefficients):
            raise ValueError("coefficients needs `free` and `constrained`")
        lengths = {len(row) for each in self.coefficients.values() for row in each.values()}
        if lengths != {len(self.levels)}:
            raise ValueError("every term needs one coefficient for each level")
        if self.lowest >= self.highest:
            raise ValueError("lowest must be below highest")
        if self.transform.kind not in ("none", "asinh"):
            raise ValueError("the transform must be none or asinh")
        return self
