"""A market's history as tables with a row per day and a column per step of the day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import AnyFloats, Floats
from models.numerics.days import DayTable
from models.numerics.frame import Frame
from models.numerics.regrid import fill_short_gaps
from models.numerics.transforms import Transform

GAS = "gas_price"
_LEAST_GAS = 0.1  # of the reference price; gas has been free, and below


@dataclass(frozen=True)
class MarketColumns:
    price: str
    load: str
    export_sign: int = 0  # with which `flow` adds to what the market's plants must supply


@dataclass(frozen=True)
class MarketDays:
    price: Floats  # transformed
    load: Floats
    supplied: Floats  # load plus exports

    @classmethod
    def of(cls, history: Frame, columns: MarketColumns, transform: Transform) -> "MarketDays":
        price = transform.forward(by_day(history, columns.price))
        load = by_day(history, columns.load)
        exports = columns.export_sign * by_day(history, "flow") if "flow" in history else 0
        return cls(price, load, load + exports)


def by_day(history: Frame, name: str) -> Floats:
    """Short gaps are bridged, prices too: a whole day is not given up for a missing hour."""
    values = fill_short_gaps(history[name], history.grid.step_minutes)
    return DayTable(history.grid).fold(values).astype(np.float64)


def daily_gas(history: Frame) -> Floats:
    return history.only([GAS]).on(history.grid.whole_days())[GAS]


def log_gas(prices: AnyFloats, reference: float) -> AnyFloats:
    logs: AnyFloats = np.log(np.maximum(prices / reference, _LEAST_GAS))
    return logs


def names_of(markets: Sequence[MarketColumns]) -> tuple[str, ...]:
    return tuple(name for market in markets for name in (market.price, market.load))
