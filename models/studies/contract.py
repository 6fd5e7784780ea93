"""What a study is. The routes and the workers know only this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from models.contract import Calibration, Moment, Name, Paths, Scenario, Strict
from models.numerics.arrays import Floats, Floats32, Ints, Pools
from models.numerics.grid import Grid
from models.numerics.peak import PeakHours, PeakName
from models.references import RunHistory, RunInputs

Table = dict[str, NDArray[Any]]  # columns of one length; instants are datetime64, in UTC


class StudyRequest(Strict):
    study: str = Field(description="A name from GET /v1/study-types.")
    name: Name | None = None


class OfRun(StudyRequest):
    run: str = Field(description="A run's id. The study waits for it to finish.")


class OfSimulation(StudyRequest):
    """The study makes paths of its own: as a run did, or as one with these fields would."""

    run: str | None = Field(
        default=None, description="In place of the fields from `calibration` on."
    )
    calibration: str | None = None
    start: Moment | None = None
    end: Moment | None = None
    paths: int | None = Field(default=None, ge=1, le=1_000_000, strict=True)
    seed: int | None = Field(default=None, ge=0, le=2**64, strict=True)
    inputs: RunInputs | None = None
    history: RunHistory | None = None
    options: dict[str, Any] | None = Field(default=None, description="The model's run options.")
    peak: PeakName | PeakHours | None = None


RequestT = TypeVar("RequestT", bound=StudyRequest)
SourceT = TypeVar("SourceT")


class Run(Protocol):
    """A finished run, as a study reads it."""

    outputs: list[str]
    paths: range
    stand_ins: dict[str, str]  # for each output that may be undefined
    labels: tuple[str, ...]
    probability: Floats | None  # None where all paths are equally likely

    @property
    def horizon(self) -> Grid: ...

    def batches(self, name: str) -> Iterator[tuple[range, Floats32]]:
        """All paths in order, a few at a time. An undefined value is NaN."""

    def take(self, name: str, paths: Ints, steps: slice) -> Floats32:
        """A row for each of some path numbers, in any order and with repeats."""


@dataclass(frozen=True)
class Simulation:
    model: str
    calibration: Calibration[Any]
    scenario: Scenario[Any]
    peak: PeakHours
    probability: Floats
    # Gives the paths in batches. Keywords replace fields of the scenario.
    batches: Callable[..., Iterator[tuple[range, Paths]]]


class Limits(Protocol):
    def check(self, name: str, value: int, what: str, mend: str) -> None:
        """Refuse a value beyond the installation's limit of that name."""


@dataclass(frozen=True)
class WeightedPaths:
    """A new run, made of stretches of the studied run's paths."""

    probability: Floats
    sources: Ints  # a row per new path: the path that it follows in each stage
    stages: list[slice]  # steps of the studied run's horizon, without a gap

    @property
    def steps(self) -> slice:
        return slice(self.stages[0].start, self.stages[-1].stop)

    def read(self, run: Run, name: str, paths: range) -> Floats32:
        sources = self.sources[paths.start : paths.stop].T
        stages = zip(sources, self.stages, strict=True)
        return np.concatenate([run.take(name, own, steps) for own, steps in stages], axis=1)


@dataclass(frozen=True)
class Findings:
    result: dict[str, Any]
    tables: dict[str, Table]
    warnings: list[str] = field(default_factory=list)
    new_run: WeightedPaths | None = None


@dataclass(frozen=True)
class Checked(Generic[RequestT]):
    request: RequestT  # with its defaults filled in
    most_values: int  # that the study may store
    surveyed_values: int = 0  # for each path; 0 if the study needs no survey


class Study(ABC, Generic[RequestT, SourceT]):
    """The source is a `Run` for a request `OfRun`, and a `Simulation` for one `OfSimulation`."""

    name: ClassVar[str]
    summary: ClassVar[str]
    tables: ClassVar[dict[str, str]]  # each with what it holds
    request_type: type[RequestT]

    @abstractmethod
    def check(self, request: RequestT, source: SourceT, limits: Limits) -> Checked[RequestT]:
        """Runs before a job is made, so it reads no paths. Raises `InputError`."""

    def survey(self, request: RequestT, source: SourceT, paths: range) -> Pools:
        """What the study needs to know of these paths. Several workers share them out."""
        return {}

    @abstractmethod
    def carry_out(self, request: RequestT, source: SourceT, surveys: Sequence[Pools]) -> Findings:
        """On a worker, with the request that `check` gave."""


AnyStudy = Study[Any, Any]
