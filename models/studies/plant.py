"""What a thermal plant earns: Bangaru (1997), chapter 3, and Skantze et al. (2000), section 5.2."""

from typing import Literal

from pydantic import Field

from models.errors import MissingColumnError
from models.numerics.arrays import Floats, Floats32
from models.numerics.dispatch.dispatcher import MEASURES, Dispatcher, Method, tally
from models.numerics.dispatch.plant import Plant
from models.studies.contract import Library
from models.studies.valuation.asset import Asset, AssetStudy
from models.studies.valuation.market import Market, Reader
from models.studies.valuation.request import SERIES_IS, Elsewhere, ScheduleRequest, Series

FUEL_PRICE_IS = f"Money per fuel unit. {SERIES_IS} By default `gas_price`."
_METHODS: tuple[Method, ...] = ("policy", "optimal", "rule")


class PlantRequest(ScheduleRequest):
    study: Literal["plant"]
    plant: Plant
    fuel_price: Series | None = Field(default=None, description=FUEL_PRICE_IS)


def fuel_reader(market: Market, given: Series | None) -> Reader:
    if given is None and "gas_price" not in market.names:
        raise MissingColumnError(
            'fuel_price: give a number, a column\'s name, {"run": id} or {"dataset": id}. There is '
            "no gas_price to take."
        )
    market.filled_in["fuel_price"] = given = "gas_price" if given is None else given
    read = market.reader("fuel_price", given)
    if isinstance(given, Elsewhere) and given.run and not market.follows(given.run):
        market.warnings.append(
            "`run` did not read the fuel's run, so its prices do not move with the fuel's, and the "
            "spark spread varies too much. Chain the fuel run into the power run."
        )
    return read


def dispatcher_for(plant: Plant, market: Market) -> Dispatcher:
    dispatcher = Dispatcher(plant, market.days.numbers, market.days.steps, market.grid.step_minutes)
    if not dispatcher.is_exact:
        market.warnings.append(
            "Output is kept to whole ramps above minimum load, so `optimal` may fall a little "
            "short of the best. With a longer step_minutes it is exact, and much quicker."
        )
    return dispatcher


class PlantAsset(Asset[PlantRequest]):
    measures = MEASURES

    def __init__(self, request: PlantRequest, library: Library) -> None:
        super().__init__(request, library)
        self.readers["fuel_price"] = fuel_reader(self.market, request.fuel_price)
        self._dispatcher = dispatcher_for(request.plant, self.market)
        self._free = self._dispatcher.unit._replace(start_cost=0.0, start_fuel=0.0)
        two_markets = ["day_ahead", "buy_back"] * ("day_ahead_price" in self.readers)
        self.cases, self.work = [*_METHODS, "spread_option", *two_markets], self._dispatcher.work
        self.facts = {"fuel_unit": request.plant.fuel_unit}

    def dispatch(self, series: dict[str, Floats32], by_day: Floats) -> dict[str, Floats32]:
        dispatcher, unit = self._dispatcher, self._dispatcher.unit
        prices, fuel, ahead = series["price"], series["fuel_price"], series.get("day_ahead_price")
        amounts = dict(zip(self.cases, by_day, strict=True))
        tally(self._free, prices, fuel, dispatcher.face(prices, fuel), amounts["spread_option"])
        made: dict[str, Floats32] = {name: dispatcher.schedule(name, ahead) for name in _METHODS}
        for name, mw in made.items():
            tally(unit, prices, fuel, mw, amounts[name])
        if ahead is not None:
            dispatcher.face(ahead, fuel)
            made["day_ahead"] = sold = dispatcher.schedule("policy", ahead)
            tally(unit, ahead, fuel, sold, amounts["day_ahead"])
            # What was sold is bought back at the real-time price, and what is made is sold at it.
            tally(unit, prices, fuel, sold, amounts["buy_back"])
            gain = amounts["day_ahead"][1] - amounts["buy_back"][1]
            amounts["buy_back"][:] = amounts["policy"]
            amounts["buy_back"][:2] += gain
        return {f"{name}_mw": mw for name, mw in made.items()}


class PlantStudy(AssetStudy[PlantRequest]):
    name = "plant"
    summary = (
        "A thermal plant's margin, fuel and starts on each path: by a policy that does not know "
        "the future, with perfect foresight, by Bangaru's (1997) rule, and as a spread option."
    )
    request_type = PlantRequest

    def open(self, request: PlantRequest, library: Library) -> PlantAsset:
        return PlantAsset(request, library)
