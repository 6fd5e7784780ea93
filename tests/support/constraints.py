"""A made-up price on which a flag, independent of it, has known effects."""

import numpy as np

from models.numerics.frame import Frame
from tests.support.modelling import grid_of


def flagged_market(days, seed=1, jump=0.0, load_effect=0.0, spread=1.0):
    """The flag starts with a chance of 0.05 an hour, and ends with one of 0.2."""
    grid, rng = grid_of("2020-01-01", "2030-01-01", 60, "UTC"), np.random.default_rng(seed)
    size = 24 * days
    load = 5000 + 500 * np.sin(np.arange(size) * np.pi / 12) + rng.normal(0, 60, size)
    luck, shocks, changes = rng.random(size), 2 * rng.standard_t(4, size), np.diff(load)
    price, flag = np.full(size, 40.0), np.zeros(size)
    for t in range(1, size):
        flag[t] = on = luck[t] < (0.8 if flag[t - 1] else 0.05)
        price[t] = 16 + 0.6 * price[t - 1] + (0.01 + load_effect * on) * changes[t - 1] + jump * on
        price[t] += shocks[t] * (spread if on else 1)
    return Frame(grid.part(slice(0, size)), {"price": price, "load": load, "constrained": flag})
