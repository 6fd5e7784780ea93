"""When a unit without ramp limits runs: at best, by Bangaru's rule, and by a policy that does not
know the future.

Once on, a unit is best at full or at minimum load, so each step has one gain. A start then commits
to a sum of gains, and a stop to a wait: the dynamic program needs two values a step, however long
the minimum times are.
"""

import numpy as np

from models.numerics.arrays import Floats, Floats32
from models.numerics.dispatch.outlook import fill_window
from models.numerics.dispatch.plant import Unit
from models.numerics.jit import inlined, kernel, summing

_MOST_PERSISTENCE = 0.995


# Inner loops take these plain numbers: handling the unit would count references to its arrays.
Rates = tuple[float, float, float, float, float]
StartRates = tuple[float, float, float]


@kernel
def rates_on(unit: Unit, day: int) -> Rates:
    return (
        unit.idle_fuel[day],
        unit.fuel_per_mwh[day],
        unit.variable_cost,
        unit.fuel_adder,
        unit.hours,
    )


@kernel
def start_rates(unit: Unit) -> StartRates:
    return unit.start_cost, unit.start_fuel, unit.fuel_adder


@inlined
def start_cost(rates: StartRates, fuel_price: float) -> float:
    """A negative fuel price does not pay for starts."""
    return rates[0] + rates[1] * max(fuel_price + rates[2], 0.0)


@inlined
def margins(rates: Rates, price: float, fuel_price: float) -> tuple[float, float]:
    """Of one step on: at 0 MW, and for each MW."""
    idle_fuel, fuel_per_mwh, variable_cost, adder, hours = rates
    fuel = fuel_price + adder
    return -idle_fuel * fuel * hours, (price - variable_cost - fuel_per_mwh * fuel) * hours


@kernel
def _gains(
    unit: Unit, day: int, prices: Floats32, fuel: Floats32, gains: Floats, mw: Floats32
) -> None:
    full, least, rates = unit.full_mw[day], unit.least_mw, rates_on(unit, day)
    for step in range(len(prices)):
        idle, for_each = margins(rates, prices[step], fuel[step])
        best = full if for_each > 0 else least
        gains[step], mw[step] = idle + for_each * best, best


@kernel
def best_when_on(
    unit: Unit, prices: Floats32, fuel: Floats32, gains: Floats, mw: Floats32, spread: Floats32
) -> None:
    """`spread` is the schedule of the spread option."""
    for day in range(len(unit.full_mw)):
        own = slice(unit.day_steps[day], unit.day_steps[day + 1])
        _gains(unit, day, prices[own], fuel[own], gains[own], mw[own])
    for step in range(len(prices)):
        spread[step] = mw[step] if gains[step] > 0 else np.float32(0)


@kernel
def _look_back(unit: Unit, gains: Floats, fuel: Floats32, values: Floats) -> None:
    """The rows of `values`, from each step on: the sum of the gains; the best value if on and free
    to stop, less that sum; and the best value if off and free to start."""
    count, sums, on, off = len(gains), values[0], values[1], values[2]
    for step in range(count, count + max(unit.run_steps, unit.down_steps)):
        sums[step] = on[step] = off[step] = 0
    after_run, after_wait = on[unit.run_steps :], off[unit.down_steps :]
    total = best_on = best_off = 0.0
    starting = start_rates(unit)
    for back in range(count):
        at = np.uint64(count - 1 - back)
        total += gains[at]
        best_on = max(best_on, after_wait[at] - total)
        best_off = max(best_off, total + after_run[at] - start_cost(starting, fuel[at]))
        sums[at], on[at], off[at] = total, best_on, best_off


@kernel
def _decide(
    unit: Unit,
    values: Floats,
    fuel: Floats32,
    surprises: Floats,
    weights: tuple[float, float],
    state: tuple[bool, int],
    best_mw: Floats32,
    mw: Floats32,
) -> tuple[bool, int]:
    """A step's gain beyond the one in `values` counts so many times towards starting, and
    towards staying on. The state is whether the unit is on, and for how long it must stay so."""
    (is_on, wait), sums, starting = state, values[0], start_rates(unit)
    next_on, after_run = values[1, 1:], values[1, unit.run_steps :]
    next_off, after_wait = values[2, 1:], values[2, unit.down_steps :]
    for step in range(len(mw)):
        if wait > 0:
            wait -= 1
        elif is_on:
            # In the terms of `_look_back`, lest rounding break a tie.
            if after_wait[step] - sums[step] > next_on[step] + weights[1] * surprises[step]:
                is_on, wait = False, unit.down_steps - 1
        else:
            started = sums[step] + after_run[step] - start_cost(starting, fuel[step])
            if started + weights[0] * surprises[step] > next_off[step]:
                is_on, wait = True, unit.run_steps - 1
        mw[step] = best_mw[step] if is_on else np.float32(0)
    return is_on, wait


@kernel
def optimal(
    unit: Unit, gains: Floats, best_mw: Floats32, fuel: Floats32, values: Floats, mw: Floats32
) -> None:
    _look_back(unit, gains, fuel, values)
    _decide(unit, values, fuel, gains, (0.0, 0.0), (unit.is_running, np.int64(0)), best_mw, mw)  # type: ignore[arg-type]


@kernel
def policy(
    unit: Unit,
    gains: Floats,
    best_mw: Floats32,
    fuel: Floats32,
    today: Floats32,
    tomorrow: Floats32,
    mw: Floats32,
) -> None:
    """Each midnight it plans on the expected prices. At each step it sees that step's price, and
    takes the surprise to fade as earlier ones did."""
    steps_a_day, longest = int(25 / unit.hours + 1), max(unit.run_steps, unit.down_steps)
    size = steps_a_day + max(steps_a_day, unit.run_steps + unit.down_steps)
    window, planned = np.empty(size, np.float32), np.empty(size, np.float32)
    known_fuel, expected = np.empty(size, np.float32), np.empty(size)
    values, state, products, squares = (
        np.empty((3, size + longest)),
        (unit.is_running, np.int64(0)),
        0.0,
        0.0,
    )
    for day in range(len(unit.full_mw)):
        first, stop = unit.day_steps[day], unit.day_steps[day + 1]
        count = fill_window(today, tomorrow, unit.day_steps, day, window)
        known_fuel[:] = fuel[first]
        _gains(unit, day, window[:count], known_fuel, expected, planned)
        _look_back(unit, expected[:count], known_fuel, values)
        kept = min(max(products / (squares + 1e-30), 0.0), _MOST_PERSISTENCE)
        weights = (1 - kept**unit.run_steps) / (1 - kept), (1 - kept**unit.down_steps) / (1 - kept)
        product, square = _surprises(gains[first:stop], expected)
        products, squares = products + product, squares + square
        own = slice(first, stop)
        state = _decide(unit, values, fuel[own], expected, weights, state, best_mw[own], mw[own])  # type: ignore[arg-type, assignment]


@summing
def _surprises(gains: Floats, expected: Floats) -> tuple[float, float]:
    """They take the place of `expected`. Gives the sums for regressing each on the one before."""
    for step in range(len(gains)):
        expected[step] = gains[step] - expected[step]
    later, products, squares = expected[1 : len(gains)], 0.0, 0.0
    for step in range(len(later)):
        products, squares = products + later[step] * expected[step], squares + expected[step] ** 2
    return products, squares
