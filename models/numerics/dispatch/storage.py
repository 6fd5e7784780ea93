"""The value of stored energy, step by step.

A curve lists the worth of each further MWh in store, falling, as rows of values and lengths. Going
back a step adds the chance to buy and the chance to sell, which keeps it such a list: so the best
schedule is exact, with no grid of charges. Losses fall on charging.
"""

from typing import NamedTuple

import numpy as np

from models.numerics.arrays import Codes, Floats, Floats32, Ints
from models.numerics.dispatch.outlook import fill_window
from models.numerics.jit import inlined, kernel

EITHER, CHARGE, DISCHARGE = range(3)  # what a step may do
_OWED = 1e15  # the worth of the charge that must be there at the end
_SHIFT_HOURS, _SHIFT_REACH = 3.0, 2.0


class Store(NamedTuple):
    """In MWh in store."""

    size: float
    most_in: float  # in one step
    most_out: float
    first: float
    efficiency: float
    cycling_cost: float


@inlined
def offers(store: Store, price: float) -> tuple[float, float]:
    """What a MWh in store costs, and what it fetches. Below zero the second may be the higher."""
    return price / store.efficiency, price - store.cycling_cost


@inlined
def _room(store: Store) -> int:
    return int(4 * store.size / min(store.most_in, store.most_out)) + 64


@kernel
def _end(store: Store, is_last: bool, curve: Floats) -> int:
    owed = store.first if is_last else 0.0
    curve[0, 0], curve[1, 0], curve[0, 1], curve[1, 1] = _OWED, owed, 0.0, store.size - owed
    return 2


@kernel
def _back(
    store: Store, price: float, mode: int, curve: Floats, count: int, made: Floats
) -> tuple[int, float, float]:
    """The curve one step earlier, and its length; the charge up to which to buy, and that down to
    which to sell. Where both at once would pay, `EITHER` may split the step between them."""
    buy, sell = offers(store, price)
    inward = 0.0 if mode == DISCHARGE else store.most_in
    outward = 0.0 if mode == CHARGE else store.most_out
    if sell > buy:
        buy = sell = (inward * buy + outward * sell) / (inward + outward)
    place, added, size, passed, up_to, down_to = 0, 0, 0, 0.0, 0.0, 0.0
    skip, left = inward, store.size
    while place < count or added < 2:
        if added == 0 and (place == count or curve[0, place] <= buy):
            value, length, up_to, added = buy, inward, passed, 1
        elif added == 1 and (place == count or curve[0, place] < sell):
            value, length, down_to, added = sell, outward, passed, 2
        else:
            value, length = curve[0, place], curve[1, place]
            place, passed = place + 1, passed + length
        cut = min(skip, length)
        skip, length = skip - cut, min(length - cut, left)
        if length > 1e-12 * store.size:
            left -= length
            if size and (made[0, size - 1] == value or size == made.shape[1]):
                made[1, size - 1] += length
            else:
                made[0, size], made[1, size], size = value, length, size + 1
    return size, up_to, down_to


@kernel
def best_moves(store: Store, prices: Floats32, modes: Codes, moves: Floats) -> None:
    """Each step's change in the charge."""
    curve, other = np.empty((2, _room(store))), np.empty((2, _room(store)))
    count, floors = _end(store, True, curve), np.empty(len(prices))
    for step in range(len(prices) - 1, -1, -1):
        count, moves[step], floors[step] = _back(
            store, prices[step], modes[step], curve, count, other
        )
        curve, other = other, curve
    charge = store.first
    for step in range(len(prices)):
        inward = 0.0 if modes[step] == DISCHARGE else store.most_in
        outward = 0.0 if modes[step] == CHARGE else store.most_out
        wanted = min(max(charge, moves[step]), floors[step])
        moves[step] = min(max(wanted - charge, -outward), inward)
        charge += moves[step]


@kernel
def policy_moves(
    store: Store,
    prices: Floats32,
    today: Floats32,
    tomorrow: Floats32,
    day_steps: Ints,
    hours: float,
    moves: Floats,
) -> None:
    """Each midnight it values stored energy on the expected prices. At each step it trades where
    that step's price beats the value, which moves with the last hours' surprises."""
    steps_a_day, room = int(25 / hours + 1), _room(store)
    reach = max(steps_a_day, int(2 * store.size / min(store.most_in, store.most_out)) + 1)
    window, curves = np.empty(steps_a_day + reach, np.float32), np.empty((steps_a_day + 2, 2, room))
    counts, charge = np.empty(steps_a_day + 2, np.int64), store.first
    rate, shift, usual = 1 - 0.5 ** (hours / _SHIFT_HOURS), 0.0, 0.0
    for day in range(len(day_steps) - 1):
        first, length = day_steps[day], day_steps[day + 1] - day_steps[day]
        count = fill_window(today, tomorrow, day_steps, day, window)
        # Only today's curves are kept. Those of later steps take turns in two more rows.
        row = length - 1 if count == length else length + count % 2
        counts[row] = _end(store, first + count == len(prices), curves[row])
        for step in range(count - 1, 0, -1):
            earlier = step - 1 if step <= length else length + step % 2
            counts[earlier] = _back(
                store, window[step], EITHER, curves[row], counts[row], curves[earlier]
            )[0]
            row = earlier
        for step in range(length):
            price = prices[first + step]
            surprise = price - window[step]
            usual += max(1 / (first + step + 1), hours / 168) * (abs(surprise) - usual)
            shift += rate * (
                min(max(surprise, -_SHIFT_REACH * usual), _SHIFT_REACH * usual) - shift
            )
            moves[first + step] = _trade(store, price, shift, charge, curves[step], counts[step])
            charge += moves[first + step]


@inlined
def _trade(
    store: Store, price: float, shift: float, charge: float, curve: Floats, count: int
) -> float:
    buy, sell = offers(store, price)
    bought = sold = buying_gain = selling_gain = passed = 0.0
    for place in range(count):
        value, end = curve[0, place] + shift, passed + curve[1, place]
        above = min(end, charge + store.most_in) - max(passed, charge)
        below = min(end, charge) - max(passed, charge - store.most_out)
        if above > 0 and value > buy:
            bought, buying_gain = bought + above, buying_gain + above * (value - buy)
        if below > 0 and value < sell:
            sold, selling_gain = sold + below, selling_gain + below * (sell - value)
        passed = end
    return bought if buying_gain >= selling_gain else -sold
