"""Drivers that a model cannot do without: from the run's inputs, or else from history's years."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from models.contract import Calibration, Review, Scenario
from models.errors import MissingColumnError
from models.numerics.arrays import Floats32
from models.numerics.history_years import HistoryYears

_MARGIN = 0.25  # of history's range


class NeededDrivers:
    def __init__(
        self, names: Sequence[str], calibration: Calibration[Any], scenario: Scenario[Any]
    ) -> None:
        self._names, self._inputs, self._horizon = names, scenario.inputs, scenario.horizon
        self._history = calibration.history
        self._years: HistoryYears | None = None
        drawn = [name for name in names if name not in scenario.inputs]
        if lacking := [name for name in drawn if name not in calibration.history]:
            raise MissingColumnError(
                f"`inputs` must supply {' and '.join(lacking)}: the calibration was made from "
                "parameters, and has no history to draw from."
            )
        if drawn:
            self._years = HistoryYears(
                calibration.history.only(drawn), self._horizon, scenario.seed
            )

    def review(self, warnings: Sequence[str] = ()) -> Review:
        sources = {
            name: self._inputs[name].origin if name in self._inputs else "history"
            for name in self._names
        }
        drawn = self._years.warnings() if self._years else []
        return Review(sources, [*drawn, *warnings, *self._unlike_history()])

    def _unlike_history(self) -> Iterator[str]:
        for name in self._names:
            if name in self._inputs and name in self._history:
                low, high = np.nanmin(self._history[name]), np.nanmax(self._history[name])
                given, margin = self.read(name, range(1)), _MARGIN * (high - low)
                if given.min() < low - margin or given.max() > high + margin:
                    yield (
                        f"{name} in `inputs` runs from {given.min():.5g} to {given.max():.5g}, far "
                        f"outside history's {low:.5g} to {high:.5g}. Check its unit and its region."
                    )

    def read(self, name: str, paths: range) -> Floats32:
        """A row per path, or one row that all paths share. Not to be written to."""
        source = self._inputs[name].source if name in self._inputs else self._years
        assert source is not None
        return source.read(name, self._horizon, paths)
