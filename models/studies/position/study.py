from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from models.errors import LimitError
from models.numerics.arrays import Floats, Pools
from models.studies.contract import (
    Checked,
    Findings,
    Library,
    Limits,
    Study,
    Table,
    rows_of,
    stacked,
)
from models.studies.position.book import BASE_PRICE, ENERGY, HEDGES, SPOT, Book
from models.studies.position.hedging import best_volumes
from models.studies.position.request import Hedge, PositionRequest
from models.studies.valuation.ledger import TABLES, Ledger, gathered
from models.studies.valuation.risk import probability_from

_MEASURES = ("cash_flow", "spot_value", "contract_value", "hedge_payoff", "energy_mwh")
_MOST_TIMES_THE_PEAK, _LEAST_TAIL_PATHS_A_HEDGE = 3, 5
_MOST_PAYOFFS = 5_000_000  # paths times hedges


class Position(Study[PositionRequest, Book]):
    name = "position"
    summary = (
        "The cash flow and capture price of a volume at spot, with swaps, caps and floors, and the "
        "hedge volumes that minimise its expected shortfall."
    )
    tables = TABLES | {
        "hedges": "Each hedge with its price, its mean payoff, and its volume in the case `best`.",
        "hedge_curve": "The mean and the risk at shares of the best volumes, from none to twice.",
    }
    request_type = PositionRequest

    def open(self, request: PositionRequest, library: Library) -> Book:
        return Book(request, library)

    def check(
        self, request: PositionRequest, source: Book, limits: Limits
    ) -> Checked[PositionRequest]:
        market, grid, count = source.market, source.market.grid, len(source.hedges)
        request = request.model_copy(update=market.filled_in | {"hedges": source.hedges})
        ledger = _ledger(request, source)
        if market.paths * count > _MOST_PAYOFFS:
            raise LimitError(f"hedges: paths times hedges may be at most {_MOST_PAYOFFS:,}.")
        warnings = [*dict.fromkeys(market.warnings), *ledger.warnings(market.paths)]
        return Checked(
            request,
            ledger.check(market.paths, limits, further_columns=count),
            market.paths,
            grid.size * (4 + count) // 4,
            warnings=warnings,
            facts={"timezone": grid.timezone, "step_minutes": grid.step_minutes},
        )

    def survey(self, request: PositionRequest, source: Book, some: range) -> Pools:
        """Each row by month, and then its discounted total as one month more."""
        ledger, parts = _ledger(request, source), []
        for paths in source.market.batches(some):
            sums, peaks = source.sums(paths)
            parts.append({"sums": _with_total(ledger, sums), "peaks": peaks})
        return gathered(parts)

    def carry_out(
        self, request: PositionRequest, source: Book, surveys: Sequence[Pools]
    ) -> Findings:
        found, market, ledger = gathered(surveys), source.market, _ledger(request, source)
        sums, hours = found["sums"], _with_total(ledger, source.hedge_hours)
        probability = probability_from(market.weights, market.paths)
        fair = probability @ sums[:, HEDGES:, -1] / hours[:, -1]
        prices = np.array([_price_of(*each) for each in zip(source.hedges, fair, strict=True)])
        signs = np.array([1.0 if hedge.side == "buy" else -1.0 for hedge in source.hedges])
        payoffs = signs[:, None] * (sums[:, HEDGES:] - prices[:, None] * hours)

        sign = 1 if request.side == "sell" else -1
        spot, contract = (
            sign * sums[:, SPOT],
            -sign * request.contract_price_per_mwh * sums[:, ENERGY],
        )
        cash, given = spot + contract, np.array([hedge.mw for hedge in source.hedges])
        volumes, most = (
            {"unhedged": 0 * given, "hedged": given},
            _MOST_TIMES_THE_PEAK * found["peaks"].max(),
        )
        if "best" in ledger.cases:
            totals = cash[:, -1], payoffs[:, :, -1]
            volumes["best"] = best_volumes(*totals, probability, request.confidence, most).round(3)
        hedged = (volumes[case] @ payoffs for case in ledger.cases)
        amounts = np.stack(
            [np.stack([cash + h, spot, contract, h, sums[:, ENERGY]], 1) for h in hedged], 1
        )
        posted = {"months": amounts[..., :-1], "discounted": amounts[:, :, 0, -1]}
        result, tables = ledger.report(posted, market.weights)
        result |= _capture(ledger, sums[..., :-1], sign, source, tables)
        if source.hedges:
            table = stacked(
                hedge.model_dump(include={"kind", "side", "block", "mw"}) for hedge in source.hedges
            )
            is_swap = table["kind"] == "swap"
            strikes = np.array([hedge.strike_per_mwh or 0.0 for hedge in source.hedges])
            tables["hedges"] = table | {
                "best_mw": volumes.get("best", given * np.nan),
                "hours": hours[:, :-1].sum(axis=1),
                "strike_per_mwh": np.where(is_swap, prices, strikes),
                "premium_per_mwh": np.where(is_swap, np.nan, prices),
                "fair_per_mwh": fair,
                "mean_payoff_per_mw": probability @ payoffs[:, :, :-1].sum(axis=2),
            }
            result["hedges"] = rows_of(tables["hedges"])
        if "best" in volumes:
            shares = np.arange(21) / 10
            curve = cash[:, -1:] + np.outer(payoffs[:, :, -1] @ volumes["best"], shares)
            tables["hedge_curve"] = {"share_of_best": shares} | ledger.risk(curve, market.weights)
        return Findings(result, tables, list(_warnings(request, source, volumes.get("best"), most)))


def _ledger(request: PositionRequest, book: Book) -> Ledger:
    days, hedges = book.market.days, book.hedges
    cases = ["unhedged", *["hedged"] * any(hedge.mw for hedge in hedges)]
    cases += ["best"] * (bool(hedges) and book.market.paths > 1)
    zone = book.market.grid.timezone
    return Ledger(request, days.numbers, days.middles, zone, cases=cases, measures=_MEASURES)


def _with_total(ledger: Ledger, by_day: Floats) -> Floats:
    return np.concatenate([ledger.by_month(by_day), ledger.discounted(by_day)[..., None]], axis=-1)


def _price_of(hedge: Hedge, fair: float) -> float:
    given = hedge.strike_per_mwh if hedge.kind == "swap" else hedge.premium_per_mwh
    return fair if given is None else given


def _capture(
    ledger: Ledger, months: Floats, sign: int, book: Book, tables: dict[str, Table]
) -> dict[str, Any]:
    """Adds the capture price to the tables, and gives its spread across the paths."""
    for table in tables.values():
        energy = np.where(table["energy_mwh"] != 0, table["energy_mwh"], np.nan)
        table["capture_price_per_mwh"] = (sign * table["spot_value"] / energy).round(4)
    spot, energy, base = (months[:, row].sum(axis=1) for row in (SPOT, ENERGY, BASE_PRICE))
    prices = np.c_[spot / np.where(energy != 0, energy, np.nan), base / book.hours.sum()]
    figures = ledger.risk(prices, book.market.weights)
    kept = {name: figures[name] for name in ("mean", "standard_error", "p5", "p50", "p95")}
    return dict(zip(("capture_price_per_mwh", "base_price_per_mwh"), rows_of(kept), strict=True))


def _warnings(
    request: PositionRequest, book: Book, best: Floats | None, most: float
) -> Iterator[str]:
    paths = book.market.paths
    unpriced = any(hedge.mw and np.isnan(_price_of(hedge, np.nan)) for hedge in book.hedges)
    if unpriced:
        yield (
            "A hedge with no price is priced at the paths' mean, so on average it costs nothing. "
            "Give the market's strike_per_mwh or premium_per_mwh."
        )
    if best is None:
        return
    if len(best) > 1 and paths * (1 - request.confidence) < _LEAST_TAIL_PATHS_A_HEDGE * len(best):
        yield (
            f"{len(best)} hedges are fitted to the tail of only {paths} paths, so `best` looks "
            "better than it is. Use more paths, or value its volumes on a run with another seed."
        )
    if most and (best >= most * 0.999).any():
        yield f"A best volume is at its limit of {_MOST_TIMES_THE_PEAK} times the highest MW."
