"""The forecasters, the origins and the outcomes of one backtest."""

import secrets
from collections import Counter

import numpy as np

from models.errors import InputError, MissingColumnError, TooLittleHistoryError, VoltpathError
from models.numerics import clock
from models.numerics.frame import aligned
from models.studies.backtest.baselines import NAIVE, Baseline, baselines_for
from models.studies.backtest.forecasters import Forecaster, ModelForecaster, headline_of
from models.studies.backtest.origins import Origins
from models.studies.backtest.request import BacktestRequest
from models.studies.backtest.view import View
from models.studies.contract import Library

_USUALLY_KNOWN = ("da_price", "spot_price", "holiday")


class Contest:
    def __init__(self, request: BacktestRequest, library: Library) -> None:
        history = library.history(request.datasets)
        self.stop_if_unwanted, available = library.stop_if_unwanted, history.names
        column = request.column or headline_of(request.models[0], available)
        known = _known_columns(request, column, available)
        seed = secrets.randbelow(2**31) if request.seed is None else request.seed
        request = request.model_copy(
            update={"column": column, "known_in_advance": known, "seed": seed}
        )
        models = [
            ModelForecaster(request, index, available) for index in range(len(request.models))
        ]
        self.stand_in = next((model.stand_in for model in models if model.stand_in), None)
        baselines = baselines_for(request, self.stand_in)
        self.forecasters: list[Forecaster] = [*models, *baselines]
        name, count = Counter(each.name for each in self.forecasters).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"models: {name!r} stands twice, or is a baseline's. Give each its own `name`."
            )

        read = {column, *known, *(name for model in models for name in model.names.values())}
        frames = history.frames(read, in_mw=read)
        own = next(frame for frame in frames if column in frame)
        if not len(seen := np.flatnonzero(own.known([column]))):
            raise TooLittleHistoryError(f"{column} has no values.")
        grid = own.grid.part(slice(seen[0], seen[-1] + 1))
        self.view, self.origins = View(frames, grid, known), Origins.of(request, grid)
        # A price that is merely carried over a weekend is no outcome: `naive` could not miss it.
        scored = [column, *known, self.stand_in or column]
        self._series = series = aligned(history.frames(scored, in_mw=read, as_traded=True), grid)
        self.outcomes = np.where(
            np.isnan(series[column]), series[self.stand_in or column], series[column]
        )
        self._asked_end = clock.parse_span(None, request.end, grid.timezone)[1]
        self.request = request.model_copy(
            update={
                "models": [model.entry for model in models],
                "start": clock.iso(self.origins.horizon(0).start),
                "end": clock.iso(self.origins.horizon(-1).end),
            }
        )

    def check(self) -> list[str]:
        """Gives warnings."""
        request, grid, warnings = self.request, self.view.grid, []
        column, known = request.column or "", request.known_in_advance or []
        for name in known:
            if np.array_equal(self._series[name], self._series[column], equal_nan=True):
                raise InputError(
                    f"{name} has the same values as {column}, so it cannot be known in advance. "
                    "Leave it out of `known_in_advance`."
                )
        origin = self.origins.horizon(0).start
        for forecaster in self.forecasters:
            try:
                forecaster.check(self.view, origin)
            except VoltpathError as error:
                if isinstance(forecaster, Baseline) and forecaster.name != NAIVE:
                    continue  # it will be left out, with a warning
                raise type(error)(
                    f"{forecaster.name} cannot be fitted at the first origin, {request.start}. "
                    f"{error}"
                ) from None
        if (self._asked_end or 0) - grid.end > clock.DAY:
            warnings.append(f"{column} ends at {clock.iso(grid.end)}, before `end`.")
        if ahead := [name for name in known if _is_usually_known(name) and name != "holiday"]:
            warnings += self._too_far_ahead(ahead)
        if actuals := [name for name in known if not _is_usually_known(name)]:
            warnings.append(
                f"Models are given {', '.join(actuals)} over the horizon. If those are outcomes, "
                "real forecasts will score worse."
            )
        if self.stand_in:
            warnings.append(
                f"Where {column} is undefined in a path, or blank in history, it counts as "
                f"{self.stand_in}."
            )
        return warnings

    def _too_far_ahead(self, names: list[str]) -> list[str]:
        """A day's auction is known from the early afternoon before it."""
        grid = self.view.grid
        opens = clock.wall_clock(grid.edges[self.origins.firsts], grid.timezone) % clock.DAY / 3600
        published = np.where(opens >= 14, 48, 24) - opens
        if (self.request.horizon_hours <= published).all():
            return []
        return [
            f"Models are given {', '.join(names)} over all {self.request.horizon_hours:g} hours, "
            "which is further than day-ahead values are published: tomorrow's come at about 14:00. "
            "Later hours will score too well."
        ]


def _is_usually_known(name: str) -> bool:
    return name in _USUALLY_KNOWN or name.endswith("_forecast")


def _known_columns(request: BacktestRequest, column: str, available: list[str]) -> list[str]:
    known = request.known_in_advance
    if known is None:
        # Whoever forecasts the auction's price does not know it under another name.
        is_auction = column in _USUALLY_KNOWN or column == "price"
        others = (
            name
            for name in available
            if name != column and not (is_auction and name.endswith("_price"))
        )
        known = list(filter(_is_usually_known, others))
    for field, name in (("column", column), *(("known_in_advance", name) for name in known)):
        if name not in available:
            raise MissingColumnError(
                f"{field}: the datasets have no {name}, only {', '.join(available)}."
            )
    if column in known:
        raise InputError(f"known_in_advance: {column} is what is forecast, so it cannot be known.")
    return list(dict.fromkeys(known))
