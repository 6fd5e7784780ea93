"""From a load model's tables of days to a run's paths."""

from typing import Any

import numpy as np

from models.contract import Calibration, Scenario
from models.numerics import clock
from models.numerics.arrays import Floats32, as_float32
from models.numerics.days import DayTable, days_out_of_season
from models.numerics.grid import Grid
from models.numerics.growth import growth_factors
from models.numerics.loads.options import LoadRunOptions
from models.numerics.loads.scale import Scale
from models.numerics.prices import decimals_for, settle

_SEASON_REACH = 30


class Finish:
    def __init__(
        self, calibration: Calibration[Any], scale: Scale, scenario: Scenario[Any]
    ) -> None:
        options: LoadRunOptions = scenario.options
        horizon, history = scenario.horizon, calibration.history
        self._scale, self._table, self._days = scale, DayTable(horizon), len(horizon.days)
        base_year = options.base_year or int(clock.year_of(history.grid.days)[-1])
        self._growth = as_float32(growth_factors(options.load_growth, base_year, horizon))
        decimals = decimals_for(history["load"], least=1)
        self._tick = 0.0 if decimals is None else 10.0**-decimals

    def __call__(self, tables: Floats32) -> Floats32:
        """The tables end with the run's days."""
        paths = self._table.lay_own(as_float32(self._scale.invert(tables[:, -self._days :])))
        paths *= self._growth
        settle(paths, self._tick, -np.inf, np.inf)
        return paths


def review_seasons(calibration: Calibration[Any], horizon: Grid) -> list[str]:
    lacking = days_out_of_season(horizon.days, calibration.history.grid.days, _SEASON_REACH)
    text = f"The calibration has seen no load in the season of {lacking:,} of the run's days."
    return [text] * bool(lacking)
