"""Where each driver of a run comes from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from models.contract import Calibration, Scenario
from models.errors import InputError
from models.inputs import DATASETS, Inputs
from models.numerics.arrays import Floats
from models.numerics.frame import Frame
from models.numerics.history_years import HistoryYears
from models.numerics.realtime.history import peaks_by_step, scale_of
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.realtime.parameters import DRIVERS, Driver, DriverFit

HISTORY, SIMULATED, AS_FORECAST, UNUSED = "history", "simulated", "forecast", "none"
DRAWN_PEAK = "drawn_peak"  # the annual peak of the load column that is drawn
# A forecast that covers less of history than this would waste the other years' weather.
_LEAST_FORECAST_COVER = 0.75


@dataclass
class Sourcing:
    """`sources` maps each column to an input's origin, or to one of the four words above."""

    sources: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # For each driver that history supplies, wholly or in the inputs' gaps: the column drawn.
    drawn_columns: dict[str, str] = field(default_factory=dict)
    years: HistoryYears | None = None

    def is_given(self, name: str) -> bool:
        return self.sources.get(name, UNUSED) not in (HISTORY, SIMULATED, AS_FORECAST, UNUSED)

    def given_columns(self, driver: Driver) -> list[str]:
        return [name for name in (driver.name, driver.forecast) if self.is_given(name)]


def plan_sources(calibration: Calibration[Any], scenario: Scenario[RealtimeRunOptions]) -> Sourcing:
    inputs, history, plan = scenario.inputs, calibration.history, Sourcing()
    plan.sources["da_price"] = inputs["da_price"].origin if "da_price" in inputs else HISTORY
    for name, fit in calibration.parameters.drivers.items():
        driver = DRIVERS[name]
        if name in inputs or driver.forecast in inputs:
            _from_inputs(plan, driver, fit, inputs)
            if blank := _blank_steps(plan, plan.given_columns(driver), scenario):
                plan.drawn_columns[name] = _column_to_draw(driver, fit, history)
                plan.warnings.append(
                    f"At the {blank} steps where `inputs` has nothing on {name}, it comes from "
                    "history's years."
                )
        else:
            _from_history(plan, driver, fit, history)
            if inputs:
                plan.warnings.append(
                    f"`inputs` has neither {name} nor {driver.forecast} for this horizon, so it "
                    "comes from history's years and is unrelated to the day-ahead prices given."
                )
        if driver.supplies and fit.scale_is_known and driver.scale in inputs:
            plan.sources[driver.scale] = inputs[driver.scale].origin
    if ignored := [name for name in inputs if name not in plan.sources]:
        plan.warnings.append(
            f"Ignored in `inputs`, because the calibration was made without: {', '.join(ignored)}."
        )
    if drawn := ["da_price"] * ("da_price" not in inputs) + list(plan.drawn_columns.values()):
        scales = _scales(plan, history)
        plan.years = HistoryYears(history.only(drawn), scenario.horizon, scenario.seed, scales)
        plan.warnings += plan.years.warnings()
    if "da_price" not in inputs:
        plan.warnings.append(
            "The day-ahead level is history's, so the spread of the paths omits the risk that it "
            "changes. To include that, give day-ahead scenarios in `inputs`."
        )
    return plan


def _from_inputs(plan: Sourcing, driver: Driver, fit: DriverFit, inputs: Inputs) -> None:
    actual, forecast = inputs.get(driver.name), inputs.get(driver.forecast)
    if actual is None:
        assert forecast is not None
        plan.sources[driver.forecast] = forecast.origin
        plan.sources[driver.name] = SIMULATED if fit.has_forecast else AS_FORECAST
        how = (
            "is simulated from its forecast"
            if fit.has_forecast
            else "is taken to equal its forecast: the calibration has no forecast errors for it"
        )
        plan.warnings.append(f"`inputs` lacks {driver.name}, so it {how}.")
        return
    plan.sources[driver.name] = actual.origin
    if not fit.has_forecast:
        return
    if forecast is not None and forecast.origin == actual.origin:
        plan.sources[driver.forecast] = forecast.origin
        return
    plan.sources[driver.forecast] = UNUSED
    why = (
        f"`inputs` has {driver.name} but not {driver.forecast}"
        if forecast is None
        else f"{driver.forecast} is ignored, because pairing it with {driver.name} from another "
        "source would invent forecast errors"
    )
    plan.warnings.append(f"{why}. Prices are not split by forecast error.")


def _from_history(plan: Sourcing, driver: Driver, fit: DriverFit, history: Frame) -> None:
    column = plan.drawn_columns[driver.name] = _column_to_draw(driver, fit, history)
    plan.sources[column] = HISTORY
    if column == driver.forecast:
        plan.sources[driver.name] = SIMULATED
    elif fit.has_forecast:
        plan.sources[driver.forecast] = UNUSED
        plan.warnings.append(
            f"{driver.forecast} covers too little of history, so {driver.name} itself is drawn. "
            "Prices are not split by forecast error."
        )


def _column_to_draw(driver: Driver, fit: DriverFit, history: Frame) -> str:
    if not fit.has_forecast:
        return driver.name
    cover = history.known([driver.forecast]).sum() / history.known([driver.name]).sum()
    return driver.forecast if cover >= _LEAST_FORECAST_COVER else driver.name


def _scales(plan: Sourcing, history: Frame) -> dict[str, Floats]:
    drivers = [driver for driver in DRIVERS.values() if driver.name in plan.drawn_columns]
    scales = {driver.scale: scale_of(history, driver) for driver in drivers}
    if "load" in plan.drawn_columns:
        scales[DRAWN_PEAK] = peaks_by_step(history, plan.drawn_columns["load"])
    return scales


def _blank_steps(plan: Sourcing, columns: list[str], scenario: Scenario[RealtimeRunOptions]) -> int:
    """At how many steps all these columns are missing. Only a dataset has gaps."""
    if not columns or any(plan.sources[name] != DATASETS for name in columns):
        return 0
    rows = [scenario.inputs[name].source.read(name, scenario.horizon, range(1)) for name in columns]
    return int(np.isnan(rows).all(axis=0).sum())


def check_outputs(plan: Sourcing, scenario: Scenario[RealtimeRunOptions]) -> None:
    """Refuse a forecast as an output where the run has no value for it."""
    for name in (
        driver.forecast for driver in DRIVERS.values() if driver.forecast in scenario.outputs
    ):
        if plan.sources[name] == UNUSED:
            raise InputError(f"{name} cannot be an output: this run does without it.")
        if _blank_steps(plan, [name], scenario):
            raise InputError(
                f"{name} cannot be an output: `inputs` has a gap of more than two hours in it. "
                f"Fill the gap, or leave {name} out of `outputs`."
            )
