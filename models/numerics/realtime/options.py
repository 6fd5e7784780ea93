"""The what-ifs of a run, and the types that calibration options share."""

from typing import Annotated, Literal

from pydantic import Field

from models.contract import PriceLimits
from models.numerics.clock import FIRST_YEAR, LAST_YEAR

Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
ByYear = Annotated[dict[Year, Annotated[float, Field(gt=0, le=1e8)]], Field(min_length=1)]
Growth = Annotated[float, Field(ge=-0.5, le=0.75)]
DriverStep = Annotated[
    Literal[1, 5, 10, 15, 20, 30, 60] | None,
    Field(description="The step at which drivers move. By default, the coarsest that any has."),
]


class RealtimeRunOptions(PriceLimits):
    """MW by year is interpolated between the years given; a growth rate carries on after them."""

    peak_load: ByYear | None = Field(default=None, description="Peak load in MW, by year.")
    peak_load_growth: Growth | None = Field(default=None, description="Per year: 0.03 is 3%.")
    wind_capacity: ByYear | None = Field(default=None, description="MW by year.")
    wind_capacity_growth: Growth | None = Field(default=None, description="Per year.")
    solar_capacity: ByYear | None = Field(default=None, description="MW by year.")
    solar_capacity_growth: Growth | None = Field(default=None, description="Per year.")
    installed_capacity: ByYear | None = Field(
        default=None, description="MW by year, of all plant but wind and solar."
    )
    installed_capacity_growth: Growth | None = Field(default=None, description="Per year.")
    base_year: Year | None = Field(
        default=None, description="The year that growth counts from. By default, history's last."
    )
