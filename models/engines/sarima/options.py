from typing import Annotated, Self

from pydantic import Field, model_validator

from models.contract import ColumnName, Parameters, PriceLimits
from models.numerics.arma.likelihood import Method
from models.numerics.arma.moments import Matching
from models.numerics.arma.process import Arma, Orders
from models.numerics.arma.search import Search
from models.numerics.arma.shocks import ShockKind, ShockLaw
from models.numerics.calendar_terms import ALL_TERMS, TermGroup
from models.numerics.holidays import HOLIDAYS_ARE, Holidays
from models.numerics.transforms import Transform, TransformKind

_MOST_REGRESSORS = 30
_Coefficient = Annotated[float, Field(ge=-1e15, le=1e15)]


class SarimaOptions(PriceLimits):
    column: ColumnName | None = Field(
        default=None, description="The series. By default `price`, or the datasets' only column."
    )
    orders: Orders | None = Field(
        default=None,
        description="One entry for each factor. By default (1,0,1), times (1,0,1) over a day "
        "where steps are shorter.",
    )
    regressors: list[ColumnName] = Field(
        default=[], max_length=_MOST_REGRESSORS, description="Columns that enter linearly."
    )
    calendar: list[TermGroup] | None = Field(
        default=None,
        description="By default `time_of_day` and `weekday`, with `season` from a year of "
        "history; and none for a daily series or with differences.",
    )
    holidays: Holidays | None = Field(
        default=None, description=f"{HOLIDAYS_ARE} By default, those of the clock's peak hours."
    )
    transform: TransformKind | None = Field(
        default=None,
        description="By default `log` for a positive daily series, else `none` with differences, "
        "else `normal_scores`.",
    )
    log_shift: float = Field(default=0, ge=-1e9, le=1e9, description="Added before the log.")
    shocks: ShockKind | None = Field(
        default=None, description="By default `gaussian` with normal scores, else `bootstrap`."
    )
    method: Method = "least_squares"
    matching: Matching | None = None
    search: Search | None = Field(default=None, description="`{}` searches for the orders.")

    @model_validator(mode="after")
    def _options_go_together(self) -> Self:
        if self.matching and self.method != "moments":
            raise ValueError("matching goes with the method moments")
        if self.search and self.method == "moments":
            raise ValueError("search compares likelihoods, so it cannot go with the method moments")
        if self.log_shift and self.transform != "log":
            raise ValueError("log_shift goes with the transform log")
        if clash := set(self.regressors) & set(ALL_TERMS):
            raise ValueError(
                f"the regressor {clash.pop()} has the name of a calendar term. Rename it with the "
                "dataset entry's `columns`"
            )
        return self


class SarimaParameters(Arma, ShockLaw, Parameters):
    """transform(column) = intercept + calendar terms + regressors + noise."""

    column: ColumnName = "price"
    transform: Transform = Transform()
    intercept: _Coefficient = 0
    calendar: dict[str, _Coefficient] = Field(default={}, description="Coefficients by term.")
    holidays: Holidays = []
    regressors: dict[ColumnName, _Coefficient] = Field(default={}, max_length=_MOST_REGRESSORS)
    decimals: int | None = Field(default=None, ge=0, le=15, description="Paths are rounded so.")

    @model_validator(mode="after")
    def _names_make_sense(self) -> Self:
        if unknown := [name for name in self.calendar if name not in ALL_TERMS]:
            raise ValueError(
                f"calendar has no term {unknown[0][:40]!r}. The terms are {', '.join(ALL_TERMS)}"
            )
        if self.column in self.regressors:
            raise ValueError(f"{self.column} cannot be its own regressor")
        return self


class SarimaRunOptions(PriceLimits):
    pass
