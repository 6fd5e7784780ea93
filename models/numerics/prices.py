"""Prices as markets settle them."""

import numpy as np

from models.numerics.arrays import Floats, Floats32
from models.numerics.jit import kernel

CENT = 0.01
_FUELS = ("gas", "coal", "oil", "fuel", "carbon", "co2")


@kernel
def settle(prices: Floats32, tick: float, floor: float, cap: float) -> None:
    """Round to whole ticks, unless the tick is 0, and hold between floor and cap, in place."""
    flat, per_unit = prices.reshape(-1), 1 / tick
    for index in range(len(flat)):
        price = np.rint(flat[index] * per_unit) * tick if tick else flat[index]
        flat[index] = min(max(price, floor), cap)


def decimals_for(values: Floats, *, least: int) -> int | None:
    """Enough to show a thousandth of the series' usual spread."""
    low, high = np.nanquantile(values, [0.05, 0.95])
    decimals = max(least, int(np.ceil(3 - np.log10(high - low or np.nanstd(values)))))
    return decimals if decimals <= 15 else None


def is_power_price(name: str) -> bool:
    """As against a load, or the price of a fuel."""
    words = set(name.lower().split("_"))
    return bool(words & {"price", "lmp", "lbmp", "spp", "rrp"}) and not words.intersection(_FUELS)
