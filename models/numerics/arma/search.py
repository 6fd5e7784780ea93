"""A bounded, stepwise search for orders (after Hyndman and Khandakar 2008)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Literal

from pydantic import Field

from models.contract import Strict
from models.numerics.arma.fitting import ArmaFit, fit_arma
from models.numerics.arma.likelihood import Method
from models.numerics.arma.process import Order, ar_reach, describe
from models.numerics.arma.regression import Regression


class Search(Strict):
    """From the given orders, move to a neighbour for as long as that lowers the criterion.
    Periods and differences stay as given."""

    max_order: int = Field(default=3, ge=0, le=6, description="Of the non-seasonal AR and MA.")
    max_seasonal_order: int = Field(default=1, ge=0, le=2)
    max_fits: int = Field(default=30, ge=2, le=100)
    criterion: Literal["aic", "bic"] = "bic"

    def widest(self, orders: Sequence[Order]) -> list[Order]:
        """No candidate has more terms than these."""
        bounds = [self.max_order if o.period == 1 else self.max_seasonal_order for o in orders]
        return [
            order.model_copy(update={"ar": max(order.ar, most), "ma": max(order.ma, most)})
            for order, most in zip(orders, bounds, strict=True)
        ]


def search_orders(
    regression: Regression, orders: Sequence[Order], method: Method, search: Search
) -> ArmaFit:
    widest, scores = search.widest(orders), {}

    def scored(candidate: Sequence[Order]) -> ArmaFit:
        # All candidates are judged on the same steps.
        fit = fit_arma(regression, candidate, method, given=ar_reach(widest))
        scores[describe(candidate)] = fit.criterion(search.criterion)
        return fit

    best = scored(orders)
    while len(scores) < search.max_fits:
        untried = (c for c in _neighbours(best.arma.orders, widest) if describe(c) not in scores)
        if (candidate := next(untried, None)) is None:
            break
        fit = scored(candidate)
        if fit.converged and fit.criterion(search.criterion) < best.criterion(search.criterion):
            best = fit
    tried = [{"orders": name, search.criterion: score} for name, score in scores.items()]
    return replace(best, details=best.details | {"search": tried})


def _neighbours(orders: Sequence[Order], widest: Sequence[Order]) -> Iterator[list[Order]]:
    moves = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (1, 1), (1, -1), (-1, 1)]
    for (more_ar, more_ma), (index, order) in product(moves, enumerate(orders)):
        ar, ma = order.ar + more_ar, order.ma + more_ma
        if 0 <= ar <= widest[index].ar and 0 <= ma <= widest[index].ma:
            moved = order.model_copy(update={"ar": ar, "ma": ma})
            yield [*orders[:index], moved, *orders[index + 1 :]]
