"""A run's files: one Parquet part per task, with whole paths in each row group."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.errors import NotFoundError, StorageError
from app.store import jobs
from app.store.files import DRAFT_PREFIX, Files, Written
from app.store.frames import file_metadata, require_known_format
from app.store.parquet.chunks import Chunk, PathsEncoder, stored_chunk, value_chunk
from app.store.parquet.stream import parquet_stream
from app.store.store import Store
from app.store.tables import Job, Task
from models.contract import AnyModel, Paths
from models.numerics import clock
from models.numerics.arrays import Floats, Floats32, Ints
from models.numerics.grid import Grid
from models.numerics.peak import PeakHours, peak_hours
from models.registry import model_named

_ROW_GROUP_ROWS = 2**20


def part_name(number: int) -> str:
    return f"part-{number:05}.parquet"


def draft_name(number: int) -> str:
    """A part as the model made it, before a forward curve."""
    return f"{DRAFT_PREFIX}{number:05}.parquet"


def horizon_of(details: dict[str, Any]) -> Grid:
    start, end = (clock.parse_instant(details[key], "UTC", field=key) for key in ("start", "end"))
    return Grid.between(
        start, end, step_minutes=details["step_minutes"], timezone=details["timezone"]
    )


def run_metadata(job: Job, horizon: Grid) -> dict[str, str]:
    facts = {key: job.details[key] for key in ("model", "calibration", "seed")}
    facts |= {key: job.details[key] for key in ("study", "source_run") if key in job.details}
    return file_metadata(horizon.timezone, horizon.step_minutes, facts | {"run": job.id})


def batches_of(paths: range, steps: int) -> list[range]:
    """The paths of each row group."""
    size = max(1, _ROW_GROUP_ROWS // steps)
    return [paths[first : first + size] for first in range(0, len(paths), size)]


def per_path_columns(details: dict[str, Any]) -> dict[str, NDArray[Any]]:
    """Those of a weighted run, or none."""
    types = {"probability": np.float64, "source_path": np.int32}
    return {name: np.array(details[name], kind) for name, kind in types.items() if name in details}


def stored_outputs(model: AnyModel, outputs: Sequence[str]) -> list[str]:
    """Parts also keep what stands in for undefined values, which studies cannot do without."""
    stand_ins = (model.stand_ins[name] for name in outputs if name in model.stand_ins)
    return list(dict.fromkeys([*outputs, *stand_ins]))


def write_part(
    files: Files, job: Job, name: str, horizon: Grid, batches: Iterable[tuple[range, Paths]]
) -> Written:
    outputs = stored_outputs(model_named(job.details["model"]), job.details["outputs"])
    per_path = per_path_columns(job.details)
    encoder = PathsEncoder(horizon.starts, per_path.values())
    groups = (
        encoder.encode(paths, [values[name] for name in outputs]) for paths, values in batches
    )
    pieces = parquet_stream([*outputs, *per_path], groups, run_metadata(job, horizon))
    return files.write(job.id, name, pieces)


def finish_draft(
    files: Files,
    job: Job,
    task: Task,
    horizon: Grid,
    changes: Mapping[str, Callable[[Floats32], Floats32]],
) -> Written:
    """The task's part from its draft. Columns that do not change are spliced as they are."""
    with files.open(job.id, draft_name(task.number)) as file:
        names = pq.read_schema(file).names[2:]

        def groups() -> Iterator[list[Chunk]]:
            for group in _row_groups(file, task.first_path, horizon.size):
                chunks = group.copy(names)
                for name, change in changes.items():
                    chunks[2 + names.index(name)] = value_chunk(
                        change(group.read(name, group.paths))
                    )
                yield chunks

        pieces = parquet_stream(names, groups(), run_metadata(job, horizon))
        return files.write(job.id, part_name(task.number), pieces)


@dataclass(frozen=True)
class RowGroup:
    """Valid only until the next one is asked for."""

    paths: range
    _file: pa.NativeFile
    _parquet: pq.ParquetFile
    _index: int

    def read(self, name: str, paths: range) -> Floats32:
        """A row for each of `paths`, which must be among this group's."""
        column = self._parquet.read_row_group(self._index, [name], use_threads=False)[0]
        values: Floats32 = column.to_numpy().reshape(len(self.paths), -1)
        return values[paths.start - self.paths.start : paths.stop - self.paths.start]

    def copy(self, names: Sequence[str]) -> list[Chunk]:
        """The stored bytes, for splicing into another file without decoding."""
        group, order = self._parquet.metadata.row_group(self._index), self._parquet.schema.names
        return [
            stored_chunk(self._file, group.column(order.index(name)))
            for name in ("path", "timestamp", *names)
        ]


def _row_groups(file: pa.NativeFile, first: int, steps: int) -> Iterator[RowGroup]:
    parquet = pq.ParquetFile(file)
    require_known_format(int(parquet.metadata.metadata[b"voltpath.format"]))
    for index in range(parquet.num_row_groups):
        count = parquet.metadata.row_group(index).num_rows // steps
        yield RowGroup(range(first, first + count), file, parquet, index)
        first += count


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def damaged_parts(files: Files, id: str, parts: Sequence[Task]) -> list[Task]:
    sizes = files.sizes(id)
    return [part for part in parts if sizes.get(part_name(part.number)) != part.bytes]


def parts_of(session: Session, id: str) -> Sequence[Task]:
    return session.scalars(
        select(Task)
        .where(Task.job_id == id, Task.number >= 0, Task.path_count > 0)
        .order_by(Task.number)
    ).all()


def latest_id(store: Store, name: str) -> str:
    own = select(Job.id).filter_by(workspace=store.workspace, kind="run", status="succeeded")
    with store.database.reading() as session:
        newest = own.filter_by(name=name).order_by(Job.id.desc()).limit(1)
        found = session.scalar(newest) if "\0" not in name else None
    if found is None:
        raise NotFoundError(f"No run named {name[:200]!r} has succeeded. GET /v1/runs lists them.")
    return found


class RunResult:
    """A run that has succeeded, and whose parts are all there.

    For planning, it may be unfinished. All is then known of it but its paths.
    """

    def __init__(self, store: Store, id: str, *, may_be_unfinished: bool = False) -> None:
        self.job = (jobs.unspoilt if may_be_unfinished else jobs.succeeded)(store, "run", id)
        self.outputs: list[str] = self.job.details["outputs"]
        self.paths = range(self.job.details["paths"])
        self.per_path = per_path_columns(self.job.details)
        self.probability: Floats | None = self.per_path.get("probability")
        is_whole = self.job.details.get("has_whole_paths")
        self.whole_paths: Ints | None = self.per_path["source_path"] if is_whole else None
        model = model_named(self.job.details["model"])
        self.stored_outputs, self.labels = stored_outputs(model, self.outputs), model.labels
        self.stand_ins = {k: v for k, v in model.stand_ins.items() if k in self.outputs}
        self.seed: int = self.job.details["seed"]
        self.drivers: dict[str, str] = self.job.details["drivers"]
        self.in_mw, self._files = model.columns.in_mw, store.files
        if self.job.status != "succeeded":
            return
        with store.database.reading() as session:
            self.parts = parts_of(session, id)
        if damaged := damaged_parts(store.files, id, self.parts):
            jobs.succeeded(store, "run", id)  # it may have been deleted just now
            raise StorageError(
                f"{part_name(damaged[0].number)} of the run {id} is missing or damaged in the "
                "storage. Restore it, or post the run's `request` again: it gives the same paths."
            )

    @cached_property
    def horizon(self) -> Grid:
        return horizon_of(self.job.details)

    @property
    def peak(self) -> PeakHours:
        peak = self.job.details["peak"]
        return peak_hours(PeakHours.model_validate(peak) if isinstance(peak, dict) else peak)

    def row_groups(self, paths: range) -> Iterator[RowGroup]:
        """Those that hold any of the paths, in order."""
        if self.job.status != "succeeded":
            raise jobs.not_ready(self.job)
        for part in self.parts:
            if not overlap(part.paths, paths):
                continue
            with self._files.open(self.job.id, part_name(part.number)) as file:
                groups = _row_groups(file, part.first_path, self.horizon.size)
                yield from (group for group in groups if overlap(group.paths, paths))

    def batches(self, name: str) -> Iterator[tuple[range, Floats32]]:
        for group in self.row_groups(self.paths):
            yield group.paths, group.read(name, group.paths)

    def take(self, name: str, paths: Ints, steps: slice) -> Floats32:
        rows = np.empty((len(paths), steps.stop - steps.start), dtype=np.float32)
        for group in self.row_groups(range(paths.min(), paths.max() + 1)):
            if (held := (paths >= group.paths.start) & (paths < group.paths.stop)).any():
                rows[held] = group.read(name, group.paths)[paths[held] - group.paths.start, steps]
        return rows
