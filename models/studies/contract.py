"""What a study is. The routes and the workers know only this."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from models.contract import Name, Strict
from models.numerics.arrays import Floats, Floats32, Ints
from models.numerics.grid import Grid

Table = dict[str, NDArray[Any]]  # columns of one length; instants are datetime64, in UTC


class StudyRequest(Strict):
    study: str = Field(description="A name from GET /v1/study-types.")
    name: Name | None = None
    run: str = Field(description="The id of a run that has succeeded.")


RequestT = TypeVar("RequestT", bound=StudyRequest)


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


class Study(ABC, Generic[RequestT]):
    name: ClassVar[str]
    summary: ClassVar[str]
    tables: ClassVar[dict[str, str]]  # each with what it holds
    request_type: type[RequestT]

    @abstractmethod
    def check(self, request: RequestT, run: Run, limits: Limits) -> Checked[RequestT]:
        """Runs before a job is made, so it reads no paths. Raises `InputError`."""

    @abstractmethod
    def carry_out(self, request: RequestT, run: Run) -> Findings:
        """On a worker, with the request that `check` gave."""


AnyStudy = Study[Any]
