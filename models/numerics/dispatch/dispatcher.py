"""A plant's schedules along one path after another, and what they earn and burn."""

from typing import Literal

import numpy as np

from models.numerics.arrays import Floats, Floats32, Ints
from models.numerics.dispatch.commitment import best_when_on, optimal, policy
from models.numerics.dispatch.outlook import Outlook
from models.numerics.dispatch.plant import IDLING_MW, Plant, Unit
from models.numerics.dispatch.ramps import follow, levels_of, optimal_ramped
from models.numerics.dispatch.rule import bangaru
from models.numerics.jit import kernel, summing

Method = Literal["policy", "optimal", "rule"]
MEASURES = (
    "margin",
    "revenue",
    "fuel_cost",
    "variable_cost",
    "start_cost",
    "energy_mwh",
    "fuel_burnt",
    "starts",
    "running_hours",
)


class Dispatcher:
    """Not for two threads: it works in buffers of its own."""

    def __init__(self, plant: Plant, days: Ints, day_steps: Ints, step_minutes: int) -> None:
        self.unit = unit = plant.on(days, day_steps, step_minutes)
        self._levels, self.is_exact = levels_of(unit, plant.ramp_mw_per_hour)
        self._outlook, count = Outlook(days, day_steps, 1440 // step_minutes), day_steps[-1]
        self._values = np.empty((3, count + max(unit.run_steps, unit.down_steps)))
        self._gains, self._best_mw = np.empty(count), np.empty(count, np.float32)
        self._spread = np.empty(count, np.float32)
        # For each step, about as many steps of a run.
        self.work = 1.0 if self._levels is None else 2 + len(self._levels.mw) * unit.run_steps / 40

    def face(self, prices: Floats32, fuel: Floats32) -> Floats32:
        """Sets the path for `schedule`. Gives the schedule of its spread option."""
        self._prices, self._fuel = prices, fuel
        best_when_on(self.unit, prices, fuel, self._gains, self._best_mw, self._spread)
        return self._spread

    def schedule(self, method: Method, day_ahead: Floats32 | None = None) -> Floats32:
        unit, levels, prices, fuel = self.unit, self._levels, self._prices, self._fuel
        mw = np.empty(len(prices), np.float32)
        if method == "policy":
            policy(unit, self._gains, self._best_mw, fuel, *self._outlook(prices, day_ahead), mw)
        elif method == "rule":
            bangaru(unit, prices, fuel, self._values, mw)
        elif levels is None:
            optimal(unit, self._gains, self._best_mw, fuel, self._values, mw)
        else:
            optimal_ramped(unit, levels, prices, fuel, mw)
        if levels is not None and method != "optimal":
            follow(unit, levels, mw)
        return mw


@summing
def _sums(
    prices: Floats32, fuel: Floats32, mw: Floats32
) -> tuple[float, float, float, float, int, int, int]:
    revenue = output = fuel_output = fuel_on = 0.0
    on = running = starts = np.int32(0)
    for step in range(len(mw)):
        made, cost = np.float64(mw[step]), np.float64(fuel[step])
        revenue, output = revenue + made * prices[step], output + made
        fuel_output, fuel_on = fuel_output + made * cost, fuel_on + cost * (made > 0)
    later = mw[1:]
    for step in range(len(mw)):
        on = np.int32(on + (mw[step] > 0))
        running = np.int32(running + (mw[step] > np.float32(2 * IDLING_MW)))
    for step in range(len(later)):
        starts = np.int32(starts + ((later[step] > 0) & (mw[step] <= 0)))
    return revenue, output, fuel_output, fuel_on, int(on), int(running), int(starts)


@kernel
def tally(unit: Unit, prices: Floats32, fuel: Floats32, mw: Floats32, amounts: Floats) -> None:
    """By measure and day. `start_cost` has the starts' fuel, and so has `fuel_burnt`."""
    was_on, hours, adder = unit.is_running, unit.hours, unit.fuel_adder
    for day in range(len(unit.full_mw)):
        first, stop = unit.day_steps[day], unit.day_steps[day + 1]
        own, costs = mw[first:stop], fuel[first:stop]
        revenue, output, fuel_output, fuel_on, on, running, starts = _sums(
            prices[first:stop], costs, own
        )
        starts, start_fuel = starts + int(own[0] > 0 and not was_on), 0.0
        if starts and unit.start_fuel:
            for step in range(len(own)):
                if own[step] > 0 and not was_on:
                    start_fuel += max(costs[step] + adder, 0.0)
                was_on = own[step] > 0
        was_on = own[-1] > 0
        idle, slope = unit.idle_fuel[day] * hours, unit.fuel_per_mwh[day] * hours
        burnt, column = idle * on + slope * output, amounts[:, day]
        column[1], column[2] = revenue * hours, idle * fuel_on + slope * fuel_output + adder * burnt
        column[3] = output * hours * unit.variable_cost
        column[4] = starts * unit.start_cost + start_fuel * unit.start_fuel
        column[0], column[5] = column[1] - column[2] - column[3] - column[4], output * hours
        column[6], column[7], column[8] = burnt + starts * unit.start_fuel, starts, running * hours
