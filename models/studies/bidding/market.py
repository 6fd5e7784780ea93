"""A region's prices, flow and offers, on the steps of dispatch."""

import re
from collections.abc import Iterator

import numpy as np

from models.errors import InputError, MissingColumnError, UncoveredHorizonError
from models.numerics import clock
from models.numerics.arrays import Floats
from models.studies.bidding.request import BiddingRequest
from models.studies.contract import Library
from models.studies.history import on_steps_of

_FIVE_MINUTE_SETTLEMENT = 1_633_010_400  # began in Australia's market on 2021-10-01


class Market:
    def __init__(self, request: BiddingRequest, library: Library) -> None:
        history, self.stop_if_unwanted = library.history(request.datasets), library.stop_if_unwanted
        self.bids = library.bids(request.bids) if request.bids else None
        region = _region_of(request.region, self.bids.regions if self.bids else [])
        price = "price" if "price" in history.names or not region else _price_of(region)
        neighbour = _price_of(request.neighbour) if request.neighbour else "neighbour_price"
        if request.neighbour and (neighbour not in history.names or neighbour == price):
            raise MissingColumnError(
                f"neighbour: the datasets need {neighbour} beside {price}. They have "
                f"{', '.join(history.names)}."
            )
        frame = on_steps_of(price, (neighbour, "flow"), history, request)
        self.grid, self.prices = frame.grid, frame[price]
        self.neighbour_prices = frame.columns.get(neighbour)
        self.exports: Floats | None = None
        if "flow" in frame:
            self.exports = frame["flow"] * (1 if request.flow_sign == "export" else -1)
        step = self.grid.step_minutes
        minutes = request.settlement_minutes or max(30, step)
        if minutes % step or 1440 % minutes:
            raise InputError(
                f"settlement_minutes ({minutes}) must divide a day, and be a multiple of the "
                f"prices' step of {step} minutes."
            )
        self.periods = self.grid.coarsen(minutes)
        self.period_of = self.periods.edges.searchsorted(self.grid.starts, "right") - 1
        self._is_default = request.settlement_minutes is None
        self.request = request.model_copy(update={"region": region, "settlement_minutes": minutes})
        self.offered = slice(0, 0)  # the steps that the bids cover
        if self.bids:
            self.offered = self.grid.steps_within(self.bids.start, self.bids.end)
            if self.offered.stop - self.offered.start < 2:
                raise UncoveredHorizonError(
                    f"The bids run from {clock.iso(self.bids.start)} to "
                    f"{clock.iso(self.bids.end)}, and the prices from {clock.iso(self.grid.start)} "
                    f"to {clock.iso(self.grid.end)}. They must share at least two steps."
                )

    def warnings(self) -> Iterator[str]:
        grid, shared = self.grid, self.offered.stop - self.offered.start
        is_recent = grid.timezone.startswith("Australia") and grid.end > _FIVE_MINUTE_SETTLEMENT
        if self._is_default and is_recent and grid.step_minutes < 30:
            yield (
                "Settlement is by the half hour here. Australia's market has settled every five "
                "minutes since October 2021: for that, set settlement_minutes to 5."
            )
        if self.bids and shared < grid.size:
            yield f"The bids cover {shared:,} of the prices' {grid.size:,} steps."
        if self.bids and self.bids.regions and (count := self.bids.units_without_region):
            yield f"{count} units have no region and are left out, so the curves may lack some MW."
        if self.bids and not self.bids.regions and self.request.region:
            yield f"The bids name no regions, so every unit counts as in {self.request.region}."
        if self.exports is None or self.neighbour_prices is None:
            yield "Counter-price flows need `flow`, and `neighbour_price` or a `neighbour`."
            return
        gains = np.sign(self.exports * (self.neighbour_prices - self.prices))
        if (gains < 0).sum() > max(2 * (gains > 0).sum(), 24):
            yield (
                f"Power mostly flows to the lower price. Is a positive `flow` really an "
                f"{self.request.flow_sign}? If not, change flow_sign."
            )


def _letters(region: str) -> str:
    return re.sub(r"\d+$", "", region.lower())


def _price_of(region: str) -> str:
    return f"{_letters(region)}_price"


def _region_of(asked: str | None, regions: list[str]) -> str | None:
    if not regions or asked in regions:
        return asked
    found = [
        each for each in regions if not asked or asked.lower() in (each.lower(), _letters(each))
    ]
    if len(found) != 1:
        raise InputError(f"region: choose one of the bids' regions: {', '.join(regions[:50])}.")
    return found[0]
