"""A plant's schedules along one path after another, and what they earn and burn."""

from typing import Literal

import numpy as np

from models.numerics.arrays import Floats, Floats32, Ints
from models.numerics.dispatch.commitment import best_when_on, optimal, policy
from models.numerics.dispatch.outlook import Outlook
from models.numerics.dispatch.plant import IDLING_MW, Plant, Unit
from models.numerics.dispatch.ramps import follow, levels_of, optimal_ramped
from models.numerics.dispatch.rule import bangaru
from models.numerics.jit import summing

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
def tally(unit: Unit, prices: Floats32, fuel: Floats32, mw: Floats32, amounts: Floats) -> None:
    """By measure and day. `start_cost` has the starts' fuel, and so has `fuel_burnt`."""
    was_on = unit.is_running
    for day in range(len(unit.full_mw)):
        first, stop = unit.day_steps[day], unit.day_steps[day + 1]
        own, paid, costs = mw[first:stop], prices[first:stop], fuel[first:stop]
        revenue = output = on = running = fuel_on = fuel_output = 0.0
        for step in range(len(own)):
            made, cost, is_on = np.float64(own[step]), costs[step] + unit.fuel_adder, own[step] > 0
            revenue, output = revenue + made * paid[step], output + made
            fuel_output, fuel_on = fuel_output + made * cost, fuel_on + (cost if is_on else 0.0)
            on, running = (
                on + (1.0 if is_on else 0.0),
                running + (1.0 if made > 2 * IDLING_MW else 0.0),
            )
        starts = 1.0 if own[0] > 0 and not was_on else 0.0
        start_fuel, later, later_costs = (
            starts * max(costs[0] + unit.fuel_adder, 0.0),
            own[1:],
            costs[1:],
        )
        for step in range(len(later)):
            is_start, cost = (
                (later[step] > 0) & (own[step] <= 0),
                later_costs[step] + unit.fuel_adder,
            )
            starts += 1.0 if is_start else 0.0
            start_fuel += cost if is_start & (cost > 0) else 0.0
        was_on, hours = own[-1] > 0, unit.hours
        idle, slope = unit.idle_fuel[day] * hours, unit.fuel_per_mwh[day] * hours
        column = amounts[:, day]
        column[1], column[2] = revenue * hours, idle * fuel_on + slope * fuel_output
        column[3] = output * hours * unit.variable_cost
        column[4] = starts * unit.start_cost + start_fuel * unit.start_fuel
        column[0], column[5] = column[1] - column[2] - column[3] - column[4], output * hours
        column[6] = idle * on + slope * output + starts * unit.start_fuel
        column[7], column[8] = starts, running * hours
