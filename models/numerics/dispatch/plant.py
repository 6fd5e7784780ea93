"""A thermal unit, as a user describes it and as the kernels take it."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Strict
from models.numerics.arrays import Floats, Ints

_Size = Annotated[float, Field(ge=1e-3, le=1e6)]
_Cost = Annotated[float, Field(ge=0, le=1e9)]
_Hours = Annotated[float, Field(ge=0, le=24 * 31)]
_FUEL_IN_A_MWH = {"mmbtu": 3.412, "gj": 3.6, "mwh": 1.0}
_LEAST_EFFICIENCY = 0.03
IDLING_MW = 1e-9  # a minimum load of 0, told apart from being off


class Plant(Strict):
    capacity_mw: _Size
    summer_capacity_mw: _Size | None = Field(default=None, description="By default the same.")
    summer_months: list[Annotated[int, Field(ge=1, le=12)]] = Field([6, 7, 8, 9], max_length=12)
    min_load_mw: float | None = Field(
        default=None, ge=0, le=1e6, description="By default the lower capacity: on or off."
    )
    fuel_unit: Literal["mmbtu", "gj", "mwh"] = "mmbtu"
    heat_rate: float = Field(description="Fuel units per MWh, at full load.")
    min_load_heat_rate: float | None = Field(
        default=None, description="Fuel units per MWh, at minimum load. By default the same."
    )
    variable_cost_per_mwh: float = Field(default=0, ge=-1e6, le=1e6)
    fuel_adder: float = Field(
        default=0, ge=-1e6, le=1e6, description="Money per fuel unit, for transport or emissions."
    )
    start_cost: _Cost = Field(default=0, description="Money per start, besides its fuel.")
    start_fuel: _Cost = Field(default=0, description="Fuel units per start.")
    min_run_hours: _Hours = 0
    min_down_hours: _Hours = 0
    ramp_mw_per_hour: _Size | None = Field(
        default=None,
        description="Up and down. A unit starts and stops at its minimum load, or at one step's "
        "ramp if that is more.",
    )
    is_running: bool = Field(default=False, description="At `start`, and free to stop.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        lower = min(self.capacity_mw, self.summer_capacity_mw or self.capacity_mw)
        if self.min_load_mw is None:
            self.min_load_mw = lower
        if self.min_load_heat_rate is None:
            self.min_load_heat_rate = self.heat_rate
        if self.min_load_mw > lower:
            name = "capacity_mw" if lower == self.capacity_mw else "summer_capacity_mw"
            raise ValueError(f"min_load_mw ({self.min_load_mw:g}) is above {name} ({lower:g})")
        perfect = _FUEL_IN_A_MWH[self.fuel_unit]
        for name in ("heat_rate", "min_load_heat_rate"):
            if not perfect <= (rate := getattr(self, name)) <= perfect / _LEAST_EFFICIENCY:
                fault = "above 1" if rate < perfect else f"under {_LEAST_EFFICIENCY:.0%}"
                raise ValueError(
                    f"{name} ({rate:g}) means an efficiency {fault}. It is in {self.fuel_unit} per "
                    f"MWh, such as {2 * perfect:.1f}; fuel_unit changes that"
                )
        if self.min_load_mw * self.min_load_heat_rate > lower * self.heat_rate:
            raise ValueError("min_load_heat_rate makes minimum load burn more fuel than full load")
        return self

    def on(self, days: Ints, day_steps: Ints, step_minutes: int) -> "Unit":
        """`day_steps` may cut a day in several stretches; `days` then names it for each."""
        assert self.min_load_mw is not None
        assert self.min_load_heat_rate is not None
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
        summer = self.summer_capacity_mw or self.capacity_mw
        full = np.where(np.isin(months, self.summer_months), summer, self.capacity_mw)
        least = max(self.min_load_mw, IDLING_MW)
        above = full - least
        extra = full * self.heat_rate - least * self.min_load_heat_rate
        slope = np.where(above > 0, extra / np.where(above > 0, above, 1), self.heat_rate)
        return Unit(
            day_steps,
            full.astype(np.float64),
            full * (self.heat_rate - slope),
            slope,
            least,
            step_minutes / 60,
            self.variable_cost_per_mwh,
            self.fuel_adder,
            self.start_cost,
            self.start_fuel,
            max(1, math.ceil(self.min_run_hours * 60 / step_minutes - 1e-9)),
            max(1, math.ceil(self.min_down_hours * 60 / step_minutes - 1e-9)),
            self.is_running,
        )


class Unit(NamedTuple):
    """When on, it burns idle_fuel + fuel_per_mwh x MW an hour."""

    day_steps: Ints
    full_mw: Floats  # by day, as are the next two
    idle_fuel: Floats
    fuel_per_mwh: Floats
    least_mw: float
    hours: float  # of a step
    variable_cost: float
    fuel_adder: float
    start_cost: float
    start_fuel: float
    run_steps: int
    down_steps: int
    is_running: bool
