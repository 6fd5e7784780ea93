"""Column chunks: the encoded pages of one column in one row group."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from app.store.files import Bytes
from app.store.frames import TIMESTAMP, timestamps
from app.store.parquet import thrift
from app.store.parquet.packing import MOST_DISTINCT, index_values, pack_bits
from models.numerics.arrays import Floats32, Ints, as_float32
from models.numerics.clock import DAY

# Numbers from the format's parquet.thrift.
_ENCODINGS = {"PLAIN": 0, "RLE": 3, "DELTA_BINARY_PACKED": 5, "RLE_DICTIONARY": 8}
_CODECS = {"UNCOMPRESSED": 0, "ZSTD": 6}
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
_PAGE_VALUES = 2**17
_LEAST_DELTA_STEPS = 512  # a page per path costs about 100 bytes


@dataclass(frozen=True)
class Chunk:
    pieces: Sequence[Bytes]
    rows: int
    uncompressed_bytes: int
    dictionary_bytes: int  # of the dictionary page that comes first, or 0
    encodings: list[int]
    codec: int
    nulls: int
    extremes: tuple[Any, Any] | None

    @property
    def bytes(self) -> int:
        return sum(map(len, self.pieces))


class PathsEncoder:
    """Row groups of `path`, `timestamp` and outputs, all over the same steps.

    Each array of `per_path` is indexed by path number, and becomes a column after the outputs.
    """

    def __init__(self, starts: Ints, per_path: Iterable[NDArray[Any]] = ()) -> None:
        self._starts, self._per_path = starts, list(per_path)
        self._timestamps: dict[int, Chunk] = {}

    def encode(self, paths: range, outputs: Iterable[Floats32]) -> list[Chunk]:
        steps = len(self._starts)
        if len(paths) not in self._timestamps:
            self._timestamps[len(paths)] = _timestamp_chunk(self._starts, len(paths))
        return [
            _per_path_chunk(np.arange(paths.start, paths.stop, dtype=np.int32), steps),
            self._timestamps[len(paths)],
            *map(value_chunk, outputs),
            *(_per_path_chunk(each[paths.start : paths.stop], steps) for each in self._per_path),
        ]


def stored_chunk(file: pa.NativeFile, column: pq.ColumnChunkMetaData) -> Chunk:
    start = column.dictionary_page_offset or column.data_page_offset
    statistics = column.statistics
    return Chunk(
        pieces=[file.read_at(column.total_compressed_size, start)],
        rows=column.num_values,
        uncompressed_bytes=column.total_uncompressed_size,
        dictionary_bytes=column.data_page_offset - start,
        encodings=[_ENCODINGS[name] for name in column.encodings],
        codec=_CODECS[column.compression],
        nulls=statistics.null_count,
        extremes=(statistics.min_raw, statistics.max_raw) if statistics.has_min_max else None,
    )


def _by_pyarrow(values: pa.Array, field: pa.Field, encoding: str) -> Chunk:
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.table([values], schema=pa.schema([field])),
        sink,
        row_group_size=len(values),
        use_dictionary=False,
        column_encoding=encoding,
        compression="zstd",
        compression_level=1,
        store_schema=False,
    )
    file = pa.BufferReader(sink.getvalue())
    return stored_chunk(file, pq.read_metadata(file).row_group(0).column(0))


def _timestamp_chunk(starts: Ints, path_count: int) -> Chunk:
    """fastparquet misreads large deltas without complaint. So no delta page holds the jump from
    one path to the next, or days of unequal length."""
    field = pa.field("timestamp", TIMESTAMP, nullable=False)
    if len(starts) < _LEAST_DELTA_STEPS or starts[1] - starts[0] > DAY / 2:
        return _by_pyarrow(timestamps(np.tile(starts, path_count)), field, "PLAIN")
    one = _by_pyarrow(timestamps(starts), field, "DELTA_BINARY_PACKED")
    return replace(
        one,
        pieces=[b"".join(one.pieces) * path_count],
        rows=one.rows * path_count,
        uncompressed_bytes=one.uncompressed_bytes * path_count,
    )


def _per_path_chunk(values: NDArray[Any], steps: int) -> Chunk:
    """One run of equal dictionary indices per path."""
    distinct, indices = np.unique(values, return_inverse=True)
    width = max(1, (len(distinct) - 1).bit_length())
    run, size = thrift.varint(steps << 1), -(-width // 8)
    runs = b"".join(run + index.to_bytes(size, "little") for index in indices.tolist())
    rows = len(values) * steps
    return _dictionary_chunk(distinct, _data_page(rows, [bytes([width]), runs]), rows)


def value_chunk(paths: Floats32) -> Chunk:
    values = as_float32(paths).ravel()
    indices = np.empty(math.ceil(len(values) / 8) * 8, dtype=np.uint16)
    indices[len(values) :] = 0
    # Values that are held for several steps, or seldom repeat, are smaller under zstd.
    sample = values[:4096]
    is_held = (sample[1:] == sample[:-1]).sum() > len(sample) / 2
    most = 0 if is_held else min(MOST_DISTINCT, len(values) // 3)
    distinct = index_values(values.view(np.uint32), most, indices).view(np.float32)
    if not len(distinct) or np.isnan(distinct).any():
        column = pa.array(values, from_pandas=bool(np.isnan(values).any()))
        return _by_pyarrow(column, pa.field("value", pa.float32()), "PLAIN")

    width = max(1, (len(distinct) - 1).bit_length())
    pages: list[Bytes] = []
    for first in range(0, len(values), _PAGE_VALUES):
        page, rows = indices[first : first + _PAGE_VALUES], min(_PAGE_VALUES, len(values) - first)
        all_defined = thrift.varint(rows << 1) + b"\1"
        levels = len(all_defined).to_bytes(4, "little") + all_defined
        bit_packed_run = bytes([width]) + thrift.varint(len(page) // 8 << 1 | 1)
        pages += _data_page(rows, [levels, bit_packed_run, pack_bits(page, width).data])
    return _dictionary_chunk(distinct, pages, len(values))


def _data_page(rows: int, body: list[Bytes]) -> list[Bytes]:
    size, levels = sum(map(len, body)), _ENCODINGS["RLE"]
    header: thrift.Struct = {1: rows, 2: _ENCODINGS["RLE_DICTIONARY"], 3: levels, 4: levels}
    return [thrift.struct({1: _DATA_PAGE, 2: size, 3: size, 5: header}), *body]


def _dictionary_chunk(distinct: NDArray[Any], pages: list[Bytes], rows: int) -> Chunk:
    size = distinct.nbytes
    header: thrift.Struct = {1: len(distinct), 2: _ENCODINGS["PLAIN"]}
    first_page = (
        thrift.struct({1: _DICTIONARY_PAGE, 2: size, 3: size, 7: header}) + distinct.tobytes()
    )
    return Chunk(
        pieces=[first_page, *pages],
        rows=rows,
        uncompressed_bytes=len(first_page) + sum(map(len, pages)),
        dictionary_bytes=len(first_page),
        encodings=[_ENCODINGS[name] for name in ("PLAIN", "RLE", "RLE_DICTIONARY")],
        codec=_CODECS["UNCOMPRESSED"],
        nulls=0,
        extremes=(distinct.min(), distinct.max()),
    )
