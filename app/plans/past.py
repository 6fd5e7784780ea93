"""What is known just before a run's start, and the state that the model makes of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from app.plans.series import Datasets, refuse_unknown_names
from app.store.store import Store
from models.contract import AnyModel, Calibration
from models.errors import MissingColumnError
from models.numerics import clock
from models.numerics.frame import Frame, aligned, ended_by
from models.numerics.grid import Grid
from models.references import RunHistory

_STALE_DAYS = 2
_BOUNDED, _MARGIN = ("load", "temperature"), 0.5  # of history's range; prices know no bounds


@dataclass(frozen=True)
class Starting:
    origin: str = "long_run"
    state: Any = None
    last_observation: int | None = None  # the start of its step
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Source:
    origin: str
    recent: Frame
    unobserved_steps: int
    lost_values: int  # of the modelled series, after the last step that has its drivers too
    is_joined: bool = False


class RecentPast:
    def __init__(
        self,
        model: AnyModel,
        calibration: Calibration[Any],
        horizon: Grid,
        inputs: Datasets,
        history: RunHistory | None,
        store: Store,
    ) -> None:
        self._model, self._calibration, self._horizon = model, calibration, horizon
        self._columns, self._inputs = model.columns_of(calibration.parameters), inputs
        self.memory_days = model.memory_days(calibration)
        self._history = (
            None if history is None else self._checked(Datasets(store, history.datasets))
        )

    @cached_property
    def starting(self) -> Starting:
        for source in self._candidates():
            if (state := self._model.condition(self._calibration, source.recent)) is not None:
                last = int(source.recent.grid.starts[-1 - source.unobserved_steps])
                return Starting(source.origin, state, last, tuple(self._warnings(source, last)))
        if not self.memory_days:
            return Starting()
        why = "No observation lies just before `start`"
        if self._sources and not self._sources[0].unobserved_steps:
            why = f"The values before `start` in the {self._sources[0].origin} are too few to go on"
            drivers = (n for n in self._columns.uses if n != "holiday")
            if lacking := [n for n in drivers if n not in self._sources[0].recent]:
                why += f" without {' and '.join(lacking)}"
        return Starting(warnings=(f"{why}, so the paths begin from the model's long-run state.",))

    def _candidates(self) -> Iterator[_Source]:
        """Values that are too few by themselves may go on from the calibration's."""
        for source in self._sources:
            yield (source := self._with_later_drivers(source))
            if source.origin != "calibration":
                earlier = self._recent([self._calibration.history])
                if any(earlier.known([name]).any() for name in earlier.columns):
                    yield replace(source, recent=_laid_over(source.recent, earlier), is_joined=True)

    def _with_later_drivers(self, source: _Source) -> _Source:
        """The inputs may know the drivers between the last observation and `start`."""
        columns, recent = self._columns, source.recent
        if not source.unobserved_steps:
            return source
        given = self._recent(self._inputs.frames(columns.drivers, in_mw=columns.drivers))
        is_later = np.arange(recent.grid.size) >= recent.grid.size - source.unobserved_steps
        later = {
            n: np.where(is_later, given[n], np.nan)
            for n in columns.uses
            if n in given and n in recent
        }
        return replace(source, recent=_laid_over(recent, Frame(recent.grid, later)))

    def _warnings(self, source: _Source, last: int) -> Iterator[str]:
        if source.is_joined:
            yield f"The values in the {source.origin} are few, so the calibration's were added."
        for name in _BOUNDED:
            yield from _unlike_history(name, source, self._calibration.history)
        if source.lost_values:
            yield (
                f"The last {source.lost_values:,} values of {self._columns.modelled[0]} are not "
                f"used, because {' or '.join(self._columns.needs)} is missing there. Fill that in, "
                "if need be with a forecast."
            )
        if (days := (self._horizon.start - last) // clock.DAY) > _STALE_DAYS:
            yield (
                f"The paths continue from {clock.iso(last)}, {days:,} days before `start`. Give "
                "later values in `history` if you have them."
            )

    def unobserved_steps(self) -> int | None:
        return self._sources[0].unobserved_steps if self._sources else None

    def can_use(self, datasets: Datasets) -> bool:
        """Whether the starting state may come from these input datasets."""
        has_series = set(self._columns.modelled) <= set(datasets.names)
        return bool(self.memory_days) and self._history is None and has_series

    def _checked(self, history: Datasets) -> Datasets:
        columns = self._columns
        if self.memory_days:
            refuse_unknown_names(history.offers, columns.modelled + columns.drivers)
        if lacking := [n for n in columns.modelled + columns.needs if n not in history.names]:
            raise MissingColumnError(
                f"`history` must supply {' and '.join(lacking)}, but has only "
                f"{', '.join(history.names)}."
            )
        return history

    @cached_property
    def _sources(self) -> list[_Source]:
        """Those with an observation, the latest first. `history` shuts out the others."""
        if not self.memory_days:
            return []
        columns = self._columns
        names = columns.modelled + columns.drivers
        if self._history is not None:
            offered = {"history": self._history.frames(names, in_mw=columns.in_mw)}
        else:
            offered = {"calibration": [self._calibration.history]}
            if self.can_use(self._inputs):
                offered = {"inputs": self._inputs.frames(names, in_mw=columns.in_mw)} | offered
        sources = []
        for origin, frames in offered.items():
            recent = self._recent(frames)
            if any(name not in recent for name in columns.modelled + columns.needs):
                continue
            seen = np.any([recent.known([name]) for name in columns.modelled], axis=0)
            if len(usable := np.flatnonzero(seen & recent.known(columns.needs))):
                after = seen[usable[-1] + 1 :]
                sources.append(_Source(origin, recent, len(after), int(after.sum())))
        return sorted(sources, key=lambda source: source.unobserved_steps)

    def _recent(self, frames: list[Frame]) -> Frame:
        horizon = self._horizon
        first = horizon.start - self.memory_days * clock.DAY
        window = Grid.between(
            first, horizon.start, step_minutes=horizon.step_minutes, timezone=horizon.timezone
        )
        return aligned(ended_by(frames, horizon.start), window)


def _laid_over(own: Frame, other: Frame) -> Frame:
    """The other's values, where the first has none."""
    filled = {
        name: np.where(np.isnan(own[name]), values, own[name]) if name in own else values
        for name, values in other.columns.items()
    }
    return Frame(own.grid, own.columns | filled)


def _unlike_history(name: str, source: _Source, history: Frame) -> Iterator[str]:
    if name in source.recent and name in history and history.known([name]).any():
        values, low, high = source.recent[name], np.nanmin(history[name]), np.nanmax(history[name])
        beyond = np.maximum(low - values, values - high) > _MARGIN * (high - low)
        if len(odd := np.flatnonzero(beyond)):
            yield (
                f"The paths go on from {name} in the {source.origin}, which is {values[odd[-1]]:g} "
                f"at {clock.iso(source.recent.grid.edges[odd[-1]])}: far outside history's "
                f"{low:.5g} to {high:.5g}. Check its unit, and leave placeholders blank."
            )
