"""What a study is. The routes and the workers know only this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from models.bids import Bids
from models.contract import Calibration, Moment, Name, Paths, Scenario, Strict
from models.inputs import Source
from models.numerics.arrays import Floats, Floats32, Ints, Pools
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.peak import PeakHours, PeakName
from models.references import Entries, Entry, RunHistory, RunInputs

Table = dict[str, NDArray[Any]]  # columns of one length; instants are datetime64, in UTC


def instants(seconds: Ints) -> NDArray[np.datetime64]:
    return seconds.astype("datetime64[s]")


def stacked(rows: Iterable[dict[str, Any]]) -> Table:
    """From one row or more."""
    listed = list(rows)
    return {name: np.array([row[name] for row in listed]) for name in listed[0]}


def joined(tables: Iterable[Table]) -> Table:
    """One or more with the same columns, end to end."""
    listed = list(tables)
    return {name: np.concatenate([table[name] for table in listed]) for name in listed[0]}


def rows_of(table: Table) -> list[dict[str, Any]]:
    """For a result, where NaN must be null."""
    columns = ([None if value != value else value for value in c.tolist()] for c in table.values())
    return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


class StudyRequest(Strict):
    study: str = Field(description="A name from GET /v1/study-types.")
    name: Name | None = None


class OfRun(StudyRequest):
    run: str = Field(description="A run's id. The study waits for it to finish.")


class OfHistory(StudyRequest):
    datasets: Entries = Field(min_length=1)
    start: Moment | None = None
    end: Moment | None = None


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


MOST_SURVEYS = 64  # each later task reads them all

RequestT = TypeVar("RequestT", bound=StudyRequest)
SourceT = TypeVar("SourceT")


class Run(Protocol):
    """A finished run, as a study reads it."""

    outputs: list[str]
    paths: range
    seed: int
    drivers: dict[str, str]  # the source of each
    in_mw: tuple[str, ...]
    stand_ins: dict[str, str]  # for each output that may be undefined
    labels: tuple[str, ...]
    probability: Floats | None  # None where all paths are equally likely
    whole_paths: Ints | None  # for a reduction of an unweighted run: the number that each had there

    @property
    def horizon(self) -> Grid: ...

    @property
    def peak(self) -> PeakHours: ...

    def batches(self, name: str) -> Iterator[tuple[range, Floats32]]:
        """All paths in order, a few at a time. An undefined value is NaN."""

    def take(self, name: str, paths: Ints, steps: slice) -> Floats32:
        """A row for each of some path numbers, in any order and with repeats."""


def take_defined(run: Run, name: str, paths: Ints, steps: slice) -> Floats32:
    """As `take`, with an undefined value's stand-in in its place."""
    rows = run.take(name, paths, steps)
    if name in run.stand_ins:
        return np.where(np.isnan(rows), run.take(run.stand_ins[name], paths, steps), rows)
    return rows


class History(Protocol):
    """Datasets, under the names that a request gives their columns."""

    names: list[str]

    def frames(
        self, names: Collection[str], *, in_mw: Collection[str] = (), as_traded: bool = False
    ) -> list[Frame]:
        """One per dataset that has any of the names, each on its own grid. Unless `as_traded`, a
        daily price holds through days without trading."""

    def unit_of(self, name: str) -> str | None: ...

    def in_mw(self, name: str) -> Frame:
        """A series that is a power or an energy, whatever it is called."""


@dataclass(frozen=True)
class Simulation:
    model: str
    calibration: Calibration[Any]
    scenario: Scenario[Any]
    peak: PeakHours
    probability: Floats
    # Gives the paths in batches. Keywords replace fields of the scenario.
    batches: Callable[..., Iterator[tuple[range, Paths]]]


class Library(Protocol):
    """What a request names. Whatever a study opens here stays until the study has ended."""

    def run(self, id: str) -> Run:
        """Its paths can be read once the study is under way."""

    def source(self, run: Run) -> Source:
        """Reads a run's paths in order, on any grid that it covers."""

    def history(self, entries: Sequence[Entry]) -> History: ...

    def bids(self, id: str) -> Bids: ...

    def simulation(self, request: OfSimulation) -> Simulation: ...

    def stop_if_unwanted(self) -> None:
        """For long loops: raises once the job is cancelled."""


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
    # A study that has surveys says how many things they cover, such as paths, and the work for
    # each, in values. Or it cuts them up itself.
    surveyed: int = 0
    values_each: int = 0
    surveys: Sequence[range] = ()
    warnings: Sequence[str] = ()
    facts: dict[str, Any] = field(default_factory=dict)  # the clock and step, if no run gives them


class Study(ABC, Generic[RequestT, SourceT]):
    name: ClassVar[str]
    summary: ClassVar[str]
    tables: ClassVar[dict[str, str]]  # each with what it holds
    request_type: type[RequestT]

    @abstractmethod
    def open(self, request: RequestT, library: Library) -> SourceT: ...

    @abstractmethod
    def check(self, request: RequestT, source: SourceT, limits: Limits) -> Checked[RequestT]:
        """Runs before a job is made, so it reads no paths. Raises `InputError`."""

    def survey(self, request: RequestT, source: SourceT, some: range) -> Pools:
        """What the study needs to know of these things. Several workers share them out."""
        return {}

    @abstractmethod
    def carry_out(self, request: RequestT, source: SourceT, surveys: Sequence[Pools]) -> Findings:
        """On a worker, with the request that `check` gave."""


AnyStudy = Study[Any, Any]
