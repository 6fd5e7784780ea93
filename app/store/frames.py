"""A frame as a Parquet file: a dataset's series, or the history that a calibration keeps."""

import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from app import __version__
from app.errors import SetupError
from app.store.files import Files, Written
from models.numerics.arrays import Floats, Ints
from models.numerics.frame import Frame
from models.numerics.grid import DAILY, Grid

FORMAT = 1
TIMESTAMP = pa.timestamp("us", "UTC")
RESERVED_NAMES = ("timestamp", "path", "probability", "source_path")
SERIES = "series.parquet"
_GROUP_ROWS = 2**17


def file_metadata(timezone: str, step_minutes: int, facts: Mapping[str, object]) -> dict[str, str]:
    known = {"timezone": timezone, "step_minutes": step_minutes, **facts}
    known |= {"version": __version__, "format": FORMAT}
    return {f"voltpath.{key}": str(value) for key, value in known.items()}


def require_known_format(stored: int) -> None:
    if stored > FORMAT:
        raise SetupError(f"A stored file has format {stored}, from a newer Voltpath. Upgrade.")


def timestamps(instants: Ints) -> pa.Array:
    return pa.array(instants * 1_000_000, TIMESTAMP)


def write_frame(files: Files, owner: str, frame: Frame) -> Written:
    return files.write(owner, SERIES, _frame_pieces(frame))


def _frame_pieces(frame: Frame) -> Iterator[bytes]:
    fields = [("timestamp", TIMESTAMP), *((name, pa.float64()) for name in frame.columns)]
    schema = pa.schema(fields, file_metadata(frame.grid.timezone, frame.grid.step_minutes, {}))

    def batches() -> Iterator[pa.RecordBatch]:
        for first in range(0, frame.grid.size, _GROUP_ROWS):
            part = frame.part(slice(first, first + _GROUP_ROWS))
            columns = (pa.array(values, from_pandas=True) for values in part.columns.values())
            yield pa.record_batch([timestamps(part.grid.starts), *columns], schema)

    # Compressing would double the time of an upload, and pays only where values are held.
    return parquet_pieces(
        schema,
        batches(),
        column_encoding={"timestamp": "DELTA_BINARY_PACKED"}
        if frame.grid.step_minutes != DAILY
        else None,
        compression={
            name: "snappy" if _is_held(values) else "none" for name, values in frame.columns.items()
        },
    )


def parquet_pieces(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], **options: Any
) -> Iterator[bytes]:
    """A file by pyarrow's writer, passed on as each batch is written."""
    sink = _Pieces()
    with pq.ParquetWriter(
        sink, schema, use_dictionary=False, write_statistics=False, **options
    ) as writer:
        for batch in batches:
            writer.write_batch(batch)
            yield from sink.take()
    yield from sink.take()


def _is_held(values: Floats) -> bool:
    sample = values[len(values) // 2 :][:10_000]
    return bool((sample[1:] == sample[:-1]).sum() > len(sample) / 3)


class _Pieces(io.RawIOBase):
    """Catches what a writer writes, so that it can be passed on a row group at a time."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any, /) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def take(self) -> list[bytes]:
        pieces, self._pieces = self._pieces, []
        return pieces


def stored_schema(files: Files, owner: str, name: str = SERIES) -> pa.Schema:
    with files.open(owner, name) as file:
        return pq.read_schema(file)


def stored_slices(files: Files, owner: str, name: str = SERIES) -> Iterator[pa.RecordBatch]:
    """For a caller that must not hold a large dataset or table whole."""
    with files.open(owner, name) as file:
        yield from pq.ParquetFile(file, pre_buffer=False).iter_batches(2**16, use_threads=False)


def read_frame(files: Files, owner: str, names: Iterable[str] | None = None) -> Frame:
    with files.open(owner, SERIES) as file:
        columns = None if names is None else ["timestamp", *dict.fromkeys(names)]
        table = pq.ParquetFile(file).read(columns, use_threads=False)
    facts = {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
    require_known_format(int(facts["voltpath.format"]))
    first, last = (table["timestamp"][index].value // 1_000_000 for index in (0, -1))
    grid = Grid.between(
        first,
        last + 1,
        step_minutes=int(facts["voltpath.step_minutes"]),
        timezone=facts["voltpath.timezone"],
    )
    series = table.drop_columns("timestamp")
    return Frame(grid, {name: np.array(series[name]) for name in series.column_names})
