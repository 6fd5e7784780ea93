from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from models.numerics.loads.options import BySlot, Coefficients, EquationOptions, EquationParameters
from models.numerics.period_means import percentile_name

QuantileEquation = Literal["refined", "4.1", "4.3"]


def _levels_rise(levels: list[float]) -> list[float]:
    if any(later - earlier < 0.000999 for earlier, later in pairwise(levels)):
        raise ValueError("the levels must rise, by at least 0.001 each")
    return levels


_Levels = Annotated[
    list[Annotated[float, Field(ge=0.001, le=0.999)]],
    Field(min_length=2, max_length=19),
    AfterValidator(_levels_rise),
]


class LoadQuantilesOptions(EquationOptions):
    equation: QuantileEquation = Field(
        default="refined",
        description="`refined` samples each quantile's distance from the refined load equation. "
        "4.1 is the paper's 4.3 without the residuals' lags.",
    )
    levels: _Levels = [0.1, 0.5, 0.9]
    errors: Literal["laplace", "dirichlet"] = Field(
        default="laplace", description="The paper's model 1, or its much slower model 2."
    )
    burn_in: int = Field(default=300, ge=10, le=100_000)
    draws: int = Field(default=2500, ge=20, le=100_000, description="Kept, for each equation.")
    seed: int = Field(default=0, ge=0, le=2**32, description="Of the sampler.")


class LoadQuantilesParameters(EquationParameters):
    equation: QuantileEquation
    levels: _Levels
    coefficients: list[Coefficients] = Field(
        min_length=2, max_length=19, description="The posterior means, for each level."
    )
    least_gaps: BySlot = Field(description="Between quantiles whose normal scores are 1 apart.")

    @property
    def equations(self) -> list[Coefficients]:
        return self.coefficients

    @model_validator(mode="after")
    def _the_parts_match(self) -> Self:
        if len(self.coefficients) != len(self.levels):
            raise ValueError("coefficients needs an entry for each level")
        if len(self.least_gaps) != self.slots or min(self.least_gaps) <= 0:
            raise ValueError("least_gaps needs a positive value for each slot")
        if any(term.is_same_day for term in self.terms().values()):
            raise ValueError("a quantile cannot depend on load of its own day")
        return self


def output_for(level: float) -> str:
    return f"load_{percentile_name(100 * level)}"
