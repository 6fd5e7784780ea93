"""What a battery earns by buying low and selling high."""

from typing import Literal

import numpy as np

from models.numerics.arrays import Floats, Floats32
from models.numerics.dispatch.battery import Battery, optimal_moves
from models.numerics.dispatch.outlook import Outlook
from models.numerics.dispatch.storage import policy_moves
from models.studies.contract import Library
from models.studies.valuation.asset import Asset, AssetStudy
from models.studies.valuation.request import ScheduleRequest


class BatteryRequest(ScheduleRequest):
    study: Literal["battery"]
    battery: Battery


class BatteryAsset(Asset[BatteryRequest]):
    cases = ("policy", "optimal")
    measures = (
        "margin",
        "revenue",
        "charging_cost",
        "cycling_cost",
        "charged_mwh",
        "discharged_mwh",
        "cycles",
    )

    def __init__(self, request: BatteryRequest, library: Library) -> None:
        super().__init__(request, library)
        grid, days = self.market.grid, self.market.days
        self._store, self._hours = request.battery.on(grid.step_minutes), grid.step_minutes / 60
        self._outlook = Outlook(days.numbers, days.steps, grid.steps_per_day)
        self.work = 6 + self._store.size / self._store.most_in / 2

    def dispatch(self, series: dict[str, Floats32], by_day: Floats) -> dict[str, Floats32]:
        store, prices, steps = self._store, series["price"], self.market.days.steps
        moves = [np.empty(len(prices)), optimal_moves(store, prices)]
        expected = self._outlook(prices, series.get("day_ahead_price"))
        policy_moves(store, prices, *expected, steps, self._hours, moves[0])
        by_day[:] = [self._amounts(prices, each) for each in moves]
        # At negative prices the search may end a hair short, and the bound must hold.
        if by_day[0, 0].sum() > by_day[1, 0].sum():
            by_day[1], moves[1] = by_day[0], moves[0]
        schedules = {}
        for case, each in zip(self.cases, moves, strict=True):
            metered = np.where(each > 0, each / store.efficiency, each)
            schedules[f"{case}_mw"] = (0 - metered / self._hours).astype(np.float32)
            schedules[f"{case}_charge_mwh"] = (
                (store.first + each.cumsum()).clip(0).astype(np.float32)
            )
        return schedules

    def _amounts(self, prices: Floats32, moves: Floats) -> list[Floats]:
        store, firsts = self._store, self.market.days.steps[:-1]
        flows = moves.clip(0) / store.efficiency, (-moves).clip(0)
        bought, sold = (np.add.reduceat(flow, firsts) for flow in flows)
        paid, revenue = (np.add.reduceat(flow * prices, firsts) for flow in flows)
        wear = sold * store.cycling_cost
        return [revenue - paid - wear, revenue, paid, wear, bought, sold, sold / store.size]


class BatteryStudy(AssetStudy[BatteryRequest]):
    name = "battery"
    summary = (
        "A battery's margin and cycles on each path: by a policy that does not know the future, "
        "and with perfect foresight."
    )
    request_type = BatteryRequest

    def open(self, request: BatteryRequest, library: Library) -> BatteryAsset:
        return BatteryAsset(request, library)
