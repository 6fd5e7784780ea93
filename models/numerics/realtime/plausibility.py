"""Warnings for inputs unlike the history: the model has learnt nothing about those."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from models.contract import Calibration, Scenario
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import AnyFloats, Floats, Ints
from models.numerics.frame import Frame
from models.numerics.grid import Grid, Period
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.realtime.parameters import DRIVERS
from models.numerics.realtime.sourcing import Sourcing
from models.numerics.realtime.what_ifs import WhatIf

_SAMPLE_VALUES = 1_000_000  # of a parent run, only the first paths are looked at
_SHARE_OUTSIDE = 0.05
_DEARER, _MONTH_DAYS = 1.25, 28


@dataclass(frozen=True)
class DearMarket:
    """What a model does at a day-ahead level far above history's."""

    effect: str
    above: float = 0.0  # a level below this needs no warning


def input_warnings(
    plan: Sourcing,
    calibration: Calibration[Any],
    scenario: Scenario[RealtimeRunOptions],
    dear: DearMarket,
) -> list[str]:
    horizon, history = scenario.horizon, calibration.history
    sample = range(max(1, min(scenario.paths, 20, _SAMPLE_VALUES // horizon.size)))

    def given(name: str) -> AnyFloats:
        return scenario.inputs[name].source.read(name, horizon, sample)

    warnings = []
    if plan.is_given("da_price"):
        warnings += _dear_periods(given("da_price"), horizon, history, dear)
        warnings += _lack_of_shape(given("da_price"), horizon, history)
    for driver in DRIVERS.values():
        for name in plan.given_columns(driver)[:1]:
            values, past = given(name), history[driver.name]
            if name in history and history.known([name]).any():
                past = history[name]
            low, high = np.nanmin(past), np.nanmax(past)
            margin = 0.02 * (high - low)
            outside = ((values < low - margin) | (values > high + margin)).mean()
            if outside > _SHARE_OUTSIDE or (driver.supplies and 0 < np.nanmax(values) < high / 200):
                warnings.append(
                    f"{name} in `inputs` runs from {np.nanmin(values):,.0f} to "
                    f"{np.nanmax(values):,.0f} MW, and in history from {low:,.0f} to {high:,.0f}. "
                    "Check its unit. The day-ahead prices given are taken to reflect it already; "
                    f"to see its own effect on spikes, use the what-if {driver.scale}."
                )
    return warnings


def _dear_periods(
    prices: AnyFloats, horizon: Grid, history: Frame, market: DearMarket
) -> list[str]:
    # A single day is often dearer than any month.
    period: Period = "month" if len(horizon.days) >= _MONTH_DAYS else "day"
    opens, ours = _medians(prices, horizon, period)
    dearest = np.nanmax(_medians(history["da_price"][None], history.grid, period)[1])
    dear = np.flatnonzero((ours > max(_DEARER * dearest, market.above)).any(axis=0))
    if not len(dear):
        return []
    first = np.datetime64(clock.day_of(int(opens[dear[0]]), horizon.timezone), "D")
    return [
        f"The day-ahead price level given is far above history's in {len(dear)} of the run's "
        f"{period}s, first from {first}: a median of up to {np.nanmax(ours):.0f}, against "
        f"{dearest:.0f} in history's dearest {period}. {market.effect} "
        "Calibrate on a like period if you can."
    ]


def _lack_of_shape(prices: AnyFloats, horizon: Grid, history: Frame) -> list[str]:
    def changes_a_day(rows: AnyFloats, grid: Grid) -> float:
        steps = np.diff(rows)
        return float(
            (np.abs(steps) > 0).sum() / max(np.isfinite(steps).sum(), 1) * grid.steps_per_day
        )

    own, past = changes_a_day(prices, horizon), changes_a_day(history["da_price"], history.grid)
    if horizon.size < horizon.steps_per_day or own >= min(past, 24) / 4:
        return []
    return [
        f"da_price in `inputs` changes {own:.2g} times a day, and history's {past:.0f} times. Flat "
        "days are taken as real ones, which loses the daily shape and can move the mean by a "
        "sixth. Give hourly prices; or leave them out, and give levels as a `forward_curve`."
    ]


def _medians(rows: AnyFloats, grid: Grid, period: Period) -> tuple[Ints, Floats]:
    """By row and period, of the values that are known."""
    opens, firsts = grid.periods(period)
    sizes = np.diff(firsts, append=grid.size)
    within = np.arange(sizes.max())
    steps = np.minimum(firsts[:, None] + within, grid.size - 1)
    ordered = np.sort(np.where(within < sizes[:, None], rows[:, steps], np.nan))
    middle = (~np.isnan(ordered)).sum(axis=2, keepdims=True) // 2
    return opens, np.take_along_axis(ordered, middle, axis=2)[..., 0].astype(np.float64)


def check_peak_load(
    case: WhatIf | None, plan: Sourcing, scenario: Scenario[RealtimeRunOptions]
) -> None:
    """To scale given load to a year's peak, its own peak in that year must be known."""
    given = plan.given_columns(DRIVERS["load"])
    if case is None or not case.in_mw or not given:
        return
    years = scenario.horizon.years()[0]
    peaks, cover = scenario.inputs[given[0]].source.annual_peaks(given[0], years, range(1))
    if len(short := years[(cover < 0.95) | ~(peaks[0] > 0)]):
        raise InputError(
            f"options.peak_load scales {given[0]} in `inputs` by its own peak, but that does not "
            f"cover all of {short[0]}. Supply the whole year, or use peak_load_growth."
        )
