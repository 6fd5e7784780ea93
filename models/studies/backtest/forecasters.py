"""A registered model, as a backtest drives it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from models.contract import AnyModel, Calibration, Scenario
from models.errors import (
    InputError,
    MissingColumnError,
    NotFiniteError,
    TooLittleHistoryError,
    UncoveredHorizonError,
)
from models.inputs import inputs_from
from models.numerics.arrays import AnyFloats
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.streams import stream_label
from models.parsing import parse
from models.registry import model_named
from models.studies.backtest.request import BacktestRequest, ModelEntry
from models.studies.backtest.view import View


@dataclass
class Fitted:
    forecast: Callable[[Grid], AnyFloats]  # a row per path
    warnings: list[str] = field(default_factory=list)
    drivers: dict[str, str] = field(default_factory=dict)  # the source of each, once it has run


class Forecaster(Protocol):
    @property
    def name(self) -> str: ...

    def check(self, view: View, origin: int) -> None: ...

    def fit(self, view: View, origin: int) -> Fitted:
        """This, and a forecast, may raise `VoltpathError`."""


def headline_of(entry: ModelEntry, available: Collection[str]) -> str:
    """In the datasets' name."""
    model = model_named(entry.model)
    named = entry.options.get("column") or entry.options.get("columns")
    usual = [named] if isinstance(named, str) else named if isinstance(named, list) else []
    for name in [*usual, *model.outputs[:1]][:1]:
        if isinstance(name, str) and (found := entry.columns.get(name, name)) in available:
            return found
    if len(available) == 1:
        return next(iter(available))
    raise MissingColumnError(
        f"Name the series to forecast in `column`. The datasets have {', '.join(available)}."
    )


class ModelForecaster:
    def __init__(self, request: BacktestRequest, index: int, available: Collection[str]) -> None:
        entry, column, field = request.models[index], request.column, f"models.{index}"
        assert column is not None
        self.model: AnyModel = model_named(entry.model)
        self.name, self._request = entry.name or entry.model, request
        model, renamed = self.model, dict(entry.columns)
        self._output = next((own for own, name in renamed.items() if name == column), column)
        aimed = model.options_to_forecast(self._output)
        if not aimed and self._output not in model.columns.modelled and model.outputs[0] == "price":
            self._output, renamed = "price", renamed | {"price": column}
        self._options = parse(model.options_type, aimed | entry.options, f"{field}.options")
        self._run_options = parse(model.run_options_type, entry.run_options, f"{field}.run_options")
        offered = {name: name for name in available if name not in renamed.values()} | renamed
        if lacking := [name for name in renamed.values() if name not in available]:
            raise MissingColumnError(f"{field}.columns: the datasets have no {lacking[0]}.")
        columns = model.columns_for(self._options, list(offered))
        if self._output not in columns.modelled or offered.get(self._output) != column:
            raise InputError(
                f"{field}: {model.name} forecasts {', '.join(columns.modelled)}, and the backtest "
                f'scores {column}. Change `column`, or give the entry "columns": '
                f'{{"{columns.modelled[0]}": "{column}"}}.'
            )
        if lacking := [name for name in columns.modelled + columns.needs if name not in offered]:
            raise MissingColumnError(
                f"{field}: {model.name} needs {' and '.join(lacking)}, but the datasets have only "
                f"{', '.join(available)}. The entry's `columns` can rename one."
            )
        read = columns.modelled + columns.drivers
        if unknown := [name for name in entry.columns if name not in read]:
            raise InputError(
                f"{field}.columns: {model.name} reads only {', '.join(read)}, not {unknown[0]}."
            )
        self.names = {name: offered[name] for name in read if name in offered}
        self._modelled = columns.modelled
        self.stand_in = self.names.get(model.stand_ins.get(self._output, ""))
        self.entry = ModelEntry(
            model=entry.model,
            name=self.name,
            options=self._options.model_dump(mode="json"),
            run_options=self._run_options.model_dump(mode="json"),
            columns=renamed,
        )

    def check(self, view: View, origin: int) -> None:
        self._history(view, origin)

    def fit(self, view: View, origin: int) -> Fitted:
        history = self._history(view, origin)
        fit = self.model.calibrate(history, self._options)
        # Two entries of one model share their luck, so that their difference is signal.
        fit.parameters.stream_label = stream_label(self.model.name, [])
        calibration = Calibration(fit.parameters, history, fit.pools)
        fitted = Fitted(lambda horizon: self._forecast(view, calibration, horizon, fitted))
        fitted.warnings += fit.warnings
        return fitted

    def _history(self, view: View, origin: int) -> Frame:
        history = view.before(origin, self._request.window_days, self.names)
        seen = np.flatnonzero(np.any([history.known([name]) for name in self._modelled], axis=0))
        if not len(seen):
            raise TooLittleHistoryError(f"There is no {self._request.column} to fit on.")
        history = history.part(slice(seen[0], seen[-1] + 1))
        self.model.check_history(history, self._options)
        return history

    def _forecast(
        self, view: View, calibration: Calibration[Any], horizon: Grid, fitted: Fitted
    ) -> AnyFloats:
        model, request = self.model, self._request
        assert request.seed is not None
        columns, state, unobserved = model.columns_of(calibration.parameters), None, None
        if days := model.memory_days(calibration):
            recent = view.before(horizon.start, days, self.names)
            seen = np.any([recent.known([name]) for name in columns.modelled], axis=0)
            if len(usable := np.flatnonzero(seen & recent.known(columns.needs))):
                state, unobserved = model.condition(calibration, recent), len(seen) - 1 - usable[-1]

        names = {
            name: self._source_of(name, view) for name in columns.drivers if name in self.names
        }
        given = view.ahead(horizon, names)
        if gappy := [
            name for name in columns.needs if name in given and not given.known([name]).all()
        ]:
            raise UncoveredHorizonError(f"{names[gappy[0]]} has a gap of more than two hours.")
        given = given.only(name for name in given.columns if given.known([name]).any())
        stand_in = model.stand_ins.get(self._output)
        outputs = [self._output, stand_in] if stand_in else [self._output]
        scenario = Scenario(
            horizon, request.seed, request.paths, outputs, self._run_options, inputs_from(given)
        )
        review = model.review(calibration, replace(scenario, unobserved_steps=unobserved))
        if not fitted.drivers:
            fitted.drivers |= {
                k: names[k] if k in given and v == "datasets" else v
                for k, v in review.drivers.items()
            }
        fitted.warnings += review.warnings
        made = next(model.simulate(calibration, state, scenario, [range(request.paths)]))
        paths = made[self._output]
        if stand_in:
            paths = np.where(np.isnan(paths), made[stand_in], paths)
        if not np.isfinite(paths).all():
            raise NotFiniteError("Its paths have values that are not finite.")
        return paths

    def _source_of(self, driver: str, view: View) -> str:
        """A model that knows nothing of forecasts takes one in place of the actual."""
        name = self.names[driver]
        stands_in = name not in view.known and f"{driver}_forecast" not in self.names
        return f"{name}_forecast" if stands_in and f"{name}_forecast" in view.known else name
