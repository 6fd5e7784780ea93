from collections.abc import Sequence

import numpy as np

from models.contract import Fit
from models.engines.load_quantiles.calibration import Sampling, rungs_of
from models.engines.load_quantiles.options import (
    LoadQuantilesOptions,
    LoadQuantilesParameters,
    output_for,
)
from models.numerics.arrays import Pools
from models.numerics.frame import Frame
from models.numerics.loads.model import EquationModel
from models.numerics.loads.walking import Ladder


class LoadQuantiles(EquationModel[LoadQuantilesOptions, LoadQuantilesParameters]):
    """Li (2016), chapter 4: an equation for each slot of the day and each quantile of load.

    A path takes one day of history's ranks for each of its days, and reads its load off the line
    through that day's quantiles.
    """

    name = "load_quantiles"
    summary = (
        "Quantiles of tomorrow's load by Bayesian quantile regression, after Li (2016), and paths "
        "that keep to them."
    )
    outputs = ("load", "load_p10", "load_p50", "load_p90", "temperature")
    fixed_parameters = (*EquationModel.fixed_parameters, "levels")
    options_type = LoadQuantilesOptions
    parameters_type = LoadQuantilesParameters

    def forecast_names(self, parameters: LoadQuantilesParameters) -> list[str]:
        return [output_for(level) for level in parameters.levels]

    def ladder(self, parameters: LoadQuantilesParameters) -> Ladder:
        return Ladder(rungs_of(parameters.levels), np.array(parameters.least_gaps))

    def check_history(self, history: Frame, options: LoadQuantilesOptions) -> None:
        Sampling(history, options)

    def calibrate(
        self, history: Frame, options: LoadQuantilesOptions
    ) -> Fit[LoadQuantilesParameters]:
        sampling = Sampling(history, options)
        return sampling.assemble([sampling.fit(range(history.grid.steps_per_day))])

    def pieces(self, history: Frame, options: LoadQuantilesOptions) -> list[range]:
        return Sampling(history, options).pieces()

    def fit_piece(self, history: Frame, options: LoadQuantilesOptions, piece: range) -> Pools:
        return Sampling(history, options).fit(piece)

    def assemble(
        self, history: Frame, options: LoadQuantilesOptions, pieces: Sequence[Pools]
    ) -> Fit[LoadQuantilesParameters]:
        return Sampling(history, options).assemble(pieces)
