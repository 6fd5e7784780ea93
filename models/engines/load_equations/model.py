from models.contract import Fit
from models.engines.load_equations.calibration import fit, prepare
from models.engines.load_equations.options import LoadEquationsOptions, LoadEquationsParameters
from models.numerics.frame import Frame
from models.numerics.loads.model import EquationModel
from models.numerics.loads.walking import Ladder


class LoadEquations(EquationModel[LoadEquationsOptions, LoadEquationsParameters]):
    """Li (2016), chapter 3. For each slot h of the day, with L the log of load on day d:

        L(h, d) = sum over terms of coefficient(term, h) term(h, d) + e(h, d)

    A path takes all of a day's e from one day of history.
    """

    name = "load_equations"
    summary = (
        "Load from tomorrow to years ahead, by an equation for each interval of the day with "
        "temperature and holidays, after Li (2016). Start here for load."
    )
    outputs = ("load", "load_forecast", "temperature")
    options_type = LoadEquationsOptions
    parameters_type = LoadEquationsParameters

    def forecast_names(self, parameters: LoadEquationsParameters) -> list[str]:
        return ["load_forecast"]

    def ladder(self, parameters: LoadEquationsParameters) -> Ladder:
        return Ladder.plain(parameters.slots)

    def check_history(self, history: Frame, options: LoadEquationsOptions) -> None:
        prepare(history, options)

    def calibrate(
        self, history: Frame, options: LoadEquationsOptions
    ) -> Fit[LoadEquationsParameters]:
        return fit(history, options)
