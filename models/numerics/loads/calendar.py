"""Which days are holidays, and the terms that depend on the day alone."""

from collections.abc import Iterable
from functools import cache
from importlib import resources

import holidays as holiday_calendars
import numpy as np
from dateutil.easter import easter

from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Flags, Floats, Ints
from models.numerics.days import DayTable, day_of_year
from models.numerics.frame import Frame
from models.numerics.holidays import Holidays, is_holiday

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SPECIAL_DAYS = (
    "good_friday",
    "easter_monday",
    "christmas",
    "new_year",
    "local_holiday",
    "other_holiday",
)
YEAR_WAVES = [f"year_{wave}{k}" for k in range(1, 5) for wave in ("cos", "sin")]
_LOCAL = 2  # in the column `holiday`
_YEAR_DAYS = 365.2425


def holiday_codes(days: Ints, calendar: Holidays, frames: Iterable[Frame]) -> Floats:
    """For consecutive days. A frame's `holiday` wins over the calendar, and over earlier frames."""
    codes = is_holiday(days, calendar).astype(np.float64)
    for frame in frames:
        if "holiday" in frame:
            given, rows = codes_in(frame), frame.grid.days - days[0]
            is_used = ~np.isnan(given) & (rows >= 0) & (rows < len(days))
            codes[rows[is_used]] = given[is_used]
    return codes


def codes_in(frame: Frame) -> Floats:
    """By day: the value of most of its steps, lest a column on another clock spill over."""
    table = np.sort(DayTable(frame.grid).fold(frame["holiday"]), axis=1)
    middles = (np.isfinite(table).sum(axis=1) - 1).clip(0) // 2
    codes: Floats = table[np.arange(len(table)), middles].astype(np.float64)
    if len(odd := np.setdiff1d(codes[np.isfinite(codes)], (0, 1, _LOCAL))):
        raise InputError(
            f"holiday has the value {odd[0]:g}. It must be 0, 1 on a holiday, or {_LOCAL} on one "
            "that only a part of the region keeps."
        )
    return codes


def likely_calendar(history: Frame) -> Holidays:
    """That of the clock's country; or of that region of it which best matches `holiday`."""
    country = _countries().get(history.grid.timezone)
    regions = holiday_calendars.list_supported_countries().get(country or "")
    if country is None or regions is None:
        return []
    usual = ["nerc", country] if country == "US" else [country]
    if "holiday" not in history:
        return usual[0]
    days, codes = history.grid.days, codes_in(history)

    def misses(calendar: str) -> int:
        return int((is_holiday(days, calendar) != (codes > 0))[np.isfinite(codes)].sum())

    return min([*usual, *(f"{country}-{region}" for region in regions)], key=misses)


@cache
def _countries() -> dict[str, str]:
    text = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8")
    rows = (line.split("\t") for line in text.splitlines() if not line.startswith("#"))
    return {row[2]: row[0] for row in rows}


def day_factors(days: Ints, codes: Floats) -> dict[str, Floats]:
    """For consecutive days, with their holiday codes."""
    weekday, holiday, years = clock.weekday(days), codes > 0, clock.year_of(days)
    since, until = day_of_year(days), clock.new_year(years + 1) - days
    easters = np.array([easter(year) for year in np.unique(years)], "datetime64[D]")
    after_easter = days - easters.astype(np.int64)[years - years[0]]
    named = [after_easter == -2, after_easter == 1, until == 7, since == 0]
    is_other = ~np.any(named, axis=0)
    kinds = [*named, is_other & (codes == _LOCAL), is_other & (codes != _LOCAL)]
    flags: dict[str, Flags] = {name: weekday == n for n, name in enumerate(WEEKDAYS)}
    flags |= {name: holiday & kind for name, kind in zip(SPECIAL_DAYS, kinds, strict=True)}
    flags |= {
        "holiday": holiday,
        "weekday_holiday": holiday & (weekday < 5),
        "rest_day": holiday | (weekday >= 5),
        "christmas_eve": until == 8,
        "year_end": (until < 7) & (weekday < 5) & ~holiday,
        "bridge_day": np.roll(holiday, 1) & (weekday == 4) & ~holiday,
    }
    turns = 2 * np.pi * days / _YEAR_DAYS
    waves = (wave(k * turns) for k in range(1, 5) for wave in (np.cos, np.sin))
    factors = {name: values.astype(np.float64) for name, values in flags.items()}
    return {"": np.ones(len(days))} | factors | dict(zip(YEAR_WAVES, waves, strict=True))
