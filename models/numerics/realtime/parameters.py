"""The drivers, and what a calibration knows of them."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from models.contract import Parameters, Strict
from models.numerics.realtime.options import Year

DriverName = Literal["load", "wind", "solar", "available_capacity"]


@dataclass(frozen=True)
class Driver:
    name: DriverName
    scale: str  # what it is a share of: the name of a what-if, and for supply also of a column
    supplies: bool

    @property
    def forecast(self) -> str:
        return f"{self.name}_forecast"


DRIVERS = {
    driver.name: driver
    for driver in (
        Driver("load", "peak_load", supplies=False),
        Driver("wind", "wind_capacity", supplies=True),
        Driver("solar", "solar_capacity", supplies=True),
        Driver("available_capacity", "installed_capacity", supplies=True),
    )
}


class DriverFit(Strict):
    scale_mw: float = Field(gt=0, description="Peak load or capacity at the end of history.")
    scale_is_known: bool = Field(description="If not, scale_mw is merely the highest output.")
    top_forecast_share: float | None = Field(
        description="History's highest forecast, as a share of the scale. Null without forecasts."
    )

    @property
    def has_forecast(self) -> bool:
        return self.top_forecast_share is not None


class DriverParameters(Parameters):
    base_year: Year
    driver_step_minutes: int = Field(ge=1, le=1440)
    drivers: dict[DriverName, DriverFit]

    @property
    def samples_errors(self) -> bool:
        """If not, a driver's actual is sampled, as in Hirvonen's algorithm 2."""
        return True


def scarcity_measure(drivers: dict[DriverName, DriverFit]) -> str | None:
    if "available_capacity" in drivers:
        return "surplus_capacity"
    return "net_load" if drivers else None
