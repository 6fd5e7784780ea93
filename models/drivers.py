"""A model's drivers: from the run's inputs, and else from history's years."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from models.contract import Calibration, Review, Scenario
from models.errors import MissingColumnError
from models.inputs import DATASETS
from models.numerics.arrays import Floats32
from models.numerics.history_years import HistoryYears

_MARGIN = 0.25  # of history's range


class Drivers:
    def __init__(
        self, names: Sequence[str], calibration: Calibration[Any], scenario: Scenario[Any]
    ) -> None:
        self._names, self._inputs, self._horizon = names, scenario.inputs, scenario.horizon
        self._history = calibration.history
        self._drawn = [name for name in names if name not in self._inputs or self._has_gaps(name)]
        if lacking := [name for name in self._drawn if name not in self._history]:
            raise MissingColumnError(
                f"`inputs` must supply {' and '.join(lacking)} at every step: the calibration has "
                "no history to draw from."
            )
        if self._drawn:
            self._years = HistoryYears(
                self._history.only(self._drawn), self._horizon, scenario.seed
            )

    def _has_gaps(self, name: str) -> bool:
        """Only a dataset has them, and only in a driver that the model can do without."""
        given = self._inputs[name]
        return given.origin == DATASETS and bool(
            np.isnan(given.source.read(name, self._horizon, range(1))).any()
        )

    def review(self, warnings: Sequence[str] = ()) -> Review:
        sources = {
            name: self._inputs[name].origin if name in self._inputs else "history"
            for name in self._names
        }
        drawn = self._years.warnings() if self._drawn else []
        return Review(sources, [*drawn, *warnings, *self._unlike_history()])

    def _unlike_history(self) -> Iterator[str]:
        for name in self._names:
            if name in self._inputs and name in self._history:
                low, high = np.nanmin(self._history[name]), np.nanmax(self._history[name])
                given, margin = self.read(name, range(1)), _MARGIN * (high - low)
                outside = ((given < low - margin) | (given > high + margin)).mean()
                # A simulated path may well stray for a while.
                if outside > (0 if self._inputs[name].origin == DATASETS else 0.9):
                    yield (
                        f"{name} in `inputs` runs from {given.min():.5g} to {given.max():.5g}, far "
                        f"outside history's {low:.5g} to {high:.5g}. Check its unit and its region."
                    )

    def read(self, name: str, paths: range) -> Floats32:
        """A row per path, or one row that all paths share. Not to be written to."""
        if name not in self._inputs:
            return self._years.read(name, self._horizon, paths)
        given = self._inputs[name].source.read(name, self._horizon, paths)
        if name in self._drawn:
            return np.where(np.isnan(given), self._years.read(name, self._horizon, paths), given)
        return given
