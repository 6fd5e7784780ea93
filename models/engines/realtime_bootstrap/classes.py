"""Prices outside spikes: classes, and their probabilities by category (algorithm 1).

Classes of the spread come first, then classes of the price. As the *previous* step's state, two
more follow: a spike, and unknown.
"""

import numpy as np

from models.engines.realtime_bootstrap.conditions import SIDES, UNKNOWN
from models.engines.realtime_bootstrap.options import Method
from models.engines.realtime_bootstrap.parameters import Limits
from models.engines.realtime_bootstrap.raking import raked
from models.engines.realtime_bootstrap.spikes import SpikePeriods
from models.numerics.arrays import Codes, Floats, Ints, Pools, as_float32
from models.numerics.discrete import alias_table, backed_off
from models.numerics.realtime.history import Observed

# Observations' worth of trust in the next coarser table, from the coarsest to the finest.
_BACK_OFF = {"refined": (1.0, 1.0, 5.0), "paper": (0.0, 0.0, 0.0)}


def class_counts(limits: Limits) -> tuple[int, int]:
    """The number of spread classes, and of all classes."""
    spread_classes = len(limits.spread_class_limits) + 1
    return spread_classes, spread_classes + len(limits.price_class_limits) + 1


def states_of(observed: Observed, periods: SpikePeriods, limits: Limits) -> Ints:
    spread_classes, classes = class_counts(limits)
    of_spread = np.searchsorted(as_float32(limits.spread_class_limits), observed.spread, "right")
    prices = observed.price_at(limits.scaled_from)
    of_price = np.searchsorted(as_float32(limits.price_class_limits), prices, "right")
    dear = observed.da_price >= np.float32(limits.price_switch)
    states = np.where(dear, spread_classes + of_price, of_spread)
    return np.where(periods.calm, states, np.where(periods.inside, classes, classes + 1))


def transition_counts(states: Ints, categories: Codes, limits: Limits) -> Floats:
    """Counts by previous state, day-ahead band, error side, ramp side and class."""
    classes = class_counts(limits)[1]
    shape = (classes + 2, (len(limits.day_ahead_limits) + 1) * SIDES * SIDES, classes)
    previous, calm = np.append(classes + 1, states[:-1]), states < classes
    cells = np.ravel_multi_index((previous[calm], categories[calm], states[calm]), shape)
    counts = np.bincount(cells, minlength=np.prod(shape)).astype(np.float64)
    return counts.reshape(classes + 2, -1, SIDES, SIDES, classes)


def class_probabilities(counts: Floats, limits: Limits, method: Method) -> Floats:
    """P(class | category), backing off through coarser categories where one is thin.

    The order is: all conditions; previous state and day-ahead band; previous state and side of
    the price switch; side of the switch alone.
    """
    counts = counts.copy()
    # Where something is unknown, all observations count.
    counts[-1] = counts.sum(axis=0)
    counts[:, :, UNKNOWN] = counts.sum(axis=2)
    counts[:, :, :, UNKNOWN] = counts.sum(axis=3)
    by_band = counts[:, :, UNKNOWN, UNKNOWN]
    first_dear = limits.day_ahead_limits.index(limits.price_switch) + 1
    cheap, dear = by_band[:, :first_dear].sum(axis=1), by_band[:, first_dear:].sum(axis=1)
    by_side = np.stack([cheap, dear], axis=1)
    everything = by_side[-1].sum(axis=0)

    weights = _BACK_OFF[method]
    table = backed_off(by_side[-1], everything / everything.sum(), 0.0)
    table = backed_off(by_side, table, weights[0])
    side_of_band = (np.arange(by_band.shape[1]) >= first_dear).astype(np.int64)
    table = backed_off(by_band, table[:, side_of_band], weights[1])
    return backed_off(counts, table[:, :, None, None], weights[2])


def class_pools(
    observed: Observed, states: Ints, categories: Codes, limits: Limits, method: Method
) -> Pools:
    spread_classes, classes = class_counts(limits)
    calm = states < classes
    prices = observed.price_at(limits.scaled_from)
    values = np.where(states < spread_classes, observed.spread, prices)[calm]
    counts = transition_counts(states, categories, limits)
    table = class_probabilities(counts, limits, method)
    if method == "refined":
        table = raked(table, counts, states, categories)
    # The category changes more slowly than the previous state, so it goes first, for the cache.
    by_category = table.reshape(classes + 2, -1, classes).transpose(1, 0, 2)
    return {
        "class_values": as_float32(values[np.lexsort((values, states[calm]))]),
        "class_offsets": np.append(0, np.cumsum(np.bincount(states[calm], minlength=classes))),
        "class_table": alias_table(np.ascontiguousarray(by_category.reshape(-1, classes))),
    }
