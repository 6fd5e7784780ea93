from collections.abc import Sequence
from typing import get_args

import numpy as np

from models.errors import InputError
from models.numerics.arrays import Floats, Pools, as_float32
from models.studies.contract import (
    Checked,
    Findings,
    Library,
    Limits,
    Study,
    Table,
    instants,
    joined,
)
from models.studies.nomination.burning import Burner
from models.studies.nomination.exposure import (
    Burns,
    as_run,
    best_nominations,
    imbalances,
    unit_costs,
)
from models.studies.nomination.request import Intraday, NominationRequest
from models.studies.valuation.ledger import TABLES, Ledger, gathered
from models.studies.valuation.risk import probability_from

_MEASURES = (
    "cost",
    "undernomination_cost",
    "overnomination_cost",
    "margin_forgone",
    "fuel_burnt",
    "fuel_nominated",
    "fuel_bought",
    "fuel_sold",
    "penalty_days",
    "discount_days",
)
_FORECAST_DAYS = 7


class FuelNomination(Study[NominationRequest, Burner]):
    name = "fuel_nomination"
    summary = (
        "The gas to order for each gas day, from the mean forecast or at least expected cost, and "
        "what its errors cost, after Bangaru (1997)."
    )
    tables = TABLES | {
        "nominations": "For each case and gas day: the nomination, the burn and the expected cost.",
        "burns": "Each path's burn on each gas day.",
        "forecast": "The mean prices by hour, and the plant's output on them.",
    }
    request_type = NominationRequest

    def open(self, request: NominationRequest, library: Library) -> Burner:
        return Burner(request, library)

    def check(
        self, request: NominationRequest, source: Burner, limits: Limits
    ) -> Checked[NominationRequest]:
        market, grid = source.market, source.market.grid
        request = request.model_copy(update=market.filled_in)
        if not _cases(source):
            raise InputError(
                "History has no forecast to nominate from. Give `day_ahead_price`, `nomination` or "
                "a `run`."
            )
        ledger, prices = _ledger(request, source), 1 + len(request.other_dispatch_prices)
        daily = market.paths * len(source.dates) * (len(_MEASURES) + 4 * prices)
        limits.check(
            "max_study_values", daily, "daily amounts would be kept", "Narrow `start` and `end`."
        )
        warnings = [*dict.fromkeys(market.warnings), *ledger.warnings(market.paths)]
        if market.run and len(source.dates) > _FORECAST_DAYS:
            warnings.append(
                "`mean_forecast` and `optimised` nominate every day from what the run knew at its "
                "start, so they overstate the cost of later days. Nominate afresh each day."
            )
        return Checked(
            request,
            ledger.check(market.paths, limits) + daily + grid.size,
            market.paths,
            int(prices * grid.size * (source.dispatcher.work if request.plant else 1)),
            warnings=warnings,
            facts={"timezone": grid.timezone, "step_minutes": grid.step_minutes},
        )

    def survey(self, request: NominationRequest, source: Burner, some: range) -> Pools:
        return source.survey(some)

    def carry_out(
        self, request: NominationRequest, source: Burner, surveys: Sequence[Pools]
    ) -> Findings:
        means = {
            name.removeprefix("mean "): as_float32(sum(each.pop(name)[0] for each in surveys))
            for name in list(surveys[0])
            if name.startswith("mean ")
        }
        found, market, ledger = gathered(surveys), source.market, _ledger(request, source)
        probability = probability_from(market.weights, market.paths)
        burns = Burns(
            found["burnt"].swapaxes(0, 1),
            found["forgone"].swapaxes(0, 1),
            np.moveaxis(found["may_switch"], 0, 2),
        )
        nominated = {"given": source.given, "day_ahead": found.get("day_ahead")}
        tables: dict[str, Table] = {}
        if market.run:
            prices, fuel = means["price"], means["fuel_price"]
            mw = source.schedule(prices, fuel, prices)
            nominated["mean_forecast"] = rival = source.by_gas_day(prices, fuel, mw)[1]
            nominated["optimised"] = best_nominations(request, burns, probability, rival)
            opens, firsts = market.grid.periods("hour")
            counts = np.diff(firsts, append=market.grid.size)
            tables["forecast"] = {"timestamp": instants(opens)} | {
                name: as_float32(np.add.reduceat(values, firsts, dtype=np.float64) / counts)
                for name, values in (("price", prices), ("fuel_price", fuel), ("mw", mw))
            }
        changes, starts = np.diff(found["fuel_prices"]), market.grid.edges[source.steps[:-1]]
        posted, rows, by_market = [], [], {}
        for case in ledger.cases:
            amounts = _amounts(request, burns, np.asarray(nominated[case]), changes)
            posted.append(ledger.posted(amounts[:, None]))
            rows.append(
                {"case": np.full(len(starts), case), "gas_day_start": instants(starts)}
                | _daily(amounts, probability)
            )
            by_market[case] = _by_market(request, amounts, changes, probability)
        side_by_side = {k: np.concatenate([each[k] for each in posted], axis=1) for k in posted[0]}
        result, usual = ledger.report(side_by_side, market.weights)
        for case, row in zip(ledger.cases, rows, strict=True):
            result["cases"][case] |= {
                "cost_by_intraday": by_market[case],
                "first_nomination": row["fuel_nominated"][0],
            }
        tables["burns"] = {
            "path": np.arange(market.paths, dtype=np.int32).repeat(len(starts)),
            "gas_day_start": np.tile(instants(starts), market.paths),
            "fuel_burnt": burns.burnt[0].ravel().round(4),
        }
        return Findings(result, {"nominations": joined(rows)} | usual | tables)


def _cases(source: Burner) -> list[str]:
    cases = ["optimised", "mean_forecast"] * bool(source.market.run)
    return cases + ["day_ahead"] * source.has_day_ahead + ["given"] * (source.given is not None)


def _ledger(request: NominationRequest, source: Burner) -> Ledger:
    grid = source.market.grid
    middles = (grid.edges[source.steps[:-1]] + grid.edges[source.steps[1:]]) / 2
    return Ledger(
        request,
        source.dates,
        middles,
        grid.timezone,
        cases=_cases(source),
        measures=_MEASURES,
        is_cost=True,
    )


def _amounts(
    request: NominationRequest, burns: Burns, nominated: Floats, changes: Floats
) -> Floats:
    """By path, measure and gas day."""
    burnt, forgone = as_run(request, burns, nominated)
    bought, sold = imbalances(burnt, nominated, request.tolerance)
    buying, selling = unit_costs(request, request.intraday, changes)
    trading = bought * buying + sold * selling
    costs = trading + forgone, bought * buying, sold * selling, forgone
    volumes = burnt, nominated + 0 * burnt, bought, sold
    return np.stack([*costs, *volumes, trading >= 0.005, trading <= -0.005], axis=1)


def _daily(amounts: Floats, probability: Floats) -> Table:
    means = dict(zip(_MEASURES, np.tensordot(probability, amounts, 1).round(4) + 0.0, strict=True))
    return {
        name: means[name]
        for name in ("fuel_nominated", "fuel_burnt", "fuel_bought", "fuel_sold", "cost")
    }


def _by_market(
    request: NominationRequest, amounts: Floats, changes: Floats, probability: Floats
) -> dict[str, float]:
    """The mean cost of the same trades, on each assumption about the intraday price."""
    forgone, bought, sold = (
        amounts[:, _MEASURES.index(n)] for n in ("margin_forgone", "fuel_bought", "fuel_sold")
    )
    found = {}
    for intraday in get_args(Intraday):
        if request.fuel_price is not None or not intraday.startswith("next_day"):
            buying, selling = unit_costs(request, intraday, changes)
            costs = forgone + bought * buying + sold * selling
            found[intraday] = round(float(probability @ costs.sum(axis=1)), 2) + 0.0
    return found
