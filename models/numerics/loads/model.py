"""Starting, reviewing and simulating a model that has an equation for each slot of the day."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from models.contract import Calibration, Columns, Model, Paths, Review, Scenario
from models.drivers import Drivers
from models.errors import InputError
from models.numerics.arrays import Floats, Floats32, Ints, as_float32, for_each_path
from models.numerics.days import DayTable
from models.numerics.frame import Frame
from models.numerics.loads.calendar import day_factors, holiday_codes
from models.numerics.loads.error_days import ErrorDays
from models.numerics.loads.finishing import Finish, review_seasons
from models.numerics.loads.history import folded
from models.numerics.loads.normals import fill_gaps, normal_days
from models.numerics.loads.options import EquationOptions, EquationParameters, WeatherRunOptions
from models.numerics.loads.stability import TRIAL_DAYS, straying
from models.numerics.loads.temperature import temperature_sources
from models.numerics.loads.terms import LONGEST_LAG
from models.numerics.loads.walking import NO_WEATHER, Ladder, Walk
from models.numerics.streams import Streams

OptionsT = TypeVar("OptionsT", bound=EquationOptions)
ParametersT = TypeVar("ParametersT", bound=EquationParameters)
_MEMORY_DAYS, _LEAST_RECENT_DAYS, _SETTLING_DAYS = 42, 7, 28
_DRIFTING, _EXPLODING = 1.5, 4  # times history's standard deviation


@dataclass(frozen=True)
class Start:
    """Tables of the days from `first_day`. Day `LONGEST_LAG` is the first that is not all known."""

    first_day: int
    load: Floats
    residuals: Floats  # by equation too
    errors: Floats  # of that day's known slots; NaN for the rest
    recent: Frame | None


class EquationModel(Model[OptionsT, ParametersT, WeatherRunOptions, Start]):
    columns = Columns(modelled=("load",), uses=("temperature", "holiday"), powers=("load",))
    fixed_parameters: ClassVar[tuple[str, ...]] = ("equation", "scale", "knots")
    run_options_type = WeatherRunOptions

    @abstractmethod
    def forecast_names(self, parameters: ParametersT) -> list[str]:
        """The output that each equation gives."""

    @abstractmethod
    def ladder(self, parameters: ParametersT) -> Ladder: ...

    def outputs_for(self, parameters: ParametersT) -> tuple[list[str], list[str]]:
        weather = ["temperature"] * bool(parameters.knots)
        return ["load", *self.forecast_names(parameters), *weather], ["load"]

    def columns_of(self, parameters: ParametersT) -> Columns:
        uses = self.columns.uses if parameters.knots else ("holiday",)
        return Columns(modelled=("load",), uses=uses, powers=("load",))

    def memory_days(self, calibration: Calibration[ParametersT]) -> int:
        return _MEMORY_DAYS

    def check_parameters(self, calibration: Calibration[ParametersT]) -> None:
        super().check_parameters(calibration)
        if (slots := calibration.history.grid.steps_per_day) != calibration.parameters.slots:
            raise InputError(
                f"parameters: every term needs {slots} coefficients, one for each slot."
            )

    def condition(self, calibration: Calibration[ParametersT], recent: Frame) -> Start | None:
        parameters, slots = calibration.parameters, recent.grid.steps_per_day
        needed = ["load", "temperature"] if parameters.knots else ["load"]
        if any(name not in recent for name in needed) or (
            recent.known(needed).sum() < _LEAST_RECENT_DAYS * slots
        ):
            return None
        seen = parameters.scale.forward(folded(recent, "load"))
        cells = np.flatnonzero(np.isfinite(seen))
        first, last = cells[0] // slots, (cells[-1] + 1) // slots
        days = np.arange(first + 1 - LONGEST_LAG, last + 1) + recent.grid.days[0]
        load = _placed(seen, recent.grid.days[0], days)
        # What came before the first values is taken to be normal, but on their level.
        normal = _normal_load(calibration, days)
        early = load[:LONGEST_LAG]
        level = np.nanmean((load - normal)[: LONGEST_LAG + 7])
        np.copyto(early, normal[:LONGEST_LAG] + level, where=np.isnan(early))
        ladder = self.ladder(parameters)
        walked = self._walk(calibration, days, [recent])(
            load,
            np.zeros((len(ladder.rungs), *load.shape)),
            _Weather(calibration, days, recent)(None),
            np.zeros((1, slots)),
            np.zeros((1, len(days) - LONGEST_LAG), np.int64),
        )
        kept = slice(-LONGEST_LAG - 1, None)
        fitted = walked.last_load[-1:] - walked.last_residuals[:, -1:]
        walked.last_load[-1] = load[-1]
        return Start(
            int(days[kept][0]),
            walked.last_load[kept],
            walked.last_residuals[:, kept],
            ladder.errors_of(load[-1:], fitted)[0],
            recent,
        )

    def review(
        self, calibration: Calibration[ParametersT], scenario: Scenario[WeatherRunOptions]
    ) -> Review:
        parameters, horizon = calibration.parameters, scenario.horizon
        if scenario.options.temperature_shift and not parameters.knots:
            raise InputError("options.temperature_shift: this calibration has no temperature.")
        lead = (scenario.unobserved_steps or 0) // horizon.steps_per_day
        days = np.arange(horizon.days[0] - lead, horizon.days[-1] + 1)
        warnings = review_seasons(calibration, horizon) + self._review_straying(calibration, days)
        warnings += _lacks_daily_shape(calibration, scenario)
        given = _given_holidays(scenario)
        holiday_codes(horizon.days, [], given)  # refuses other values than the codes
        if not given and not parameters.holidays:
            warnings.append(
                "No day of the run is a holiday. Give `holiday` in `inputs`, or calibrate with a "
                "calendar in `holidays`."
            )
        review = _drivers(calibration, scenario).review(warnings)
        source = scenario.inputs["holiday"].origin if given else "calendar"
        return Review(review.drivers | {"holiday": source}, review.warnings)

    def _review_straying(self, calibration: Calibration[ParametersT], horizon: Ints) -> list[str]:
        if len(horizon) <= 2:
            return []
        parameters, count = calibration.parameters, min(len(horizon), 5 * TRIAL_DAYS)
        days = np.arange(-LONGEST_LAG, count) + horizon[0]
        start = _placed(_normal_load(calibration, days[:LONGEST_LAG]), days[0], days)
        times = straying(
            self._walk(calibration, days, []),
            start,
            len(parameters.equations),
            calibration.pools["errors"].astype(np.float64),
            parameters.scale.forward(folded(calibration.history, "load")),
        )
        mend = "Shorten the run" + ", or use the equation `refined`" * (
            parameters.equation != "refined"
        )
        if times > _EXPLODING or (times > _DRIFTING and count < len(horizon)):
            raise InputError(
                "These equations explode over this horizon: their errors carry paths far beyond "
                f"history's load. {mend}."
            )
        return [
            f"Over this horizon the paths spread {times:.1f} times as widely as history. {mend}."
        ] * (times > _DRIFTING)

    def simulate(
        self,
        calibration: Calibration[ParametersT],
        state: Start | None,
        scenario: Scenario[WeatherRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, horizon = calibration.parameters, scenario.horizon
        start = state or _long_run_start(calibration, int(horizon.days[0]))
        days = np.arange(start.first_day, horizon.days[-1] + 1)
        recent = [start.recent] if start.recent else []
        walk = self._walk(calibration, days, recent + _given_holidays(scenario))
        load = _placed(start.load, start.first_day, days)
        residuals = np.array([_placed(each, start.first_day, days) for each in start.residuals])
        weather, drivers = (
            _Weather(calibration, days, start.recent),
            _drivers(calibration, scenario),
        )
        streams, names = (
            Streams(scenario.seed, parameters.stream_label),
            self.forecast_names(parameters),
        )
        pool = ErrorDays(calibration.pools, streams, by_season=len(names) == 1)
        finish, table = Finish(calibration, parameters.scale, scenario), DayTable(horizon)
        for paths in batches:
            made, ahead = {}, None
            if parameters.knots:
                shift = np.float32(scenario.options.temperature_shift)
                made["temperature"] = drivers.read("temperature", paths) + shift
                ahead = np.array([table.fold(row) for row in made["temperature"]])
            rows, errors = pool.draw(paths, days[LONGEST_LAG:]), pool.errors
            if parameters.equation == "refined" and np.isfinite(start.errors).any():
                errors = np.concatenate([errors, pool.given(rows[:, 0], start.errors)])
                rows[:, 0] = len(pool.errors) + np.arange(len(paths))
            wanted = any(name in scenario.outputs for name in names)
            walked = walk(load, residuals, weather(ahead), errors, rows, keep_forecasts=wanted)
            tables = dict(zip(names, walked.forecasts, strict=False)) | {"load": walked.load}
            made |= {name: finish(tables[name]) for name in scenario.outputs if name in tables}
            yield {name: for_each_path(made[name], paths) for name in scenario.outputs}

    def _walk(self, calibration: Calibration[ParametersT], days: Ints, frames: list[Frame]) -> Walk:
        parameters = calibration.parameters
        codes = holiday_codes(days, parameters.holidays, [calibration.history, *frames])
        return Walk.of(parameters, self.ladder(parameters), day_factors(days, codes))


class _Weather:
    """Temperature over some days: as it was, as the run has it, and else near normal."""

    def __init__(self, calibration: Calibration[Any], days: Ints, recent: Frame | None) -> None:
        self._is_used = bool(calibration.parameters.knots)
        self._known = np.full((len(days), calibration.parameters.slots), np.nan, np.float32)
        if self._is_used and recent:
            self._known[:] = _placed(folded(recent, "temperature"), recent.grid.days[0], days)
        if self._is_used:
            past = calibration.history.grid.days, folded(calibration.history, "temperature")
            self._normal = normal_days(*past, days, by_weekday=False)

    def __call__(self, ahead: Floats32 | None) -> Floats32:
        """`ahead` has a table of the last days for each path."""
        if not self._is_used:
            return NO_WEATHER
        tables = np.repeat(self._known[None], 1 if ahead is None else len(ahead), axis=0)
        if ahead is not None:
            np.copyto(tables[:, -ahead.shape[1] :], ahead, where=np.isfinite(ahead))
        fill_gaps(tables, self._normal)
        return temperature_sources(as_float32(tables))


def _placed(table: Any, first_day: int, days: Ints) -> Floats:
    """The rows of those days, with NaN for those that the table lacks."""
    rows = days - first_day
    is_inside = (rows >= 0) & (rows < len(table))
    return np.where(is_inside[:, None], table[rows.clip(0, len(table) - 1)], np.float64(np.nan))


def _normal_load(calibration: Calibration[Any], days: Ints) -> Floats:
    history, scale = calibration.history, calibration.parameters.scale
    table = scale.forward(folded(history, "load"))
    return normal_days(history.grid.days, table, days, by_weekday=True)


def _long_run_start(calibration: Calibration[Any], first_day: int) -> Start:
    """Normal days, long enough before the run for the paths to part."""
    days = np.arange(-LONGEST_LAG, 0) + first_day - _SETTLING_DAYS
    load = _normal_load(calibration, days)
    residuals = np.zeros((len(calibration.parameters.equations), *load.shape))
    return Start(int(days[0]), load, residuals, np.full(load.shape[1], np.nan), None)


def _drivers(calibration: Calibration[Any], scenario: Scenario[Any]) -> Drivers:
    return Drivers(["temperature"] * bool(calibration.parameters.knots), calibration, scenario)


def _lacks_daily_shape(calibration: Calibration[Any], scenario: Scenario[Any]) -> list[str]:
    horizon = scenario.horizon
    if "temperature" not in scenario.inputs or not calibration.parameters.knots:
        return []
    given = DayTable(horizon).fold(_drivers(calibration, scenario).read("temperature", range(1))[0])
    past = folded(calibration.history, "temperature")
    if (np.ptp(given, axis=1) == 0).any() and np.nanmedian(np.ptp(past, axis=1)) > 0:
        return [
            "temperature in `inputs` is level through whole days, and history's is not. Load will "
            "lack its response to afternoon heat and night cold: give it by the hour."
        ]
    return []


def _given_holidays(scenario: Scenario[Any]) -> list[Frame]:
    if "holiday" not in scenario.inputs:
        return []
    codes = scenario.inputs["holiday"].source.read("holiday", scenario.horizon, range(1))[0]
    return [Frame(scenario.horizon, {"holiday": codes.astype(np.float64)})]
