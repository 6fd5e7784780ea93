"""What a desk would do with no model: a plain rule, plus stretches of that rule's past errors."""

from dataclasses import dataclass

import numpy as np

from models.errors import TooLittleHistoryError, UncoveredHorizonError
from models.numerics.arrays import Floats, Ints
from models.numerics.grid import Grid
from models.numerics.prices import is_power_price
from models.numerics.streams import Streams
from models.studies.backtest.forecasters import Fitted
from models.studies.backtest.request import BacktestRequest
from models.studies.backtest.view import View

NAIVE = "naive"
_LEAST_COVER, _LEAST_STRETCHES, _TRIES = 0.9, 5, 7


@dataclass(frozen=True)
class Baseline:
    """Repeats the last `days`; or follows `guide`, a column that is known in advance."""

    name: str
    request: BacktestRequest
    days: int = 1
    guide: str | None = None
    stand_in: str | None = None

    def check(self, view: View, origin: int) -> None:
        self.fit(view, origin)

    def fit(self, view: View, origin: int) -> Fitted:
        request, per_day = self.request, view.grid.steps_per_day
        past, guide = self._past(view, origin, request.window_days)
        period, steps = self.days * per_day, round(request.horizon_hours / 24 * per_day)
        # Stretches open at the origin's time of day, and end before it.
        opens = np.arange(len(past) - per_day, -1, -per_day)
        opens = opens[(opens + steps <= len(past)) & (opens >= (0 if self.guide else period))]
        seen = np.append(0, np.cumsum(~np.isnan(past + guide)))
        opens = opens[seen[opens + steps] - seen[opens] >= _LEAST_COVER * steps]
        if len(opens) < _LEAST_STRETCHES:
            raise TooLittleHistoryError(
                f"It needs {_LEAST_STRETCHES} past stretches of {request.horizon_hours:g} hours "
                f"to draw errors from, and finds {len(opens)}."
            )
        rule = guide if self.guide else _carried(past, period)

        def forecast(horizon: Grid) -> Floats:
            lead = np.arange(horizon.size)
            # A later origin may open at another time of day than the fit's.
            later = np.diff(view.grid.edges.searchsorted([origin, horizon.start]))
            starts = opens + later % per_day
            starts = np.where(starts + steps <= len(past), starts, starts - per_day).clip(
                0 if self.guide else period
            )
            drawn = starts[self._draws(horizon, len(starts))][:, None]
            happened = np.minimum(drawn + lead, len(past) - 1)
            expected = rule[happened if self.guide else drawn - period + lead % period]
            errors = np.nan_to_num(past[happened] - expected)
            if not self.guide:  # mirrored in pairs, so that the mean and the median are the rule's
                errors[1::2] = -errors[:-1:2]
                errors[-1] *= len(errors) % 2 == 0
            return np.asarray(self._rule(view, horizon) + errors)

        return Fitted(forecast)

    def _draws(self, horizon: Grid, count: int) -> Ints:
        assert self.request.seed is not None
        streams, paths = Streams(self.request.seed, self.name), range(self.request.paths)
        luck = streams.uniforms("errors", paths, np.array([horizon.first_tick]))[:, 0]
        return (luck * count).astype(np.int64)

    def _past(self, view: View, origin: int, days: int | None) -> tuple[Floats, Floats]:
        """The series, and the guide or zeros."""
        names = {"own": self.request.column, "guide": self.guide, "stand_in": self.stand_in}
        past = view.before(origin, days, {own: name for own, name in names.items() if name})
        own = np.where(np.isnan(past["own"]), past.columns.get("stand_in", np.nan), past["own"])
        return own, past.columns.get("guide", np.zeros(len(own)))

    def _rule(self, view: View, horizon: Grid) -> Floats:
        if self.guide:
            rule = view.ahead(horizon, {"guide": self.guide})["guide"]
        else:
            period = self.days * horizon.steps_per_day
            past = self._past(view, horizon.start, _TRIES * self.days + 1)[0]
            rule = np.resize(_carried(past, period)[-period:], horizon.size)
        if np.isnan(rule).any():
            raise UncoveredHorizonError(f"{self.guide or self.request.column} has too long a gap.")
        return rule


def _carried(values: Floats, period: int) -> Floats:
    """A gap takes the value from a whole number of periods before."""
    values = values.copy()
    for _ in range(_TRIES):
        values[period:] = np.where(np.isnan(values[period:]), values[:-period], values[period:])
    return values


def baselines_for(request: BacktestRequest, stand_in: str | None) -> list[Baseline]:
    column, known = request.column or "", request.known_in_advance or []
    found = [Baseline(NAIVE, request, stand_in=stand_in)]
    if "price" not in column:
        found.append(Baseline(f"{NAIVE}_week", request, days=7))
    guides = [f"{column}_forecast", *(["da_price", "spot_price"] if is_power_price(column) else [])]
    return found + [
        Baseline(f"{NAIVE}_{guide}", request, guide=guide, stand_in=stand_in)
        for guide in guides
        if guide in known
    ]
