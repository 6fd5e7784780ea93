"""Each path's amounts by month, and the tables that every valuation gives."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from models.numerics import clock
from models.numerics.arrays import Floats, Ints, Pools
from models.studies.contract import Limits, Table, joined, rows_of
from models.studies.valuation.request import ValuationRequest
from models.studies.valuation.risk import probability_from, risk_of

TABLES = {
    "summary": "For each case, over everything and by year and month: the means, and the risk.",
    "paths": "Each path's totals and discounted value in each case.",
    "years": "The same by year.",
    "months": "The same by month.",
}
_YEAR_SECONDS = 365.25 * clock.DAY
_LEAST_IN_THE_TAIL = 5


class Ledger:
    """An array of amounts is by path, case, measure and period. The first measure is the money
    that is at risk."""

    def __init__(
        self,
        request: ValuationRequest,
        days: Ints,
        middles: Floats,
        timezone: str,
        *,
        cases: Sequence[str],
        measures: Sequence[str],
        is_cost: bool = False,
    ) -> None:
        self.cases, self.measures = cases, measures
        self._confidence, self._is_cost = request.confidence, is_cost
        self._months, self._firsts = np.unique(
            days.astype("datetime64[D]").astype("datetime64[M]"), return_index=True
        )
        today = clock.parse_instant(request.discount_to or "", timezone, field="discount_to")
        self._discounts = (1 + request.discount_rate) ** ((today - middles) / _YEAR_SECONDS)

    def check(self, paths: int, limits: Limits, further_columns: int = 0) -> int:
        """Gives the number of values that are kept."""
        columns = len(self.measures) + further_columns + 2
        values = (paths + 3) * len(self.cases) * columns * (len(self._months) + 2)
        mend = "Narrow `start` and `end`, or value fewer paths."
        limits.check("max_study_values", values, "monthly amounts would be kept", mend)
        return values

    def warnings(self, paths: int) -> Iterator[str]:
        if 1 < paths < _LEAST_IN_THE_TAIL / (1 - self._confidence) - 1e-6:
            yield (
                f"Of {paths} paths, fewer than {_LEAST_IN_THE_TAIL} lie in the tail, so value at "
                "risk and expected shortfall are rough."
            )

    def by_month(self, by_day: Floats) -> Floats:
        return np.add.reduceat(by_day, self._firsts, axis=-1)

    def discounted(self, by_day: Floats) -> Floats:
        return np.asarray((by_day * self._discounts).sum(axis=-1))

    def posted(self, by_day: Floats) -> Pools:
        return {"months": self.by_month(by_day), "discounted": self.discounted(by_day[:, :, 0])}

    def report(
        self, posted: Pools, weights: Floats | None
    ) -> tuple[dict[str, Any], dict[str, Table]]:
        months, discounted = posted["months"], posted["discounted"]
        years, firsts = np.unique(self._months.astype("datetime64[Y]"), return_index=True)
        spans = {
            "paths": (np.array(["all"]), months.sum(axis=-1, keepdims=True)),
            "years": (years.astype(str), np.add.reduceat(months, firsts, axis=-1)),
            "months": (self._months.astype(str), months),
        }
        tables = {
            "summary": joined(self._summary(*span, weights) for span in spans.values()),
            **{name: self._by_path(name[:-1], *span, weights) for name, span in spans.items()},
        }
        money = self.measures[0]
        tables["paths"][f"discounted_{money}"] = discounted.ravel().round(2)
        totals = spans["paths"][1][..., 0]
        means = self._columns(np.tensordot(probability_from(weights, len(months)), totals, 1).T)
        figures = {
            money: rows_of(self.risk(totals[:, :, 0], weights)),
            f"discounted_{money}": rows_of(self.risk(discounted, weights)),
            "means": rows_of(means),
        }
        by_case = {
            case: {name: rows[index] for name, rows in figures.items()}
            for index, case in enumerate(self.cases)
        }
        return {"paths": len(months), "cases": by_case}, tables

    def risk(self, values: Floats, weights: Floats | None) -> Table:
        figures = risk_of(values, weights, self._confidence, is_cost=self._is_cost)
        return {name: column.round(2) + 0.0 for name, column in figures.items()}

    def _columns(self, by_measure: Floats) -> Table:
        named = zip(self.measures, by_measure, strict=True)
        return {name: own.ravel().round(4) + 0.0 for name, own in named}

    def _keys(self, periods: Any, paths: int) -> tuple[Any, Any]:
        cases = np.array(self.cases, object).repeat(len(periods))
        return np.tile(cases, paths), np.tile(periods.astype(object), paths * len(self.cases))

    def _summary(self, periods: Any, amounts: Floats, weights: Floats | None) -> Table:
        means = np.tensordot(probability_from(weights, len(amounts)), amounts, 1)
        risk = self.risk(amounts[:, :, 0].reshape(len(amounts), -1), weights)
        del risk["mean"]
        keys = dict(zip(("case", "period"), self._keys(periods, 1), strict=True))
        return keys | self._columns(means.swapaxes(0, 1)) | risk

    def _by_path(self, period: str, periods: Any, amounts: Floats, weights: Floats | None) -> Table:
        rows = len(self.cases) * len(periods)
        table: Table = {"path": np.arange(len(amounts), dtype=np.int32).repeat(rows)}
        if weights is not None:
            table["probability"] = weights.repeat(rows)
        table["case"], labels = self._keys(periods, len(amounts))
        if period != "path":
            table[period] = labels
        return table | self._columns(np.moveaxis(amounts, 2, 0))


def gathered(parts: Sequence[Pools]) -> Pools:
    """Arrays by path, from batches or surveys in order. A part may lack some."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.concatenate([p[name] for p in parts if name in p]) for name in names}
