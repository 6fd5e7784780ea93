from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from models.contract import Parameters, PriceLimits, Strict
from models.numerics.arma.process import Arma
from models.numerics.arma.shocks import ShockKind, ShockLaw
from models.numerics.holidays import HOLIDAYS_ARE, Holidays
from models.numerics.transforms import Transform

_Number = Annotated[float, Field(ge=-1e12, le=1e12)]


class ArmaxOptions(PriceLimits):
    method: Literal["refined", "paper"] = Field(
        default="refined",
        description="`refined` works on asinh prices, and has an MA term at one day as well.",
    )
    window_hours: int | None = Field(
        default=None,
        ge=48,
        le=1_000_000,
        description="The last so many hours of history are fitted. By default six weeks, or 168 "
        "with the paper's method; and at least 168 steps.",
    )
    outliers: Literal["one_stage", "two_stage", "none"] = Field(
        default="one_stage",
        description="`one_stage` marks prices above a threshold. `two_stage` fits once, marks "
        "large residuals and fits again.",
    )
    outlier_sigmas: float = Field(default=3, ge=1, le=100, description="For either treatment.")
    outlier_threshold: _Number | None = Field(
        default=None,
        description="For `one_stage`. By default the mean plus `outlier_sigmas` standard "
        "deviations, of the whole history or of the window, whichever is higher.",
    )
    holidays: Holidays | None = Field(
        default=None, description=f"{HOLIDAYS_ARE} By default, those of the clock's peak hours."
    )
    shocks: ShockKind | None = Field(
        default=None, description="By default `bootstrap`, or `gaussian` with the paper's method."
    )

    @model_validator(mode="after")
    def _threshold_is_for_one_stage(self) -> Self:
        if self.outlier_threshold is not None and self.outliers != "one_stage":
            raise ValueError("outlier_threshold goes with the treatment one_stage")
        return self


class Coefficients(Strict):
    load: _Number = Field(description="Per MW.")
    load_hour_before: _Number = 0
    rest_day: _Number = Field(default=0, description="Weekends and holidays.")
    shoulder_day: _Number = Field(default=0, description="Mondays and Fridays.")
    outlier: _Number = 0


class Marked(Strict):
    """What the second stage took as outliers. After `end`, residuals beyond `limit` are."""

    times: list[AwareDatetime]
    end: AwareDatetime
    limit: float = Field(gt=0)


class ArmaxParameters(Arma, ShockLaw, Parameters):
    transform: Transform = Transform()
    intercept: _Number
    coefficients: Coefficients
    holidays: Holidays = []
    outlier_threshold: _Number | None = Field(default=None, description="Of `one_stage`.")
    marked: Marked | None = Field(default=None, description="Of `two_stage`.")


class ArmaxRunOptions(PriceLimits):
    pass


def instants(times: list[datetime]) -> list[int]:
    return [int(time.timestamp()) for time in times]
