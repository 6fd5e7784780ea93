"""The daily walk of the weights, and laying it out over the steps."""

import numpy as np

from models.numerics.arma.shocks import draw
from models.numerics.arrays import Floats, Floats32, Ints, Keys
from models.numerics.jit import kernel
from models.numerics.streams import below, high_half, random_bits


@kernel
def walk(
    keys: tuple[Keys, Keys],
    first_day: int,
    start: Floats,
    moves: Floats,
    normal: tuple[Floats, Floats, int],
    history: tuple[Floats, Ints],
    weights: Floats32,
    drawn: Ints,
) -> None:
    """Fill `weights` by path, day and factor, and `drawn` with the day of history behind each.

    `start` has the deviations, then the levels. `moves` has for each day a row of what each
    deviation keeps, what each level keeps, the drifts, the surprises' spreads and the gains.
    Surprises are normal for the first so many days, and after them those of a day of history, from
    the span of the pool that is given for each day.
    """
    (lines, mixing, normal_days), (pool, spans) = normal, history
    count = start.shape[1]
    luck, surprises, state = np.empty(count), np.empty(count), np.empty((2, count))
    for path in range(len(weights)):
        for factor in range(count):
            state[0, factor], state[1, factor] = start[0, factor], start[1, factor]
        for day in range(len(moves)):
            bits = random_bits(keys[0][path], first_day + day)
            row = drawn[path, day] = spans[day, 0] + below(high_half(bits), spans[day, 1])
            if day < normal_days:
                draw(keys[1][path], (first_day + day) * count, lines, lines[:0], 1.0, luck)
                for factor in range(count):
                    total = 0.0
                    for other in range(factor + 1):
                        total += mixing[factor, other] * luck[other]
                    surprises[factor] = total
            else:
                for factor in range(count):
                    surprises[factor] = pool[np.uint64(row), factor]
            for factor in range(count):
                surprise = moves[day, 3, factor] * surprises[factor]
                own = moves[day, 4, factor] * surprise
                deviation = moves[day, 0, factor] * state[0, factor] + own
                level = moves[day, 1, factor] * state[1, factor] + moves[day, 2, factor]
                level += surprise - own
                state[0, factor], state[1, factor] = deviation, level
                weights[path, day, factor] = deviation + level


@kernel
def lay(
    weights: Floats32,
    first_factor: int,
    shapes: tuple[Floats32, Floats32, Floats32],
    calendar: tuple[Ints, Ints, Ints],
    drawn: Ints,
    shifts: Floats32,
    out: Floats32,
) -> None:
    """One series by path and step: its shape, its weighted components, the drawn day's remainder
    and a shift by day. `shifts` has a row per path, or one for all."""
    (day_shapes, components, remainders), (months, types, spans) = shapes, calendar
    per_day = day_shapes.shape[2]
    for path in range(len(out)):
        own_shifts = shifts[path % len(shifts)]
        for step, stop, cell in spans:
            day, time = divmod(cell, per_day)
            while step < stop:
                count, month = np.uint64(min(per_day - time, stop - step)), np.uint64(months[day])
                at, since = np.uint64(step), np.uint64(time)
                kind, row, shift = (
                    np.uint64(types[day]),
                    np.uint64(drawn[path, day]),
                    own_shifts[day],
                )
                for index in range(count):
                    shape = day_shapes[month, kind, since + index]
                    out[path, at + index] = shape + remainders[row, since + index] + shift
                for component in range(components.shape[1]):
                    weight = weights[path, day, first_factor + component]
                    for index in range(count):
                        out[path, at + index] += (
                            weight * components[month, component, since + index]
                        )
                step, day, time = step + np.int64(count), day + 1, 0


@kernel
def add_times(totals: Floats32, factor: np.float32, values: Floats32) -> None:
    flat, source = totals.reshape(-1), values.reshape(-1)
    for index in range(len(flat)):
        flat[index] += factor * source[index]
