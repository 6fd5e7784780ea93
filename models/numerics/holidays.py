"""Public holidays, by a calendar's name or as a list of dates."""

from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated

import holidays as holiday_calendars
import numpy as np
from pydantic import AfterValidator

from models.numerics import clock
from models.numerics.arrays import Flags, Ints


def _calendar_exists(holidays: str | list[date]) -> str | list[date]:
    if isinstance(holidays, str) and holidays != "nerc":
        country, _, region = holidays.partition("-")
        regions = holiday_calendars.list_supported_countries().get(country)
        if regions is None or (region and region not in regions):
            raise ValueError(f"{holidays!r} is not `nerc` or a code such as DE or AU-QLD")
    return holidays


Holidays = Annotated[str | list[date], AfterValidator(_calendar_exists)]
HOLIDAYS_ARE = "`nerc`, a country or region code such as `DE` or `AU-QLD`, or a list of dates."


def is_holiday(days: Ints, holidays: Holidays) -> Flags:
    """For ascending days."""
    first, last = clock.year_of(days[[0, -1]])
    dates = _dates_of(holidays, first, last) if isinstance(holidays, str) else holidays
    return np.isin(days, np.array(dates, dtype="datetime64[D]").astype(np.int64))


@lru_cache(maxsize=64)
def _dates_of(calendar: str, first_year: int, last_year: int) -> list[date]:
    years = range(first_year, last_year + 1)
    if calendar == "nerc":
        return [day for year in years for day in nerc_holidays(year)]
    country, _, region = calendar.partition("-")
    return list(holiday_calendars.country_holidays(country, region or None, years=years))


def nerc_holidays(year: int) -> list[date]:
    """A fixed date on a Sunday moves to Monday; on a Saturday it stays."""

    def first(weekday: int, month: int, from_day: int) -> date:
        earliest = date(year, month, from_day)
        return earliest + timedelta((weekday - earliest.weekday()) % 7)

    fixed = [date(year, 1, 1), date(year, 7, 4), date(year, 12, 25)]
    memorial, labor, thanksgiving = first(0, 5, 25), first(0, 9, 1), first(3, 11, 22)
    observed = [day + timedelta(day.weekday() == 6) for day in fixed]
    return sorted([*observed, memorial, labor, thanksgiving])
