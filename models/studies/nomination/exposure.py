"""What a wrong nomination costs, and the nomination that costs least. Arrays are by path and gas
day, and have the dispatch prices first if they differ by those."""

from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Flags, Floats, Ints
from models.studies.nomination.request import Intraday, NominationRequest

_CANDIDATES, _TURNS = 100, 3


@dataclass(frozen=True)
class Burns:
    burnt: Floats
    forgone: Floats  # the margin given up by that dispatch price
    # For each pair of dispatch prices: whether their schedules agree for long enough before the
    # day that the plant may go from one to the other.
    may_switch: Flags


def imbalances(burnt: Floats, nominated: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The fuel that must be bought, and sold."""
    return (burnt - (1 + tolerance) * nominated).clip(0), (
        (1 - tolerance) * nominated - burnt
    ).clip(0)


def unit_costs(
    request: NominationRequest, intraday: Intraday, price_changes: Floats
) -> tuple[Floats, Floats]:
    """Of each fuel unit bought, and sold. By table 1.3, a rise in the price is a penalty to a buyer
    and a discount to a seller."""
    if intraday == "next_day_price":
        return price_changes, -price_changes
    rise, ones = np.sign(price_changes), np.ones(price_changes.shape)
    signs = {"penalty": (ones, ones), "discount": (-ones, -ones)}.get(intraday, (rise, -rise))
    return request.bid_spread * signs[0], request.ask_spread * signs[1]


def _penalties(request: NominationRequest, burnt: Floats, nominated: Floats) -> Floats:
    short, long = imbalances(burnt, nominated, request.tolerance)
    return request.bid_spread * short + request.ask_spread * long


def best_nominations(
    request: NominationRequest, burns: Burns, probability: Floats, rival: Floats
) -> Floats:
    """With every day a penalty day. With several dispatch prices it is a search: the best prices
    and the best nominations for each other, in turns, from a few first guesses."""
    best = _best_for(request, burns.burnt[0], probability)
    if len(burns.burnt) == 1:
        return best
    tried = np.quantile(np.concatenate(burns.burnt), np.linspace(0, 1, _CANDIDATES), axis=0)
    costs = [
        probability @ (_penalties(request, burns.burnt, n) + burns.forgone).min(axis=0)
        for n in tried
    ]
    hopeful, least = tried[np.argmin(costs, axis=0), np.arange(len(best))], np.inf
    for nominated in (best, rival, hopeful):
        for _ in range(_TURNS):
            burnt, forgone = as_run(request, burns, nominated)
            nominated = _best_for(request, burnt, probability)
            if (
                cost := probability @ (_penalties(request, burnt, nominated) + forgone).sum(axis=1)
            ) < least:
                best, least = nominated, cost
    return best


def _best_for(request: NominationRequest, burnt: Floats, probability: Floats) -> Floats:
    """The expected cost is convex and bends only where a path's imbalance begins, so its least is
    at the first bend after which it rises."""
    up, down = 1 + request.tolerance, 1 - request.tolerance
    bends = np.concatenate([burnt / up, burnt / down])
    rises = np.r_[request.bid_spread * up * probability, request.ask_spread * down * probability]
    order, days = bends.argsort(axis=0), np.arange(burnt.shape[1])
    slopes = rises[order].cumsum(axis=0) - request.bid_spread * up
    slack = 1e-12 * rises.sum()
    ends = [bends[order[(slopes > limit).argmax(axis=0), days], days] for limit in (-slack, slack)]
    # Where a range of nominations costs the same, the one nearest to the mean burn.
    low, high = ends[0] * bool(request.bid_spread), np.where(slopes[-1] > slack, ends[1], np.inf)
    return np.asarray(np.clip(probability @ burnt, low, high))


def as_run(request: NominationRequest, burns: Burns, nominated: Floats) -> tuple[Floats, Floats]:
    """The burn and the margin forgone, at the dispatch prices that suit those nominations."""
    chosen = _chosen_prices(request, burns, nominated)[None]
    return np.take_along_axis(burns.burnt, chosen, 0)[0], np.take_along_axis(
        burns.forgone, chosen, 0
    )[0]


def _chosen_prices(request: NominationRequest, burns: Burns, nominated: Floats) -> Ints:
    """For each path, the cheapest sequence of dispatch prices that the plant can follow."""
    costs = _penalties(request, burns.burnt, nominated) + burns.forgone
    count, paths, days = costs.shape
    chosen = np.zeros((paths, days), np.int64)
    if count == 1:
        return chosen
    totals, came_from = np.full((count, paths), np.inf), np.empty(costs.shape, np.int8)
    totals[0] = 0
    for day in range(days):
        ways = np.where(burns.may_switch[..., day], totals[:, None], np.inf)
        came_from[..., day], totals = ways.argmin(axis=0), ways.min(axis=0) + costs[..., day]
    price = totals.argmin(axis=0)
    for day in range(days - 1, -1, -1):
        chosen[:, day], price = price, came_from[price, np.arange(paths), day]
    return chosen
