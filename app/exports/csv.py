"""CSV, a slice at a time."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from models.numerics.arrays import Ints
from models.numerics.frame import Frame

_SLICE_CELLS = 2**19
_BARE = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
_QUOTED = arrow_csv.WriteOptions(include_header=False, quoting_style="needed")


def iso_stamps(instants: Ints | pa.Array) -> pa.Array:
    text = pc.cast(pa.array(instants).cast(pa.timestamp("s")), pa.string())
    return pc.binary_join_element_wise(pc.replace_substring(text, " ", "T"), "Z", "")


def header(names: Iterable[str]) -> bytes:
    return (",".join(names) + "\n").encode()


def rows(keys: Mapping[str, pa.Array], values: Mapping[str, NDArray[Any]]) -> Iterator[bytes]:
    """A gap is left blank."""
    cells = {name: pa.array(np.ravel(series), from_pandas=True) for name, series in values.items()}
    return _lines(pa.table({**keys, **cells}))


def _lines(table: pa.Table, style: arrow_csv.WriteOptions = _BARE) -> Iterator[bytes]:
    for batch in table.to_batches(max(1, _SLICE_CELLS // table.num_columns)):
        sink = pa.BufferOutputStream()
        arrow_csv.write_csv(batch, sink, style)
        yield sink.getvalue().to_pybytes()


def with_iso_stamps(batch: pa.RecordBatch) -> pa.Table:
    columns = [
        iso_stamps(pc.divide(column.cast(pa.int64()), 1_000_000))
        if pa.types.is_timestamp(column.type)
        else column
        for column in batch.columns
    ]
    return pa.table(columns, batch.schema.names)


def table_csv(slices: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    for index, batch in enumerate(slices):
        if index == 0:
            yield header(batch.schema.names)
        # Arrow quotes all text or none, and most tables read better with none.
        style = _QUOTED if any(map(_needs_quotes, batch.columns)) else _BARE
        yield from _lines(with_iso_stamps(batch), style)


def _needs_quotes(column: pa.Array) -> bool:
    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    return is_text and bool(pc.any(pc.match_substring_regex(column, r'[,"\r\n]')).as_py())


def frame_csv(frame: Frame) -> Iterator[bytes]:
    yield header(["timestamp", *frame.columns])
    yield from rows({"timestamp": iso_stamps(frame.grid.starts)}, frame.columns)
