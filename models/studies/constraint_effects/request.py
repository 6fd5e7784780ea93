from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.numerics.constraints.flag import FlagRule
from models.studies.contract import OfHistory

_Level = Annotated[float, Field(ge=0.001, le=0.999)]
_PAPER_LEVELS = sorted({0.5, 0.9, *(n / 100 for n in range(1, 100, 2))})


class EffectsRequest(OfHistory):
    study: Literal["constraint_effects"]
    flag: FlagRule = FlagRule()
    transform: Literal["none", "asinh"] = Field(
        default="none", description="Of the price in the regressions. The paper has none."
    )
    levels: list[_Level] = Field(
        default=_PAPER_LEVELS, min_length=2, max_length=201, description="0.5 is always among them."
    )
    tested_levels: tuple[_Level, _Level] = Field(
        default=(0.1, 0.9), description="The range over which the tests look for an effect."
    )
    resamples: int = Field(default=200, ge=40, le=10_000, strict=True)
    block_hours: float | None = Field(
        default=None,
        gt=0,
        le=24 * 92,
        description="Of the bootstrap. By default a day, or less if history is short.",
    )
    confidence: float = Field(default=0.95, ge=0.5, le=0.999)
    seed: int = Field(default=0, ge=0, le=2**64, strict=True)

    @model_validator(mode="after")
    def _some_levels_are_tested(self) -> Self:
        self.levels = sorted({*self.levels, 0.5})
        low, high = self.tested_levels
        if sum(low <= level <= high for level in self.levels) < 2:
            raise ValueError("at least two of the levels must lie within tested_levels")
        if (self.resamples + 1) * (1 - self.confidence) < 1:
            raise ValueError("so few resamples can reject nothing at that confidence: raise them")
        return self
