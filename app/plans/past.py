"""What is known just before a run's start, and the state that the model makes of it."""

from collections.abc import Iterator
from dataclasses import dataclass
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
        for source in self._sources:
            if (state := self._model.condition(self._calibration, source.recent)) is not None:
                last = int(source.recent.grid.starts[-1 - source.unobserved_steps])
                return Starting(source.origin, state, last, tuple(self._warnings(source, last)))
        if not self.memory_days:
            return Starting()
        why = "No observation lies just before `start`"
        if self._sources and not self._sources[0].unobserved_steps:
            why = f"The values before `start` in the {self._sources[0].origin} are too few to go on"
            if lacking := [n for n in self._columns.uses if n not in self._sources[0].recent]:
                why += f" without {' and '.join(lacking)}"
        return Starting(warnings=(f"{why}, so the paths begin from the model's long-run state.",))

    def _warnings(self, source: _Source, last: int) -> Iterator[str]:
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
