"""Gas days, and the fuel burnt in each."""

import numpy as np

from models.errors import InputError, UncoveredHorizonError
from models.numerics import clock
from models.numerics.arrays import Flags, Floats, Floats32, Ints, Pools, as_float32
from models.numerics.dispatch.dispatcher import MEASURES, Method, tally
from models.numerics.grid import DAILY, Grid
from models.studies.contract import Library
from models.studies.nomination.request import NominationRequest
from models.studies.plant import dispatcher_for, fuel_reader
from models.studies.valuation.asset import dispatch_market
from models.studies.valuation.ledger import gathered
from models.studies.valuation.market import Market, Reader, row_of
from models.studies.valuation.risk import probability_from

_GAS_DAYS = {
    "America": ("America/Chicago", 9),
    "US": ("America/Chicago", 9),
    "Europe": ("Europe/Berlin", 6),
}
_A_WINTER_DAY = np.array([1_705_000_000])


def usual_start_hour(timezone: str) -> int:
    zone, hour = _GAS_DAYS.get(timezone.split("/")[0], (timezone, 6))
    ahead = clock.wall_clock(_A_WINTER_DAY, timezone) - clock.wall_clock(_A_WINTER_DAY, zone)
    return (hour + int(ahead[0]) // 3600) % 24


def _gas_days(grid: Grid, hour: int) -> tuple[Ints, Ints]:
    """The date on which each whole one begins; and their first steps, then the last one's stop."""
    if 60 * hour % grid.step_minutes:
        raise InputError(f"gas_day_start_hour: no step of {grid.step_minutes} minutes starts then.")
    instants = np.append(grid.start - 1, grid.edges)
    dates = np.maximum.accumulate(
        (clock.wall_clock(instants, grid.timezone) - 3600 * hour) // clock.DAY
    )
    if len(steps := np.flatnonzero(np.diff(dates))) < 2:
        raise InputError(
            f"gas_day_start_hour: no whole gas day from {hour:02}:00 lies between "
            f"{clock.iso(grid.start)} and {clock.iso(grid.end)}. Make the run longer."
        )
    if (
        grid.step_minutes > 60
        and len(set(clock.wall_clock(grid.edges[steps], grid.timezone) % clock.DAY)) > 1
    ):
        raise InputError(
            "step_minutes: after a clock change, steps of more than 60 miss the gas day's start."
        )
    return dates[1:][steps[:-1]], steps


class Burner:
    """A plant on the market's paths, or a metered burn."""

    def __init__(self, request: NominationRequest, library: Library) -> None:
        self._request, self._plant = request, request.plant
        if self._plant is None:
            as_price = request.model_copy(update={"price": request.burn})
            self.market = market = Market(as_price, library, field="burn")
            if market.grid.step_minutes != DAILY:
                raise InputError("burn: it must be a daily series, with a value for each gas day.")
            self.dates, self.steps = market.grid.days, np.arange(market.grid.size + 1)
            self._metered = market.by_date("burn", request.burn or "", self.dates)
            market.filled_in["price"] = None
            self._readers: dict[str, Reader] = {}
        else:
            market, self._readers = dispatch_market(request, library)
            self.market = market
            hour = request.gas_day_start_hour
            hour = usual_start_hour(market.grid.timezone) if hour is None else hour
            market.filled_in["gas_day_start_hour"] = hour
            self.dates, self.steps = _gas_days(market.grid, hour)
            self.dispatcher = dispatcher_for(self._plant, market)
            cuts, days = np.union1d(market.days.steps, self.steps), market.days
            dates = days.numbers[days.steps.searchsorted(cuts[:-1], "right") - 1]
            self._unit = self._plant.on(dates, cuts, market.grid.step_minutes)
            self._places = cuts.searchsorted(self.steps)
        if self._plant or request.fuel_price is not None or request.intraday.startswith("next_day"):
            self._readers["fuel_price"] = fuel_reader(market, request.fuel_price)
        self._later_fuel = self._reader_after_the_end()
        self.has_day_ahead = "day_ahead_price" in self._readers
        self.given = None
        if request.nomination:
            self.given = market.by_date("nomination", request.nomination, self.dates)

    def _reader_after_the_end(self) -> Reader | None:
        """Where the last gas day ends with the span, the next one's fuel price lies beyond it."""
        market, grid = self.market, self.market.grid
        if "fuel_price" not in self._readers or self.steps[-1] < grid.size:
            return None
        after = Grid.between(
            grid.end, grid.end + 1, step_minutes=grid.step_minutes, timezone=grid.timezone
        )
        try:
            return market.reader("fuel_price", market.filled_in["fuel_price"], grid=after)
        except UncoveredHorizonError:
            if self._request.intraday.startswith("next_day"):
                market.warnings.append(
                    "There is no fuel price after the last gas day, so its trades cost nothing."
                )
            return None

    def survey(self, some: range) -> Pools:
        market, parts = self.market, []
        probability = probability_from(market.weights, market.paths)
        sums = {name: np.zeros(market.grid.size) for name in self._readers}
        for paths in market.batches(some):
            rows = {name: read(paths) for name, read in self._readers.items()}
            later = self._later_fuel(paths) if self._later_fuel else None
            for index, path in enumerate(paths):
                series = {name: row_of(each, index) for name, each in rows.items()}
                parts.append({name: own[None] for name, own in self._of_path(series).items()})
                if later is not None:
                    parts[-1]["fuel_prices"][0, -1] = row_of(later, index)[0]
                for name, values in series.items():
                    sums[name] += probability[path] * values
        return gathered(parts) | {f"mean {k}": as_float32(v[None]) for k, v in sums.items()}

    def _of_path(self, series: dict[str, Floats32]) -> Pools:
        fuel = series.get("fuel_price", np.zeros(self.market.grid.size, np.float32))
        # The price at the start of each gas day, and of the one after the last if that is known.
        found: Pools = {"fuel_prices": fuel[self.steps.clip(max=len(fuel) - 1)].astype(np.float64)}
        if self._plant is None:
            burnt = self._metered[None]
            return found | {"burnt": burnt, "forgone": 0 * burnt, "may_switch": burnt[None] >= 0}
        prices, ahead = series["price"], series.get("day_ahead_price")
        schedules = [
            self.schedule(prices, fuel + np.float32(offset), ahead)
            for offset in (0, *self._request.other_dispatch_prices)
        ]
        margins, burnt = np.swapaxes([self.by_gas_day(prices, fuel, mw) for mw in schedules], 0, 1)
        found |= {"burnt": burnt, "forgone": margins[0] - margins}
        found["may_switch"] = np.array([[self._agree(a, b) for a in schedules] for b in schedules])
        if ahead is not None:
            found["day_ahead"] = self.by_gas_day(
                ahead, fuel, self.schedule(ahead, fuel, ahead, "policy")
            )[1]
        return found

    def schedule(
        self, prices: Floats32, fuel: Floats32, ahead: Floats32 | None, method: Method | None = None
    ) -> Floats32:
        self.dispatcher.face(prices, fuel)
        return self.dispatcher.schedule(method or self._request.dispatch, ahead)

    def by_gas_day(self, prices: Floats32, fuel: Floats32, mw: Floats32) -> Floats:
        """The margin, and the burn."""
        amounts = np.empty((len(MEASURES), len(self._unit.full_mw)))
        tally(self._unit, prices, fuel, mw, amounts)
        wanted = amounts[[0, MEASURES.index("fuel_burnt")], : self._places[-1]]
        return np.add.reduceat(wanted, self._places[:-1], axis=1)

    def _agree(self, one: Floats32, other: Floats32) -> Flags:
        starts = self.steps[:-1]
        if one is other:
            return np.ones(len(starts), np.bool_)
        memory = max(self._unit.run_steps, self._unit.down_steps)
        differences = np.append(0, ((one > 0) != (other > 0)).cumsum())
        agrees = differences[starts] == differences[(starts - memory).clip(0)]
        if self._plant and self._plant.ramp_mw_per_hour:
            agrees &= (one[starts - 1] == other[starts - 1]) | (starts == 0)
        return np.asarray(agrees)
