"""Regressors made from the market's clock, each with a name that says what it is."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from models.numerics import clock
from models.numerics.arrays import Floats
from models.numerics.grid import Grid
from models.numerics.holidays import Holidays, is_holiday

TermGroup = Literal["time_of_day", "weekday", "season", "trend"]

_YEAR_DAYS = 365.2425
_TREND_ORIGIN = 10_957  # 2000-01-01
_WEEKDAYS = ("tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_WAVES, _REST_DAY_WAVES, _SEASON_WAVES, _SEASONAL_DAY_WAVES = 6, 3, 2, 2


def _waves(cycle: str, count: int) -> list[str]:
    return [f"{cycle}_{wave}{k}" for k in range(1, count + 1) for wave in ("cos", "sin")]


def term_names(groups: Iterable[TermGroup], steps_per_day: int) -> list[str]:
    """A name is a term of the day, a term of the time of day, or their product `a*b`."""
    groups, names = set(groups), []
    # A day of n steps has n - 1 degrees of freedom beside its mean.
    times = _waves("day", _DAY_WAVES)[: steps_per_day - 1] if "time_of_day" in groups else []
    names += times
    if "weekday" in groups:
        names += [*_WEEKDAYS, "holiday"]
        names += [f"rest_day*{time}" for time in times[: 2 * _REST_DAY_WAVES]]
    if "season" in groups:
        seasons = _waves("year", _SEASON_WAVES)
        names += seasons
        names += [f"{day}*{time}" for day in seasons for time in times[: 2 * _SEASONAL_DAY_WAVES]]
    return names + ["trend"] * ("trend" in groups)


ALL_TERMS = term_names(get_args(TermGroup), 24)


class CalendarTerms:
    def __init__(self, grid: Grid, holidays: Holidays) -> None:
        self._days, self._holidays = grid.days, holidays
        day, second = np.divmod(clock.wall_clock(grid.starts, grid.timezone), clock.DAY)
        minutes = second // 60
        is_shown = np.bincount(minutes) > 0
        self._minutes = np.flatnonzero(is_shown)
        self._day_of_step, self._time_of_step = day - grid.days[0], (is_shown.cumsum() - 1)[minutes]

    @cached_property
    def _day_terms(self) -> dict[str, Floats]:
        weekday, holiday = clock.weekday(self._days), is_holiday(self._days, self._holidays)
        flags = {name: weekday == number for number, name in enumerate(_WEEKDAYS, 1)}
        flags |= {"holiday": holiday & (weekday < 5), "rest_day": holiday | (weekday >= 5)}
        flags["shoulder_day"] = np.isin(weekday, (0, 4)) & ~holiday
        years = (self._days - _TREND_ORIGIN) / _YEAR_DAYS
        terms = {name: values.astype(np.float64) for name, values in flags.items()}
        return terms | _harmonics("year", _SEASON_WAVES, years) | {"trend": years}

    @cached_property
    def _time_terms(self) -> dict[str, Floats]:
        return _harmonics("day", _DAY_WAVES, self._minutes / 1440)

    def _factors(self, name: str) -> tuple[Floats, Floats]:
        day, _, time = name.rpartition("*") if "day_" in name else (name, "", "")
        return (
            self._day_terms[day] if day else np.ones(len(self._days)),
            self._time_terms[time] if time else np.ones(len(self._minutes)),
        )

    def columns(self, names: Iterable[str]) -> dict[str, Floats]:
        factors = {name: self._factors(name) for name in names}
        return {
            name: by_day[self._day_of_step] * by_time[self._time_of_step]
            for name, (by_day, by_time) in factors.items()
        }

    def total(self, coefficients: Mapping[str, float]) -> Floats:
        """The sum of the terms, each times its coefficient."""
        if not coefficients:
            return np.zeros(len(self._day_of_step))
        by_day, by_time = map(np.array, zip(*map(self._factors, coefficients), strict=True))
        table = (by_day.T * list(coefficients.values())) @ by_time
        total: Floats = table[self._day_of_step, self._time_of_step]
        return total


def _harmonics(cycle: str, count: int, turns: Floats) -> dict[str, Floats]:
    values = (wave(2 * np.pi * k * turns) for k in range(1, count + 1) for wave in (np.cos, np.sin))
    return dict(zip(_waves(cycle, count), values, strict=True))
