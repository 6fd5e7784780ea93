"""The economic dispatch of Bangaru (1997), section 3.1. It too knows the prices to come."""

import numpy as np

from models.numerics.arrays import Floats, Floats32
from models.numerics.dispatch.commitment import margins, start_cost
from models.numerics.dispatch.plant import Unit
from models.numerics.jit import kernel


@kernel
def bangaru(unit: Unit, prices: Floats32, fuel: Floats32, work: Floats, mw: Floats32) -> None:
    """It changes state where the spread at full load calls for it, at that step and summed over
    the minimum time. Then it stays at minimum load through any pause that would cost less than the
    start after it."""
    count, spreads, losses = len(prices), work[0], work[1]
    spread_sum = loss_sum = spreads[0] = losses[0] = 0.0
    for day in range(len(unit.full_mw)):
        full = unit.full_mw[day]
        for step in range(np.uint64(unit.day_steps[day]), np.uint64(unit.day_steps[day + 1])):
            idle, for_each = margins(unit, day, prices[step], fuel[step])
            spread = idle + for_each * full
            spread_sum, loss_sum = spread_sum + spread, loss_sum - idle - for_each * unit.least_mw
            spreads[step + np.uint64(1)], losses[step + np.uint64(1)] = spread_sum, loss_sum
            mw[step] = full if spread >= 0 else -unit.least_mw  # the sign is for the next loop
    is_on, wait, stopped = unit.is_running, 0, -1
    for step in range(count):
        is_paying = mw[step] > 0
        if wait > 0:
            wait -= 1
        elif is_on and not is_paying:
            if spreads[min(step + unit.down_steps, count)] < spreads[step]:
                is_on, wait, stopped = False, unit.down_steps - 1, step
        elif is_paying and not is_on and spreads[min(step + unit.run_steps, count)] > spreads[step]:
            is_on, wait = True, unit.run_steps - 1
            if stopped >= 0 and losses[step] - losses[stopped] <= start_cost(unit, fuel[step]):
                mw[stopped:step] = unit.least_mw
        mw[step] = abs(mw[step]) if is_on else np.float32(0)
