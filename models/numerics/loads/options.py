"""The options and parameters that the load models share."""

from abc import abstractmethod
from typing import Annotated, Self

from pydantic import Field, model_validator

from models.contract import Labels, Strict
from models.numerics.growth import BaseYear, Growth
from models.numerics.holidays import HOLIDAYS_ARE, Holidays
from models.numerics.loads.scale import Scale, ScaleKind
from models.numerics.loads.temperature import Knots, PaperKnots
from models.numerics.loads.terms import Equation, Term, catalogue

BySlot = Annotated[list[Annotated[float, Field(ge=-1e12, le=1e12)]], Field(max_length=1440)]
Coefficients = Annotated[
    dict[str, BySlot], Field(min_length=1, description="By term, one for each slot of the day.")
]


class EquationOptions(Strict):
    transform: ScaleKind | None = Field(
        default=None, description="By default `log`, but `none` for the equations 4.1 and 4.3."
    )
    holidays: Holidays | None = Field(
        default=None,
        description=f"For days that no column `holiday` covers. {HOLIDAYS_ARE} By default the "
        "calendar of the clock's country, or of its region that best matches that column.",
    )
    knots: PaperKnots | None = Field(
        default=None, description="Where temperature's effect bends. By default from the data."
    )


class EquationParameters(Labels):
    equation: Equation
    scale: Scale
    holidays: Holidays = []
    knots: Knots | None = Field(default=None, description="Null where there is no temperature.")

    @property
    @abstractmethod
    def equations(self) -> list[Coefficients]:
        """One for the mean, or one for each quantile."""

    @property
    def slots(self) -> int:
        return len(next(iter(self.equations[0].values())))

    def terms(self) -> dict[str, Term]:
        known = catalogue(self.equation, self.slots, self.knots)
        return {name: known[name] for each in self.equations for name in each}

    @model_validator(mode="after")
    def _terms_are_known_and_of_one_length(self) -> Self:
        lengths = {len(values) for each in self.equations for values in each.values()}
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError("every term needs one coefficient for each slot of the day")
        try:
            self.terms()
        except KeyError as error:
            raise ValueError(f"the equation has no term {str(error)[:80]}") from None
        return self


class LoadRunOptions(Strict):
    load_growth: Growth = 0
    base_year: BaseYear = None


class WeatherRunOptions(LoadRunOptions):
    temperature_shift: float = Field(
        default=0, ge=-50, le=50, description="Added to every temperature of the run."
    )
