"""History as the model sees it: prices as they were, drivers mended and on their own step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Flags, Floats, Floats32, as_float32
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.realtime.conditions import Conditions, conditions_of
from models.numerics.realtime.parameters import DRIVERS, Driver, DriverFit, DriverName
from models.numerics.regrid import held_minutes, smooth_held

PRICES = ("rt_price", "da_price")
LEAST_DAYS = 28
_LEAST_DRIVER_COVER = 0.5


def choose_drivers(history: Frame) -> tuple[dict[DriverName, DriverFit], dict[str, str]]:
    """The drivers that the history supports, and why each other column is left out."""
    priced = history.known(PRICES)
    drivers: dict[DriverName, DriverFit] = {}
    left_out: dict[str, str] = {}
    for name, driver in DRIVERS.items():
        reason = _unusable(history, name, priced)
        if reason:
            left_out[name] = reason
            if driver.forecast in history:
                left_out[driver.forecast] = f"is of no use without {name}"
            continue
        if driver.forecast not in history:
            left_out[driver.forecast] = "is not in the history"
        elif history.known([name, driver.forecast]).sum() < LEAST_DAYS * history.grid.steps_per_day:
            left_out[driver.forecast] = f"overlaps {name} for less than {LEAST_DAYS} days"
        scale, has_forecast = scale_of(history, driver), driver.forecast not in left_out
        drivers[name] = DriverFit(
            scale_mw=float(scale[-1]),
            scale_is_known=not driver.supplies or _has_capacity(history, driver),
            top_forecast_share=np.nanmax(history[driver.forecast] / scale)
            if has_forecast
            else None,
        )
    return drivers, left_out


def history_warnings(observed: "Observed", left_out: dict[str, str]) -> list[str]:
    warnings = [
        f"{name} was left out: it {reason}."
        for name, reason in left_out.items()
        if name in observed.history
    ]
    if (days := observed.priced.sum() / observed.grid.steps_per_day) < 350:
        warnings.append(f"The history has prices for {days:.0f} days: it lacks some seasons.")
    return warnings


def _unusable(history: Frame, name: str, priced: Flags) -> str | None:
    if name not in history:
        return "is not in the history"
    if (cover := history.known([name])[priced].mean()) < _LEAST_DRIVER_COVER:
        return f"covers only {cover:.0%} of the steps with prices"
    return None if np.nanmax(history[name]) > 0 else "is never above zero"


def _has_capacity(history: Frame, driver: Driver) -> bool:
    return driver.scale in history and bool((history[driver.scale] > 0).any())


def scale_of(history: Frame, driver: Driver) -> Floats:
    """What the driver is a share of, at each step: its capacity, or the year's peak load."""
    if not driver.supplies:
        return peaks_by_step(history, driver.name)
    if not _has_capacity(history, driver):
        return np.full(history.grid.size, np.nanmax(history[driver.name]))
    known = np.flatnonzero(history[driver.scale] > 0)
    return np.interp(np.arange(history.grid.size), known, history[driver.scale][known])


def peaks_by_step(history: Frame, name: str) -> Floats:
    values = history[name]
    year = 365 * history.grid.steps_per_day
    steps = history.grid.years()[1]
    peaks = []
    for first, stop in zip(np.cumsum(steps) - steps, np.cumsum(steps), strict=True):
        # Part of a year may miss the peak season, so it borrows from its neighbour.
        peak = np.fmax.reduce(values[max(0, min(first, stop - year)) : max(stop, first + year)])
        peaks.append(peak if peak > 0 else np.nanmax(values))
    return np.repeat(np.array(peaks), steps)


def columns_of(drivers: dict[DriverName, DriverFit]) -> list[str]:
    forecasts = [DRIVERS[name].forecast for name, fit in drivers.items() if fit.has_forecast]
    return [*drivers, *forecasts]


def driver_step(history: Frame, drivers: dict[DriverName, DriverFit], wanted: int | None) -> int:
    step = history.grid.step_minutes
    if wanted is None:
        own_steps = (held_minutes(history[name], history.grid) for name in columns_of(drivers))
        return max(own_steps, default=step)
    if wanted != step and (wanted % step or 60 % wanted):
        raise InputError(
            f"driver_step_minutes ({wanted}) must be a multiple of the prices' step of {step} "
            "minutes, and divide an hour."
        )
    return wanted


@dataclass(frozen=True)
class Observed:
    history: Frame
    drivers: dict[DriverName, DriverFit]
    driver_step_minutes: int

    @property
    def grid(self) -> Grid:
        return self.history.grid

    @property
    def base_year(self) -> int:
        """The year that holds most of history's last twelve months."""
        return int(clock.year_of(self.grid.days[-365:]).mean().round())

    @cached_property
    def priced(self) -> Flags:
        return self.history.known(PRICES)

    @cached_property
    def rt_price(self) -> Floats32:
        return as_float32(np.where(self.priced, self.history["rt_price"], np.nan))

    @cached_property
    def da_price(self) -> Floats32:
        return as_float32(np.where(self.priced, self.history["da_price"], np.nan))

    @cached_property
    def spread(self) -> Floats32:
        return as_float32(self.history["rt_price"] - self.history["da_price"])

    def price_at(self, level: float | None) -> Floats32:
        """The real-time price, scaled down where the day-ahead price is above that level."""
        return (
            self.rt_price
            if level is None
            else self.rt_price / np.maximum(self.da_price / np.float32(level), 1)
        )

    @cached_property
    def driver_frame(self) -> Frame:
        coarse = self.grid.coarsen(self.driver_step_minutes)
        mended = self.history.only(columns_of(self.drivers)).on(coarse).with_short_gaps_filled()
        return Frame(
            coarse, {k: np.asarray(smooth_held(mended[k], coarse)) for k in mended.columns}
        )

    @cached_property
    def conditions(self) -> Conditions:
        series = {name: as_float32(row[None]) for name, row in self.driver_frame.columns.items()}
        return conditions_of(series, self.drivers, self.driver_frame.grid)

    def shares(self, driver: Driver) -> tuple[Floats, Floats]:
        """The driver's forecast and its actual as shares of its scale, on the drivers' grid."""
        frame = self.driver_frame
        scale = Frame(self.grid, {"scale": scale_of(self.history, driver)}).on(frame.grid)["scale"]
        return frame[driver.forecast] / scale, frame[driver.name] / scale
