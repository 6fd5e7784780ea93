"""A unit whose ramp limit binds, on a grid of output levels."""

from typing import NamedTuple

import numpy as np

from models.errors import LimitError
from models.numerics.arrays import Codes, Floats, Floats32, Ints
from models.numerics.dispatch.commitment import margins, rates_on, start_cost, start_rates
from models.numerics.dispatch.plant import Unit
from models.numerics.jit import kernel

_MOST_EXACT_STATES, _MOST_LEVELS, _MOST_CHOICES = 400, 250, 200_000_000
_SLACK = 1e-7


class Levels(NamedTuple):
    mw: Floats
    lowest: Ints  # of the levels within one step's ramp of each
    highest: Ints
    edge: int  # the highest at which the unit may start or stop
    ceilings: Codes  # by step: the highest from which it can keep within its rating


def levels_of(unit: Unit, ramp_mw_per_hour: float | None) -> tuple[Levels | None, bool]:
    """None where the limit cannot bind; and whether the best schedule keeps to these levels. It
    does if they are all that lie whole ramps away from a bound."""
    ramp, ratings = (ramp_mw_per_hour or np.inf) * unit.hours, np.unique(unit.full_mw)
    least, most = unit.least_mw, ratings[-1]
    if max(ramp, least) >= most:
        return None, True
    reach, count = int((most - least) / ramp) + 1, int(unit.day_steps[-1])
    if reach + 3 > _MOST_LEVELS or reach * count > _MOST_CHOICES:
        raise LimitError(
            f"plant.ramp_mw_per_hour: the unit takes {reach:,} steps to reach full load, too many "
            "for so long a span. Raise step_minutes."
        )

    def ladder(*bounds: float) -> Floats:
        rungs = (np.array(bounds)[:, None] + ramp * np.arange(-reach, reach + 1)).ravel()
        rungs = np.sort(np.r_[ratings, rungs[(rungs >= least) & (rungs <= most)]])
        return np.asarray(rungs[np.diff(rungs, prepend=-1) > _SLACK])

    mw = ladder(least, max(ramp, least), *ratings)
    is_exact = len(mw) * unit.run_steps <= _MOST_EXACT_STATES and len(mw) <= _MOST_LEVELS
    if not is_exact:
        is_exact, mw = len(ladder(least)) == len(mw), ladder(least)

    def last_within(limit: Floats | float) -> Ints:
        return np.asarray(mw.searchsorted(limit + _SLACK, "right") - 1)

    highest = last_within(mw + ramp)
    ceilings = last_within(unit.full_mw).astype(np.uint8).repeat(np.diff(unit.day_steps))
    for drop in np.flatnonzero(ceilings[1:] < ceilings[:-1]).tolist():
        for step in range(drop, max(drop - 2 * reach, -1), -1):
            ceilings[step] = min(ceilings[step], highest[ceilings[step + 1]])
    lowest, edge = mw.searchsorted(mw - ramp - _SLACK), int(last_within(max(ramp, least)))
    return Levels(mw, lowest, highest, edge, ceilings), is_exact


@kernel
def follow(unit: Unit, levels: Levels, mw: Floats32) -> None:
    """In place: as near to a schedule that ignores ramps as they allow, without looking ahead."""
    is_on, wait, level = unit.is_running, 0, 0
    for step in range(len(mw)):
        is_wanted, ceiling = mw[step] > 0, int(levels.ceilings[step])
        target = ceiling if mw[step] > np.float32(unit.least_mw) else 0
        if not wait and is_wanted and not is_on:
            is_on, wait, level = True, unit.run_steps, min(target, levels.edge)
        elif not wait and is_on and not is_wanted and level <= levels.edge:
            is_on, wait = False, unit.down_steps
        elif is_on:
            level = min(max(target, levels.lowest[level]), levels.highest[level])
        mw[step], wait = levels.mw[level] if is_on else 0.0, max(wait - 1, 0)


@kernel
def optimal_ramped(
    unit: Unit, levels: Levels, prices: Floats32, fuel: Floats32, mw: Floats32
) -> None:
    """Finds when to start and stop, and then the output of each spell. A state is a level and the
    steps since the start; all spells that may end are `grown`."""
    count, size, last = len(prices), len(levels.mw), unit.run_steps - 1
    # Each has a layer for this step and one for the next. A start of -1 is before the first step.
    young, grown = np.full((2, size, last + 1), -np.inf), np.full((2, size), -np.inf)
    began, aged = np.full((2, size), -1), np.empty(last)
    # By step: the best value with a stop just before it, that spell's start, and the stop that a
    # start there would follow.
    stops, stops_began, starts_after = (
        np.empty(count + 1),
        np.empty(count + 1, np.int64),
        np.empty(count, np.int64),
    )
    free, freed_at = 0.0, -1
    stops[0], stops_began[0] = -np.inf, -1
    if unit.is_running:
        grown[0], stops[0], free = 0.0, 0.0, -np.inf
    starting, (rungs, lowest, highest, edge, ceilings) = start_rates(unit), levels
    for day in range(len(unit.full_mw)):
        rates = rates_on(unit, day)
        for step in range(unit.day_steps[day], unit.day_steps[day + 1]):
            if step >= unit.down_steps and stops[step - unit.down_steps] > free:
                free, freed_at = stops[step - unit.down_steps], step - unit.down_steps
            idle, for_each = margins(rates, prices[step], fuel[step])
            started, starts_after[step] = free - start_cost(starting, fuel[step]), freed_at
            stops[step + 1], now, then = -np.inf, step % 2, 1 - step % 2
            for level in range(size):
                low, high = lowest[level], highest[level]
                gain = idle + for_each * rungs[level] if level <= ceilings[step] else -np.inf
                # Each pass takes three neighbours; one that is taken twice does no harm.
                for other in range(low, high + 1, 3):
                    second, third = min(other + 1, high), min(other + 2, high)
                    for age in range(last):
                        near = max(
                            young[now, other, age], young[now, second, age], young[now, third, age]
                        )
                        aged[age] = near if other == low else max(near, aged[age])
                for age in range(last):
                    young[then, level, age + 1] = aged[age] + gain
                young[then, level, 0] = started + gain if level <= edge else -np.inf
                best, start = young[then, level, last], step - last
                for other in range(low, high + 1):
                    if grown[now, other] + gain >= best:
                        best, start = grown[now, other] + gain, began[now, other]
                grown[then, level], began[then, level] = best, start
                if level <= edge and best > stops[step + 1]:
                    stops[step + 1], stops_began[step + 1] = best, start

    values = young[count % 2]
    values[:, last] = grown[count % 2]
    mw[:] = 0
    stop, (level, age) = int(stops.argmax()), divmod(int(values.argmax()), last + 1)
    start, best = stops_began[stop], stops[stop]
    if values[level, age] > best:
        stop, start, best = (
            count,
            began[count % 2, level] if age == last else count - 1 - age,
            values[level, age],
        )
    while stop > 0 and (best > 0 or unit.is_running):
        _best_spell(unit, levels, prices, fuel, start, stop, mw)
        stop = starts_after[start] if start >= 0 else -1
        start = stops_began[max(stop, 0)]


@kernel
def _best_spell(
    unit: Unit,
    levels: Levels,
    prices: Floats32,
    fuel: Floats32,
    start: int,
    stop: int,
    mw: Floats32,
) -> None:
    size, first = len(levels.mw), max(start, 0)
    choices, values, ahead = (
        np.empty((stop - first, size), np.uint8),
        np.zeros(size),
        np.empty(size),
    )
    day = int(np.searchsorted(unit.day_steps, first, side="right")) - 1
    rates = rates_on(unit, day)
    for step in range(first, stop):
        if step == unit.day_steps[day + 1]:
            day, rates = day + 1, rates_on(unit, day + 1)
        idle, for_each = margins(rates, prices[step], fuel[step])
        top = min(levels.ceilings[step], levels.edge if step == start else size)
        for level in range(size):
            best = levels.lowest[level]
            for other in range(best + 1, levels.highest[level] + 1):
                best = other if values[other] > values[best] else best
            choices[step - first, level] = best
            ahead[level] = (
                values[best] + idle + for_each * levels.mw[level] if level <= top else -np.inf
            )
        values, ahead = ahead, values
    level = int(values[: size if stop == len(mw) else levels.edge + 1].argmax())
    for step in range(stop - 1, first - 1, -1):
        mw[step], level = levels.mw[level], choices[step - first, level]
