"""What the region's offers show: its bid curves, and each unit's spans and conduct."""

from collections.abc import Iterator

import numpy as np

from models.errors import InputError
from models.numerics.arrays import Floats, Ints
from models.studies.bidding.conduct import Conduct
from models.studies.bidding.in_force import UnitOffers, in_force
from models.studies.bidding.market import Market
from models.studies.bidding.regressions import LEAST_SPIKES, regression, spike_phases
from models.studies.contract import Findings, Table, instants, joined, stacked

MOST_SHOWN_STEPS = 2016  # a week of five minutes
_AROUND, _BLOCK_SECONDS, _MOST_RHAT = 12, 3 * 3600, 1.2


class RegionOffers:
    def __init__(self, market: Market) -> None:
        assert market.bids is not None
        self._market, self._bids, self._request = market, market.bids, market.request
        self._grid, self._prices = market.grid.part(market.offered), market.prices[market.offered]
        self._period_of = market.period_of[market.offered]
        self._phases = spike_phases(self._prices > self._request.spike_price, self._period_of)
        self._shown = _shown_steps(self._prices)
        region = self._request.region if self._bids.regions else None
        self._offers = self._bids.supply(region, self._grid.start, self._grid.end)
        if not self._offers.units or np.isnan(self._prices).all():
            raise InputError("No unit of the region offers to generate at a step that has a price.")
        if unknown := set(self._request.units or ()) - set(self._offers.units):
            raise InputError(f"units: {unknown.pop()} makes no offer in the region at these steps.")

    def findings(self) -> Findings:
        grid, prices, request = self._grid, self._prices, self._request
        conduct = Conduct(prices, request.spike_price, self._period_of)
        regressed = request.units or self._offers.units * (request.estimator == "exact")
        sums, too_late = np.zeros((3, grid.size)), 0
        units, spans, bands, regressions = [], [], [], []
        for unit in in_force(self._offers, self._bids.step_minutes, grid, request.lead_seconds):
            self._market.stop_if_unwanted()
            sums += unit.mw.sum(axis=1), unit.mw_up_to(prices), unit.mw_up_to(np.roll(prices, -1))
            lowest, highest = unit.price_range()
            units.append(conduct.of(unit, highest - lowest))
            spans.append(self._spans(unit, lowest, highest))
            bands.append([unit.prices[self._shown], unit.mw[self._shown]])
            too_late += unit.too_late
            if unit.name in regressed:
                regressions.append(self._regression(f"span of {unit.name}", highest - lowest))
        # A step at which nothing is offered is a gap in the file.
        total, at_price, at_next_price = np.where(sums[0] > 0, sums, np.nan)
        at_price[np.isnan(prices)] = np.nan
        change = (at_price - np.r_[np.nan, at_next_price[:-1]]).round(6)
        found = [each for each in (self._regression("bid_change", change), *regressions) if each]
        phase = np.select(list(self._phases.values()), list(self._phases), "")
        tables = {
            "intervals": {
                "timestamp": instants(grid.starts),
                "price": prices,
                "offered_mw": total,
                "offered_at_price_mw": at_price,
                "bid_change": change,
                "phase": phase,
            },
            "curves": _curves(grid.starts[self._shown], *np.concatenate(bands, axis=2)),
            "spans": joined(spans),
            "units": stacked(units),
        } | ({"regressions": joined(found)} if found else {})
        result = {
            "units": len(units),
            "splitting_units": [row["unit"] for row in units if row["is_splitting"]],
            "rebidding_units": [row["unit"] for row in units if row["is_rebidding"]],
        }
        return Findings(result, tables, list(self._warnings(tables, too_late)))

    def _regression(self, name: str, outcomes: Floats) -> Table | None:
        blocks = (self._grid.starts - self._grid.start) // _BLOCK_SECONDS
        return regression(name, outcomes, self._phases, blocks, self._request)

    def _spans(self, unit: UnitOffers, lowest: Floats, highest: Floats) -> Table:
        steps = self._shown[np.isfinite(lowest[self._shown])]
        return {
            "unit": np.full(len(steps), unit.name),
            "timestamp": instants(self._grid.starts[steps]),
            "offered_mw": unit.mw[steps].sum(axis=1),
            "lowest_price": lowest[steps],
            "highest_price": highest[steps],
            "span": (highest - lowest)[steps].round(6),
        }

    def _warnings(self, tables: dict[str, Table], too_late: int) -> Iterator[str]:
        is_offered, limit = (
            np.isfinite(tables["intervals"]["bid_change"]),
            self._request.spike_price,
        )
        spikes = int((self._phases["spike"] & is_offered).sum())
        if "regressions" not in tables:
            yield (
                f"There are too few spikes for a regression: {spikes} steps with offers are above "
                f"{limit:g}, and at least {LEAST_SPIKES} are needed. The highest price is "
                f"{np.nanmax(self._prices):g}. Give more history, or lower spike_price."
            )
        elif tables["regressions"].get("rhat", np.ones(1)).max() > _MOST_RHAT:
            yield "Some chains have not converged: see `rhat` in `regressions`, and raise `draws`."
        if len(self._shown) < self._grid.size:
            yield (
                f"`curves` and `spans` hold the {len(self._shown):,} steps around the highest "
                "prices. For others, narrow `start` and `end`."
            )
        if too_late:
            yield f"{too_late:,} offers were made too late for their step, and do not count."
        if empty := int(np.isnan(tables["intervals"]["offered_mw"]).sum()):
            yield f"Nothing is offered at {empty:,} steps. They are left blank."


def _shown_steps(prices: Floats) -> Ints:
    padded = np.pad(np.nan_to_num(prices, nan=-np.inf), _AROUND, constant_values=-np.inf)
    near = np.lib.stride_tricks.sliding_window_view(padded, 2 * _AROUND + 1).max(axis=1)
    return np.sort(np.argsort(-near, kind="stable")[:MOST_SHOWN_STEPS])


def _curves(starts: Ints, prices: Floats, mw: Floats) -> Table:
    """From every unit's bands, side by side: a row for each step and each price that has MW."""
    order = np.where(mw > 0, prices, np.inf).argsort(axis=1)
    prices, mw = (np.take_along_axis(each, order, 1) for each in (prices, mw))
    is_last = mw > 0
    is_last[:, :-1] &= (prices[:, 1:] != prices[:, :-1]) | ~is_last[:, 1:]
    return {
        "timestamp": instants(starts.repeat(is_last.sum(axis=1))),
        "price": prices[is_last],
        "cumulative_mw": mw.cumsum(axis=1)[is_last].round(6),
    }
