"""Which intervals are peak hours."""

import re
from typing import Literal, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Flags
from models.numerics.grid import Grid
from models.numerics.holidays import HOLIDAYS_ARE, Holidays, is_holiday

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
PeakName = Literal["ercot", "us_east", "us_west", "europe", "australia"]
_WEEK: list[Weekday] = list(get_args(Weekday))
_TIME = r"(?:[01]\d|2[0-3]):[0-5]\d|24:00"


class PeakHours(BaseModel):
    """Peak hours on the market's clock."""

    model_config = ConfigDict(extra="forbid")

    hours: str = Field(description="Clock ranges, end exclusive: `07:00-10:00,17:00-21:00`.")
    days: list[Weekday] = Field(_WEEK[:5], min_length=1)
    holidays: Holidays = Field(
        default=[], description=f"Days that are off-peak throughout: {HOLIDAYS_ARE}"
    )

    @field_validator("hours")
    @classmethod
    def _ranges_run_forwards(cls, hours: str) -> str:
        for part in hours.split(","):
            if not re.fullmatch(f"({_TIME})-({_TIME})", part) or part[:5] >= part[6:]:
                raise ValueError(
                    f"{part!r} is not a range within one day, such as 07:00-23:00. Split one that "
                    "passes midnight: 22:00-24:00,00:00-06:00"
                )
        return hours

    def mask(self, grid: Grid) -> Flags:
        """Whether each interval of the grid starts in peak hours."""
        if grid.step_minutes > 60:
            raise InputError(
                f"Steps of {grid.step_minutes} minutes cannot be split into peak and off-peak. "
                "Use block=base."
            )
        open_days = np.isin(clock.weekday(grid.days), [_WEEK.index(day) for day in self.days])
        open_days &= ~is_holiday(grid.days, self.holidays)
        open_minutes = np.zeros(1440, dtype=np.bool_)
        for part in self.hours.split(","):
            first, stop = (int(time[:2]) * 60 + int(time[3:]) for time in part.split("-"))
            open_minutes[first:stop] = True
        day, second = np.divmod(clock.wall_clock(grid.starts, grid.timezone), clock.DAY)
        mask: Flags = open_days[day - grid.days[0]] & open_minutes[second // 60]
        return mask


CONVENTIONS: dict[PeakName, PeakHours] = {
    "ercot": PeakHours(hours="06:00-22:00", days=_WEEK[:5], holidays="nerc"),
    "us_east": PeakHours(hours="07:00-23:00", days=_WEEK[:5], holidays="nerc"),
    "us_west": PeakHours(hours="06:00-22:00", days=_WEEK[:6], holidays="nerc"),
    "europe": PeakHours(hours="08:00-20:00", days=_WEEK[:5]),
    # Unchecked, because checking the code would load every country's calendar at start-up.
    "australia": PeakHours.model_construct(hours="07:00-22:00", days=_WEEK[:5], holidays="AU"),
}


def peak_hours(peak: PeakName | PeakHours) -> PeakHours:
    return CONVENTIONS[peak] if isinstance(peak, str) else peak


def default_peak(timezone: str) -> PeakName:
    """Judged by the winter offset, so that every alias of a clock gives the same answer."""
    offset_hours = clock.wall_clock(np.array([1_705_000_000]), timezone)[0] - 1_705_000_000
    offset_hours //= 3600
    if timezone.startswith("Australia/") or offset_hours == 10:
        return "australia"
    by_offset: dict[int, PeakName] = {-5: "us_east", -6: "ercot", -7: "us_west", -8: "us_west"}
    return by_offset.get(int(offset_hours), "europe")


def usual_holidays(timezone: str) -> Holidays:
    """Those of the clock's peak-hour convention."""
    return CONVENTIONS[default_peak(timezone)].holidays
