"""A study that dispatches an asset along each path."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from models.errors import InputError
from models.numerics.arrays import Floats, Floats32, Pools, as_float32
from models.studies.contract import Checked, Findings, Library, Limits, Study, Table, instants
from models.studies.valuation.ledger import TABLES, Ledger, gathered
from models.studies.valuation.market import Market, Reader, row_of
from models.studies.valuation.request import DispatchRequest, ScheduleRequest

ASSET_TABLES = TABLES | {"schedule": "Prices and each case's mean MW by hour, for chosen paths."}
RequestT = TypeVar("RequestT", bound=ScheduleRequest)
_LONGEST_STEP = 240


def dispatch_market(request: DispatchRequest, library: Library) -> tuple[Market, dict[str, Reader]]:
    """With readers of `price`, and of `day_ahead_price` if there is one."""
    market = Market(request, library, request.step_minutes)
    if market.grid.step_minutes > _LONGEST_STEP:
        raise InputError(
            f"price: {request.study} needs steps of at most {_LONGEST_STEP} minutes, and these "
            f"have {market.grid.step_minutes}."
        )
    readers = {"price": market.price}
    day_ahead = (
        market.usual_day_ahead() if request.day_ahead_price is None else request.day_ahead_price
    )
    if not request.use_day_ahead:
        day_ahead = None
    elif day_ahead is not None:
        readers["day_ahead_price"] = market.reader("day_ahead_price", day_ahead)
    elif market.run and "da_price" in market.run.drivers and market.price_name != "da_price":
        market.warnings.append(
            "The run has no da_price, so `policy` plans without day-ahead prices, and may earn "
            "much less. Add da_price to the run's `outputs`."
        )
    market.filled_in |= {"day_ahead_price": day_ahead, "step_minutes": market.grid.step_minutes}
    return market, readers


class Asset(ABC, Generic[RequestT]):
    cases: Sequence[str]
    measures: Sequence[str]
    work: float = 1  # for each step, in steps of a run

    def __init__(self, request: RequestT, library: Library) -> None:
        self.market, self.readers = dispatch_market(request, library)
        self.request = request
        self.facts: dict[str, Any] = {}

    @abstractmethod
    def dispatch(self, series: dict[str, Floats32], by_day: Floats) -> dict[str, Floats32]:
        """Fills in one path's amounts, by case, measure and day. Gives its schedules, which last
        until the next call."""

    def filled_in(self) -> RequestT:
        return self.request.model_copy(update=self.market.filled_in)

    def ledger(self) -> Ledger:
        days, zone = self.market.days, self.market.grid.timezone
        names = {"cases": self.cases, "measures": self.measures}
        return Ledger(self.filled_in(), days.numbers, days.middles, zone, **names)  # type: ignore[arg-type]


class AssetStudy(Study[RequestT, Asset[RequestT]]):
    tables = ASSET_TABLES

    def check(
        self, request: RequestT, source: Asset[RequestT], limits: Limits
    ) -> Checked[RequestT]:
        market, ledger, grid = source.market, source.ledger(), source.market.grid
        if max(request.schedule_paths, default=0) >= market.paths:
            raise InputError(f"schedule_paths: the paths run from 0 to {market.paths - 1}.")
        shown = 12 * len(set(request.schedule_paths)) * len(grid.periods(request.schedule_by)[0])
        mend = "Give fewer `schedule_paths`, or schedule_by `hour`."
        limits.check("max_study_values", shown, "values of schedules would be kept", mend)
        return Checked(
            source.filled_in(),
            ledger.check(market.paths, limits) + shown,
            market.paths,
            int(source.work * grid.size),
            warnings=[*dict.fromkeys(market.warnings), *ledger.warnings(market.paths)],
            facts={"timezone": grid.timezone, "step_minutes": grid.step_minutes},
        )

    def survey(self, request: RequestT, source: Asset[RequestT], some: range) -> Pools:
        market, ledger, parts = source.market, source.ledger(), []
        shape = len(source.cases), len(source.measures), len(market.days.numbers)
        for paths in market.batches(some):
            rows = {name: read(paths) for name, read in source.readers.items()}
            by_day = np.empty((len(paths), *shape))
            for index, path in enumerate(paths):
                series = {name: row_of(each, index) for name, each in rows.items()}
                schedules = source.dispatch(series, by_day[index])
                if path in request.schedule_paths:
                    parts.append(_shown(request, market, series | schedules))
            parts.append(ledger.posted(by_day))
        return gathered(parts)

    def carry_out(
        self, request: RequestT, source: Asset[RequestT], surveys: Sequence[Pools]
    ) -> Findings:
        found, market = gathered(surveys), source.market
        result, tables = source.ledger().report(found, market.weights)
        if paths := sorted(set(request.schedule_paths)):
            opens = market.grid.periods(request.schedule_by)[0]
            keys: Table = {
                "path": np.array(paths, np.int32).repeat(len(opens)),
                "timestamp": np.tile(instants(opens), len(paths)),
            }
            shown = {
                k.removeprefix("shown "): v for k, v in found.items() if k.startswith("shown ")
            }
            tables["schedule"] = keys | shown
        return Findings(result | source.facts, tables)


def _shown(request: ScheduleRequest, market: Market, series: dict[str, Floats32]) -> Pools:
    """A state of charge is that at the end of the hour, and all else the mean over it."""
    firsts = market.grid.periods(request.schedule_by)[1]
    counts = np.diff(firsts, append=market.grid.size)
    return {
        f"shown {name}": values[firsts + counts - 1]
        if name.endswith("_mwh")
        else as_float32(np.add.reduceat(values, firsts, dtype=np.float64) / counts)
        for name, values in series.items()
    }
