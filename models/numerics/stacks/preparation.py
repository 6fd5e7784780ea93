"""Checking history, and what is settled before any series is fitted: the scale and the slopes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.errors import InputError, TooLittleHistoryError
from models.numerics.arma.regression import slopes_of
from models.numerics.arrays import Flags, Floats
from models.numerics.frame import Frame
from models.numerics.holidays import Holidays
from models.numerics.peak import usual_holidays
from models.numerics.stacks.history import GAS, MarketColumns, MarketDays, daily_gas
from models.numerics.stacks.options import StackOptions
from models.numerics.stacks.shapes import Days
from models.numerics.transforms import Transform, check_log

_LEAST_DAYS = 60


@dataclass(frozen=True)
class Prepared:
    """History, checked, with each market's slope."""

    transform: Transform
    holidays: Holidays
    days: Days
    markets: list[MarketDays]
    slopes: list[float]
    usable: Flags  # days without a gap in any column
    gas: Floats | None


def prepare(history: Frame, columns: Sequence[MarketColumns], options: StackOptions) -> Prepared:
    if options.log_shift and options.transform != "log":
        raise InputError("options.log_shift goes with the transform log.")
    if options.gas_elasticity and GAS not in history:
        raise InputError(f"options.gas_elasticity needs a column {GAS}.")
    if options.shocks == "bootstrap" and not options.correlated:
        raise InputError("options.correlated can be false only with gaussian shocks.")
    transform = _transform(history, [market.price for market in columns], options)
    markets = [MarketDays.of(history, market, transform) for market in columns]
    gas = daily_gas(history) if GAS in history else None
    totals = [(market.price + market.supplied).sum(axis=1) for market in markets]
    usable: Flags = ~np.isnan(np.sum([*totals, *([] if gas is None else [gas])], axis=0))
    if (count := int((usable[1:] & usable[:-1]).sum())) < _LEAST_DAYS:
        raise TooLittleHistoryError(
            f"A bid stack needs at least {_LEAST_DAYS} whole days of {', '.join(history.columns)} "
            f"that each follow a whole day; the history has {count}. Give more, or withhold an "
            "optional column that has gaps."
        )
    if gas is not None and np.median(gas[usable]) <= 0:
        raise InputError(f"{GAS} is mostly zero or negative. Check it, or withhold it.")
    holidays = (
        usual_holidays(history.grid.timezone) if options.holidays is None else options.holidays
    )
    days, slopes = Days.of(history.grid.days, holidays), []
    for names, market in zip(columns, markets, strict=True):
        for name, table in ((names.price, market.price), (names.load, market.load)):
            if not np.ptp(table[usable]):
                raise InputError(f"{name} is constant, so there is nothing to fit.")
        slopes.append(_slope(market, [each.load for each in markets], usable, options))
        if not 0 < slopes[-1] * np.ptp(market.supplied[usable]) < 50:
            raise InputError(
                f"The slope of {names.price} in {names.load} is {slopes[-1]:.3g} per MW, which no "
                "bid stack has. Where solar or wind set the price, give load net of them; or set "
                "options.slope, near 1e-4 for a market of 15,000 MW."
            )
    return Prepared(transform, holidays, days, markets, slopes, usable, gas)


def _transform(history: Frame, prices: list[str], options: StackOptions) -> Transform:
    """One for all markets, so that equal prices are equal on its scale."""
    if options.transform == "log":
        for name in prices:
            check_log(name, history[name], options.log_shift, mend="asinh")
        return Transform(kind="log", shift=options.log_shift)
    sizes = np.abs([history[name] for name in prices])
    sizes = sizes[sizes > 0]
    return Transform(kind="asinh", scale=np.median(sizes) / 4 if len(sizes) else 1)


def _slope(market: MarketDays, loads: list[Floats], usable: Flags, options: StackOptions) -> float:
    """The flow answers to the supply shifts, and would flatten the slope. So only that part of
    what is supplied counts which the loads explain: they are its instruments."""
    if not isinstance(options.slope, str):
        return options.slope

    def moves(table: Floats) -> Floats:
        own = table[usable]
        if options.slope == "pooled":
            own = own - own.mean()
        elif own.shape[1] > 1:
            own = own - own.mean(axis=1, keepdims=True)
        else:  # a day has one value, so the nearest thing is the change from day to day
            own = np.diff(own, axis=0)
        return own.ravel()

    series = np.column_stack([moves(table) for table in (market.supplied, *loads)])
    explained = series[:, 1:] @ slopes_of(series)
    return float(moves(market.price) @ explained / (explained @ explained or np.inf))
