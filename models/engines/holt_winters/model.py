from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from models.contract import Calibration, Columns, Fit, Model, Paths, Review, Scenario
from models.engines.holt_winters.calibration import fit
from models.engines.holt_winters.options import HoltWintersOptions, HoltWintersParameters
from models.engines.holt_winters.smoothing import Rates, States, continued, smooth
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Floats, Ints, as_float32
from models.numerics.frame import Frame
from models.numerics.loads.error_days import ErrorDays
from models.numerics.loads.finishing import Finish
from models.numerics.loads.history import check_load, folded
from models.numerics.loads.options import LoadRunOptions
from models.numerics.streams import Streams

_LEAST_RECENT_DAYS, _SETTLING_DAYS, _TRUSTED_DAYS = 7, 90, 14
_TRIAL_PATHS, _WIDER_THAN_HISTORY = 8, 1.5
_Calibration = Calibration[HoltWintersParameters]


@dataclass(frozen=True)
class Start:
    day: int
    states: States  # at its midnight
    seen: Floats  # of that day


class HoltWinters(Model[HoltWintersOptions, HoltWintersParameters, LoadRunOptions, Start]):
    """Li (2016), equation 3.6. With s the seasonal state of the step's slot and weekday w:

        L(t) = level + trend + s(w) + r(t),    r(t) = phi r(t - 1) + e(t)
        level += trend + alpha r(t),    trend += beta r(t),    s(v) += Gamma(v, w) r(t) for all v

    A path takes all of a day's e from one day of history.
    """

    name = "holt_winters"
    summary = (
        "Load for the next days from its own past alone, by exponential smoothing with a daily "
        "cycle for each weekday."
    )
    columns = Columns(modelled=("load",), powers=("load",))
    outputs = ("load",)
    fixed_parameters = ("scale", "week")
    options_type = HoltWintersOptions
    parameters_type = HoltWintersParameters
    run_options_type = LoadRunOptions

    def memory_days(self, calibration: _Calibration) -> int:
        return 182

    def check_history(self, history: Frame, options: HoltWintersOptions) -> None:
        check_load(history)

    def calibrate(self, history: Frame, options: HoltWintersOptions) -> Fit[HoltWintersParameters]:
        return fit(history, options)

    def condition(self, calibration: _Calibration, recent: Frame) -> Start | None:
        parameters, slots = calibration.parameters, recent.grid.steps_per_day
        if "load" not in recent or recent.known(["load"]).sum() < _LEAST_RECENT_DAYS * slots:
            return None
        days = recent.grid.days
        table = parameters.scale.forward(folded(recent, "load")) - _week_on(parameters, days)
        cells = np.flatnonzero(np.isfinite(table))
        first, last = cells[0] // slots, (cells[-1] + 1) // slots
        weekday, whole = int(clock.weekday(days)[first]), table[first:last]
        states = smooth(Rates.of(parameters), States.fitting(whole, weekday), whole, weekday)[0]
        seen = table[last] if last < len(table) else np.full(slots, np.nan)
        return Start(int(days[0] + last), states, seen)

    def review(self, calibration: _Calibration, scenario: Scenario[LoadRunOptions]) -> Review:
        horizon, parameters = scenario.horizon, calibration.parameters
        lead = (scenario.unobserved_steps or 0) // horizon.steps_per_day
        if (days := len(horizon.days) + lead) <= _TRUSTED_DAYS:
            return Review()
        start = _long_run_start(parameters, 0)
        pool = ErrorDays(calibration.pools, Streams(0), by_season=False)
        rows = pool.draw(range(_TRIAL_PATHS), np.arange(days))
        trial = continued(Rates.of(parameters), start.states, start.seen, 0, pool.errors, rows)
        spread = np.nanstd(parameters.scale.forward(calibration.history["load"]))
        if not np.abs(trial[:, -7:]).mean(dtype=np.float64) < _WIDER_THAN_HISTORY * spread:
            raise InputError(
                f"Over {days:,} days these states wander far beyond history's load. Shorten the "
                "run, or use the method `refined` or the model load_equations."
            )
        return Review(
            warnings=[
                "holt_winters is made for the next two weeks. It knows no weather, holidays or "
                "seasons: for a longer run, use load_equations."
            ]
        )

    def simulate(
        self,
        calibration: _Calibration,
        state: Start | None,
        scenario: Scenario[LoadRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, horizon = calibration.parameters, scenario.horizon
        start = state or _long_run_start(parameters, int(horizon.days[0]))
        days, streams = (
            np.arange(start.day, horizon.days[-1] + 1),
            Streams(scenario.seed, parameters.stream_label),
        )
        pool = ErrorDays(calibration.pools, streams, by_season=True)
        rates, week = Rates.of(parameters), as_float32(_week_on(parameters, days))
        finish, weekday = (
            Finish(calibration, parameters.scale, scenario),
            int(clock.weekday(days)[0]),
        )
        for paths in batches:
            rows = pool.draw(paths, days)
            tables = continued(rates, start.states, start.seen, weekday, pool.errors, rows)
            yield {"load": finish(tables + week)}


def _week_on(parameters: HoltWintersParameters, days: Ints) -> Floats:
    return np.array(parameters.week)[clock.weekday(days)]


def _long_run_start(parameters: HoltWintersParameters, first_day: int) -> Start:
    """The mean week. States that fade are given time to spread; others have no long-run state."""
    slots, fades = len(parameters.week[0]), max(parameters.level_kept, parameters.season_kept) < 1
    states = States(np.zeros(3), np.zeros((slots, 7)))
    return Start(first_day - _SETTLING_DAYS * fades, states, np.full(slots, np.nan))
