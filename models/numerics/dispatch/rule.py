"""The economic dispatch of Bangaru (1997), section 3.1. It too knows the prices to come."""

import numpy as np

from models.numerics.arrays import Floats, Floats32
from models.numerics.dispatch.commitment import margins, rates_on, start_cost, start_rates
from models.numerics.dispatch.plant import Unit
from models.numerics.jit import kernel, summing


@kernel
def bangaru(unit: Unit, prices: Floats32, fuel: Floats32, work: Floats, mw: Floats32) -> None:
    """It changes state where the spread at full load calls for it, at that step and summed over
    the minimum time. Then it stays at minimum load through any pause that would cost less than the
    start after it."""
    count, spreads, starting = len(prices), work[0], start_rates(unit)
    total = spreads[0] = 0.0
    for day in range(len(unit.full_mw)):
        first, stop, full = unit.day_steps[day], unit.day_steps[day + 1], unit.full_mw[day]
        rates, sums = rates_on(unit, day), spreads[first + 1 : stop + 1]
        paid, costs, own = prices[first:stop], fuel[first:stop], mw[first:stop]
        for step in range(len(own)):
            idle, for_each = margins(rates, paid[step], costs[step])
            sums[step] = spread = idle + for_each * full
            own[step] = full if spread >= 0 else -unit.least_mw  # the sign is for the loop below
        for step in range(len(own)):
            sums[step] = total = total + sums[step]
    spreads[count : count + max(unit.run_steps, unit.down_steps)] = total
    after_run, after_wait = spreads[unit.run_steps :], spreads[unit.down_steps :]
    is_on, wait, stopped = unit.is_running, 0, -1
    for step in range(count):
        is_paying = mw[step] > 0
        if wait > 0:
            wait -= 1
        elif is_on and not is_paying:
            if after_wait[step] < spreads[step]:
                is_on, wait, stopped = False, unit.down_steps - 1, step
        elif is_paying and not is_on and after_run[step] > spreads[step]:
            is_on, wait = True, unit.run_steps - 1
            if stopped >= 0 and _loss(unit, prices, fuel, stopped, step) <= start_cost(
                starting, fuel[step]
            ):
                mw[stopped:step] = unit.least_mw
        mw[step] = abs(mw[step]) if is_on else np.float32(0)


@summing
def _loss(unit: Unit, prices: Floats32, fuel: Floats32, first: int, stop: int) -> float:
    """At minimum load."""
    day, loss = int(np.searchsorted(unit.day_steps, first, side="right")) - 1, 0.0
    while first < stop:
        rates, end = rates_on(unit, day), min(stop, unit.day_steps[day + 1])
        paid, costs = prices[first:end], fuel[first:end]
        for step in range(len(paid)):
            idle, for_each = margins(rates, paid[step], costs[step])
            loss -= idle + for_each * unit.least_mw
        first, day = end, day + 1
    return loss
