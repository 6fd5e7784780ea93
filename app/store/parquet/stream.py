"""A whole file, as a stream: row groups as they come, then the footer that describes them.

Keys are field ids from the format's parquet.thrift, named in the comments.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from app import __version__
from app.store.files import Bytes
from app.store.parquet import thrift
from app.store.parquet.chunks import Chunk
from app.store.parquet.thrift import Long, Struct

_MAGIC = b"PAR1"
_INT32, _INT64, _FLOAT, _DOUBLE = 1, 2, 4, 5
_REQUIRED, _OPTIONAL = 0, 1
_TIMESTAMP_MICROS = 10
_PLAIN_FORMATS = {_INT32: "<i", _INT64: "<q", _FLOAT: "<f", _DOUBLE: "<d"}
_NOT_OUTPUTS = {"path": _INT32, "timestamp": _INT64, "probability": _DOUBLE, "source_path": _INT32}


@dataclass(frozen=True)
class _Column:
    name: str
    type: int

    def schema_element(self) -> Struct:
        """type, repetition_type, name; for the timestamp also converted_type and logicalType."""
        element: Struct = {
            1: self.type,
            3: _OPTIONAL if self.type == _FLOAT else _REQUIRED,
            4: self.name,
        }
        if self.type == _INT64:
            element |= {6: _TIMESTAMP_MICROS, 10: {8: {1: True, 2: {2: {}}}}}  # UTC, microseconds
        return element

    def chunk_entry(self, chunk: Chunk, offset: int) -> Struct:
        statistics: Struct = {3: Long(chunk.nulls)}
        if chunk.extremes is not None:
            low, high = chunk.extremes
            if self.type == _FLOAT:  # the format asks that a zero bound cover both zeros
                low, high = low or -0.0, high or 0.0
            plain = _PLAIN_FORMATS[self.type]
            statistics |= {5: struct.pack(plain, high), 6: struct.pack(plain, low)}
        meta_data: Struct = {
            1: self.type,
            2: chunk.encodings,
            3: [self.name],  # path_in_schema
            4: chunk.codec,
            5: Long(chunk.rows),
            6: Long(chunk.uncompressed_bytes),
            7: Long(chunk.bytes),
            9: Long(offset + chunk.dictionary_bytes),  # data_page_offset
            11: Long(offset) if chunk.dictionary_bytes else None,  # dictionary_page_offset
            12: statistics,
        }
        return {2: Long(0), 3: meta_data}  # file_offset is deprecated


def parquet_stream(
    names: Sequence[str], row_groups: Iterable[Sequence[Chunk]], metadata: Mapping[str, str]
) -> Iterator[Bytes]:
    """`names` are the columns after `path` and `timestamp`."""
    columns = [_Column(n, _NOT_OUTPUTS.get(n, _FLOAT)) for n in ("path", "timestamp", *names)]
    yield _MAGIC
    offset, rows = len(_MAGIC), 0
    groups: list[Struct] = []
    for chunks in row_groups:
        first, entries = offset, []
        for column, chunk in zip(columns, chunks, strict=True):
            entries.append(column.chunk_entry(chunk, offset))
            offset += chunk.bytes
            yield from chunk.pieces
        size = sum(chunk.uncompressed_bytes for chunk in chunks)
        # columns, total_byte_size, num_rows, file_offset, total_compressed_size
        groups.append(
            {
                1: entries,
                2: Long(size),
                3: Long(chunks[0].rows),
                5: Long(first),
                6: Long(offset - first),
            }
        )
        rows += chunks[0].rows
    root: Struct = {4: "schema", 5: len(columns)}
    footer = thrift.struct(
        {
            1: 2,  # version
            2: [root, *(column.schema_element() for column in columns)],
            3: Long(rows),
            4: groups,
            5: [{1: key, 2: value} for key, value in metadata.items()],
            6: f"voltpath version {__version__} (build 0)",  # created_by, as parquet-java parses it
            7: [{1: {}} for _ in columns],  # column_orders: without them readers ignore min and max
        }
    )
    yield footer + len(footer).to_bytes(4, "little") + _MAGIC
