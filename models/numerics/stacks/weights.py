"""A component's weight: a quickly reverting deviation e on top of a slow level.

    weight(d) = e(d) + level(d)
    e(d) = (1 - reversion) e(d - 1) + volatility(month) z(d)
    level(d) = (1 - level reversion) level(d - 1) + drift + level volatility z'(d)

Only the weight is ever seen. So paths are run in the Kalman filter's innovations form, which has
the same distribution: one surprise a day moves the estimates of both parts. Surprises can be
measured in history, and so be correlated and drawn again.
"""

from dataclasses import dataclass

import numpy as np

from models.numerics import clock
from models.numerics.arrays import Floats, Ints
from models.numerics.jit import kernel
from models.numerics.stacks.parameters import Component, Level

# Columns of a table of rules, which has a row per day. They take the day before to that day.
KEPT, VARIANCE, LEVEL_KEPT, DRIFT, LEVEL_VARIANCE = range(5)
_UNKNOWN = 1e6  # a random walk's variance before anything is seen, in units of a day's shocks


@dataclass(frozen=True)
class Belief:
    """About the deviation and the level: their means, then variance, covariance and variance."""

    moments: Floats

    @classmethod
    def long_run(
        cls, rules: Floats, level: Level | None, *, is_seen_later: bool = False
    ) -> "Belief":
        """A random walk has no long run. It starts at zero, unless history is to place it."""
        kept, variance = rules[0, [KEPT, VARIANCE]]
        spread = 0.0
        if level is not None and level.reversion:
            spread = level.volatility**2 / (1 - (1 - level.reversion) ** 2)
        elif level is not None and is_seen_later:
            spread = _UNKNOWN * (variance + level.volatility**2)
        return cls(np.array([0, 0, variance / (1 - kept**2), 0, spread]))


@dataclass(frozen=True)
class Filtered:
    surprises: Floats  # in standard deviations; NaN where the weight was not seen
    spreads: Floats  # those standard deviations
    gains: Floats  # a row per day: the share of its surprise that goes to the deviation
    belief: Belief  # after the last day


def rules_of(component: Component, days: Ints) -> Floats:
    rules, level = np.zeros((len(days), 5)), component.level
    rules[:, KEPT] = 1 - component.reversion
    rules[:, VARIANCE] = np.broadcast_to(component.volatility, 12)[clock.month_of(days)] ** 2
    if level is not None:
        # The days that the level catches up on: one, or on the 1st the whole month before.
        spans = np.ones(len(days), dtype=np.int64)
        if level.moves == "monthly":
            eve = (days - 1).astype("datetime64[D]")
            length = (eve - eve.astype("datetime64[M]")).astype(np.int64) + 1
            spans = np.where(clock.month_of(days) != clock.month_of(days - 1), length, 0)
        powers = np.append(0, (1 - level.reversion) ** np.arange(31))
        rules[:, LEVEL_KEPT] = (1 - level.reversion) ** spans
        rules[:, DRIFT] = level.drift * powers.cumsum()[spans]
        rules[:, LEVEL_VARIANCE] = level.volatility**2 * (powers**2).cumsum()[spans]
    return rules


def filter_weights(weights: Floats, rules: Floats, before: Belief) -> Filtered:
    """Spreads and gains depend only on which weights are seen, not on their values."""
    moments, found = before.moments.copy(), np.empty((3, len(weights)))
    _filter(np.ascontiguousarray(weights), rules, moments, found)
    return Filtered(found[0], found[1], found[2], Belief(moments))


@kernel
def _filter(weights: Floats, rules: Floats, moments: Floats, found: Floats) -> None:
    deviation, level, own, shared, levels = moments
    for day in range(len(weights)):
        kept, variance, level_kept, drift, level_variance = rules[day]
        deviation, level = kept * deviation, level_kept * level + drift
        own = kept * kept * own + variance
        shared = kept * level_kept * shared
        levels = level_kept * level_kept * levels + level_variance
        total = max(own + 2 * shared + levels, 1e-300)
        gain, surprise = (own + shared) / total, weights[day] - deviation - level
        found[0, day], found[1, day], found[2, day] = surprise / total**0.5, total**0.5, gain
        if not np.isnan(surprise):
            deviation, level = deviation + gain * surprise, level + (1 - gain) * surprise
            # The sum is now known, so what is left is one doubt, shared with opposite signs.
            own = levels = max(own * levels - shared * shared, 0.0) / total
            shared = -own
    moments[0], moments[1], moments[2], moments[3], moments[4] = (
        deviation,
        level,
        own,
        shared,
        levels,
    )
