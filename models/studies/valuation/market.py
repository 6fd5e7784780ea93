"""The paths that are valued, and the other series that go with them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from models.errors import InputError, MissingColumnError, UncoveredHorizonError, VoltpathError
from models.numerics import clock
from models.numerics.arrays import Floats, Floats32, Ints, as_float32, true_runs
from models.numerics.frame import Frame
from models.numerics.grid import DAILY, Grid
from models.numerics.peak import PeakHours, default_peak, peak_hours
from models.numerics.prices import is_power_price
from models.numerics.regrid import Regrid, fill_short_gaps
from models.studies.contract import History, Library, Run
from models.studies.valuation.request import Elsewhere, Series, ValuationRequest

Reader = Callable[[range], Floats32]  # a row for each path, or one that all share
_BATCH_VALUES = 2**20


@dataclass(frozen=True)
class Days:
    """The days that a grid touches."""

    numbers: Ints
    steps: Ints  # each one's first, and then the grid's size
    middles: Floats  # instants

    @classmethod
    def of(cls, grid: Grid) -> "Days":
        steps = np.append(0, grid.steps_by_day.cumsum())
        return cls(grid.days, steps, (grid.edges[steps[:-1]] + grid.edges[steps[1:]]) / 2)


class Market:
    def __init__(
        self,
        request: ValuationRequest,
        library: Library,
        step_minutes: int | None = None,
        field: str = "price",
    ) -> None:
        if request.run is None and not request.datasets:
            raise InputError("Give `run`, or `datasets` to value history.")
        self._library, self.warnings = library, list[str]()
        self.run = run = library.run(request.run) if request.run else None
        self._history = library.history(request.datasets)
        self._of_paths = list(dict.fromkeys([*run.outputs, *run.stand_ins.values()])) if run else []
        self.names = [*self._of_paths, *self._history.names]
        self.paths = len(run.paths) if run else 1
        self.weights = run.probability if run else None
        self.price_name = request.price or _default_price(run.outputs if run else self.names)
        self._require(self.price_name, field)
        self.grid = _coarsened(self._span(request), step_minutes)
        self.price = self.reader(field, self.price_name)
        span = {"start": clock.iso(self.grid.start), "end": clock.iso(self.grid.end)}
        self.filled_in: dict[str, Any] = span | {"price": self.price_name}
        self.filled_in["discount_to"] = request.discount_to or span["start"]

    @cached_property
    def days(self) -> Days:
        return Days.of(self.grid)

    @property
    def peak(self) -> PeakHours:
        return self.run.peak if self.run else peak_hours(default_peak(self.grid.timezone))

    def batches(self, paths: range) -> Iterator[range]:
        size = max(1, _BATCH_VALUES // self.grid.size)
        for first in range(0, len(paths), size):
            self._library.stop_if_unwanted()
            yield paths[first : first + size]

    def usual_day_ahead(self) -> str | None:
        """One year's day-ahead prices say nothing about simulated paths."""
        names = self._of_paths if self.run else self.names
        return next(
            (n for n in ("da_price", "spot_price") if n in names and n != self.price_name), None
        )

    def follows(self, id: str, run: Run | None = None) -> bool:
        """Whether the run read that one, itself or through others. A deleted one may have."""
        run = run or self.run
        sources = set(run.drivers.values()) if run else set()
        parents = [source.removeprefix("run ") for source in sources if source.startswith("run ")]
        try:
            return id in parents or any(
                self.follows(id, self._library.run(each)) for each in parents
            )
        except VoltpathError:
            return True

    def reader(
        self, field: str, series: Series, *, is_power: bool = False, grid: Grid | None = None
    ) -> Reader:
        """`field` names it in a refusal."""
        grid = grid or self.grid
        if isinstance(series, str):
            self._require(series, field)
            if self.run and series in self._of_paths:
                return self._of_run(field, self.run, series, grid)
            return self._of_history(field, self._history, series, grid, is_power)
        if not isinstance(series, Elsewhere):
            row = np.full((1, grid.size), series, np.float32)
            return lambda paths: row
        if series.run is None:
            history = self._library.history([series.dataset or ""])
            return self._of_history(
                field, history, _one(field, series, history.names), grid, is_power
            )
        other = self._library.run(series.run)
        numbers = self._paths_in(field, other)
        read = self._of_run(field, other, _one(field, series, other.outputs), grid)
        if numbers is None:
            return read
        return lambda paths: np.concatenate(
            [read(range(k, k + 1)) for k in numbers[paths].tolist()]
        )

    def by_date(self, field: str, name: str, dates: Ints) -> Floats:
        """A daily quantity from `datasets`."""
        frames = self._history.frames([name], as_traded=True)
        if not frames or frames[0].grid.step_minutes != DAILY:
            raise MissingColumnError(f"{field}: `datasets` have no daily column {name}.")
        rows, values = dates - frames[0].grid.days[0], frames[0][name]
        found = np.where((rows >= 0) & (rows < len(values)), values.take(rows, mode="clip"), np.nan)
        if len(odd := np.flatnonzero(~(found >= 0))):
            day = dates[odd[0]].astype("datetime64[D]")
            raise UncoveredHorizonError(f"{field}: {name} is missing or below 0 on {day}.")
        return found

    def _require(self, name: str, field: str) -> None:
        if name not in self.names:
            raise MissingColumnError(
                f"{field}: there is no {name}, only {', '.join(self.names)}."
                + " A run has just the `outputs` that it was asked for." * bool(self.run)
            )
        if self.names.count(name) > 1:
            self.warnings.append(
                f"{field}: both `run` and `datasets` have {name}; the run's counts."
            )

    def _span(self, request: ValuationRequest) -> Grid:
        if self.run:
            whole = self.run.horizon
        else:
            frame = self._history.frames([self.price_name])[0]
            seen = np.flatnonzero(frame.known([self.price_name]))
            whole = frame.grid.part(slice(seen[0], seen[-1] + 1))
        start, end = clock.parse_span(request.start, request.end, whole.timezone)
        grid = whole.part(whole.steps_within(start, end))
        if not grid.size or (start or grid.start) < whole.start or (end or grid.end) > whole.end:
            raise UncoveredHorizonError(
                f"`start` and `end` must lie within {self.price_name} and hold a step. It runs "
                f"from {clock.iso(whole.start)} to {clock.iso(whole.end)}."
            )
        return grid

    def _paths_in(self, field: str, other: Run) -> Ints | None:
        """None where path k goes with path k. A reduced run's go with those that they were."""
        if self.run is None:
            raise InputError(f"{field}: a run's paths cannot go with history. Give `run` too.")
        numbers = self.run.whole_paths if other.probability is None else None
        if len(other.paths) < (needed := self.paths if numbers is None else numbers.max() + 1):
            raise InputError(
                f"{field}: that run has {len(other.paths)} paths, too few for the {needed} of "
                "`run`. Path k goes with path k."
            )
        if numbers is None and not np.array_equal(
            np.array(other.probability), np.array(self.weights)
        ):
            raise InputError(
                f"{field}: that run is not weighted as `run` is, so their paths do not belong "
                "together. Value the full run, or a `reduction` of it."
            )
        return numbers

    def _of_run(self, field: str, run: Run, name: str, grid: Grid) -> Reader:
        source, is_own = self._library.source(run), run is self.run and grid is self.grid
        if name in run.labels:
            raise InputError(f"{field}: {name} holds codes.")
        if not is_own and np.isnan(Regrid(run.horizon, grid)(np.zeros(run.horizon.size))).any():
            raise UncoveredHorizonError(
                f"{field}: that run covers {clock.iso(run.horizon.start)} to "
                f"{clock.iso(run.horizon.end)}, and {clock.iso(grid.start)} to "
                f"{clock.iso(grid.end)} is valued. Narrow `start` and `end`."
            )
        if (stand_in := run.stand_ins.get(name)) is None:
            return lambda paths: source.read(name, grid, paths)
        self.warnings.append(f"Where {name} is undefined, it counts as {stand_in}.")

        def read(paths: range) -> Floats32:
            own, other = (source.read(each, run.horizon, paths) for each in (name, stand_in))
            return as_float32(Regrid(run.horizon, grid)(np.where(np.isnan(own), other, own)))

        return read

    def _of_history(
        self, field: str, history: History, name: str, grid: Grid, is_power: bool
    ) -> Reader:
        unit = history.unit_of(name) or ""
        if field in ("price", "day_ahead_price") and re.search("/ ?[kg]wh", unit, re.IGNORECASE):
            raise InputError(f"{field}: {name} is in {unit}, and must be money per MWh.")
        frame: Frame = history.in_mw(name) if is_power else history.frames([name])[0]
        regrid = Regrid(frame.grid, grid)
        values = regrid(fill_short_gaps(frame[name], frame.grid.step_minutes))
        if len((gaps := true_runs(np.isnan(values)))[0]):
            first, stop = (clock.iso(grid.edges[ends[0]]) for ends in gaps)
            raise UncoveredHorizonError(
                f"{field}: there is no {name} from {first} to {stop}, if not longer. Supply those "
                "values, or narrow `start` and `end`; only gaps of up to two hours are "
                "interpolated." + " Or set use_day_ahead to false." * (field == "day_ahead_price")
            )
        if mended := int(np.isnan(regrid(frame[name])).sum()):
            self.warnings.append(f"{name}: {mended:,} steps in short gaps were interpolated.")
        row = as_float32(values[None])
        return lambda paths: row


def _default_price(names: list[str]) -> str:
    found = [
        name for name in ("price", "rt_price", *names) if name in names and is_power_price(name)
    ]
    if not found:
        raise MissingColumnError(f"price: name the power price, from {', '.join(names)}.")
    return found[0]


def _one(field: str, series: Elsewhere, names: list[str]) -> str:
    if series.column in names or (series.column is None and len(names) == 1):
        return series.column or names[0]
    raise MissingColumnError(f"{field}.column: choose from {', '.join(names)}.")


def _coarsened(grid: Grid, minutes: int | None) -> Grid:
    if minutes is None:
        return grid
    if minutes % grid.step_minutes or DAILY % minutes:
        raise InputError(
            f"step_minutes must divide a day, and be a multiple of the price's {grid.step_minutes}."
        )
    coarse = grid.coarsen(minutes)
    if (np.diff(coarse.edges) != 60 * minutes).any():
        raise InputError(
            f"step_minutes: `start` and `end` must lie on steps of {minutes} minutes. A clock "
            "change between them shifts steps of more than 60."
        )
    return coarse


def row_of(rows: Floats32, index: int) -> Floats32:
    return rows[index if len(rows) > 1 else 0]  # type: ignore[no-any-return]
