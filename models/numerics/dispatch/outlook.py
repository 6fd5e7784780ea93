"""What an operator expects of prices at each midnight, from the days before it alone."""

import numpy as np

from models.numerics import clock
from models.numerics.arrays import Flags, Floats32, Ints
from models.numerics.jit import kernel, summing

_RATE, _WEEKEND_RATE, _SPREAD_RATE = 0.3, 0.15, 0.1
_FURTHEST = 3  # usual misses: a spike moves the profile no more than a miss of this size


class Outlook:
    """`today` is each step's price as expected on its own day, and `tomorrow` on the day before."""

    def __init__(self, days: Ints, day_steps: Ints, steps_a_day: int) -> None:
        self._is_weekend, self._day_steps = clock.weekday(days) >= 5, day_steps
        self._width = max(int(np.diff(day_steps).max()), steps_a_day)
        # A run that starts within a day starts within the profile.
        self._skipped = max(0, steps_a_day - int(day_steps[1])) * (len(days) > 1)
        self._made = np.empty((2, day_steps[-1]), np.float32)

    def __call__(self, prices: Floats32, day_ahead: Floats32 | None) -> tuple[Floats32, Floats32]:
        today, tomorrow = self._made
        days = self._day_steps, self._is_weekend
        _expect(prices, *days, self._width, self._skipped, today, tomorrow)
        return today if day_ahead is None else day_ahead, tomorrow


@summing
def _expect(
    prices: Floats32,
    day_steps: Ints,
    is_weekend: Flags,
    width: int,
    skipped: int,
    today: Floats32,
    tomorrow: Floats32,
) -> None:
    profile, weekend = np.full(width, prices[0], np.float32), np.zeros(width, np.float32)
    furthest, usual_miss = np.float32(np.inf), 0.0
    for day in range(len(is_weekend)):
        for later in range(day, min(day + 2, len(is_weekend))):
            made = (today if later == day else tomorrow)[day_steps[later] : day_steps[later + 1]]
            share = np.float32(is_weekend[later])
            for slot in range(len(made)):
                made[slot] = profile[slot] + share * weekend[slot]
        first, stop = day_steps[day], day_steps[day + 1]
        seen, expected = prices[first:stop], today[first:stop]
        own = profile[skipped if day == 0 else 0 :]
        rate, total = np.float32(max(_RATE, 1 / (day + 1))), np.float32(0)
        of_weekend = np.float32(_WEEKEND_RATE * (is_weekend[day] and day > 1))
        for slot in range(len(seen)):
            miss = min(max(seen[slot] - expected[slot], -furthest), furthest)
            own[slot] += rate * miss
            weekend[slot] += of_weekend * miss
            total += abs(miss)
        usual_miss += max(_SPREAD_RATE, 1 / (day + 1)) * (float(total) / len(seen) - usual_miss)
        furthest = np.float32(_FURTHEST * usual_miss + 1)


@kernel
def fill_window(
    today: Floats32, tomorrow: Floats32, day_steps: Ints, day: int, window: Floats32
) -> int:
    """With the prices expected from that day's start, and gives their number. Days after tomorrow
    are taken to be like it."""
    first, stop = day_steps[day], day_steps[day + 1]
    count, near = min(len(window), len(today) - first), today[first:stop]
    for step in range(len(near)):
        window[step] = near[step]
    filled, far = len(near), tomorrow[stop : day_steps[min(day + 2, len(day_steps) - 1)]]
    while filled < count:
        rest = window[filled : min(count, filled + len(far))]
        for step in range(len(rest)):
            rest[step] = far[step]
        filled += len(rest)
    return count
