"""CSV and JSON, a slice at a time."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from app.exports.table import ShownClock, as_written, in_pieces, with_times_as_text
from app.store.frames import timestamps
from models.numerics.frame import Frame

_CSV_CELLS, _JSON_CELLS = 2**19, 2**16
_FORMULA = r"^([=+\-@\t\r])"


@dataclass(frozen=True)
class Dialect:
    separator: str = ","
    decimal: str = "."


_UTC, _PLAIN = ShownClock(), Dialect()


def table_csv(
    names: list[str],
    slices: Iterable[pa.RecordBatch],
    shown: ShownClock = _UTC,
    dialect: Dialect = _PLAIN,
) -> Iterator[bytes]:
    """A gap is left blank. Names must be plain words."""
    yield (dialect.separator.join(names) + "\n").encode()
    special, texts = f'[{dialect.separator}"\r\n]', set[int]()

    def guarded() -> Iterator[pa.RecordBatch]:
        for batch in slices:
            texts.update(index for index, column in enumerate(batch.columns) if _is_text(column))
            yield pa.record_batch([*map(_as_text_only, batch.columns)], names)

    for whole in with_times_as_text(guarded(), shown):
        for batch in in_pieces([whole], _CSV_CELLS):
            # Arrow quotes all text or none, and most tables read better with none.
            is_bare = not any(_has(batch.column(index), special) for index in texts)
            if dialect.decimal != ".":
                batch = pa.record_batch(
                    [_with_mark(c, dialect.decimal) for c in batch.columns], names
                )
            style = "none" if is_bare else "needed"
            sink = pa.BufferOutputStream()
            options = {
                "include_header": False,
                "delimiter": dialect.separator,
                "quoting_style": style,
            }
            arrow_csv.write_csv(batch, sink, arrow_csv.WriteOptions(**options))
            yield sink.getvalue().to_pybytes()


def _is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _as_text_only(column: pa.Array) -> pa.Array:
    """A spreadsheet would run text that begins like a formula, unless an apostrophe leads it."""
    return pc.replace_substring_regex(column, _FORMULA, r"'\1") if _is_text(column) else column


def _has(column: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(column, pattern)).as_py())


def _with_mark(column: pa.Array, mark: str) -> pa.Array:
    is_number = pa.types.is_floating(column.type)
    return pc.replace_substring(column.cast(pa.string()), ".", mark) if is_number else column


def table_json(
    slices: Iterable[pa.RecordBatch], shown: ShownClock = _UTC, **heading: object
) -> Iterator[bytes]:
    """`items` has an object per row."""
    yield json.dumps(heading | {"items": []}).removesuffix("]}").encode()
    for index, batch in enumerate(in_pieces(with_times_as_text(slices, shown), _JSON_CELLS)):
        rows = pa.record_batch([*map(as_written, batch.columns)], batch.schema.names).to_pylist()
        yield (", " * bool(index) + json.dumps(rows, allow_nan=False)[1:-1]).encode()
    yield b"]}"


def frame_csv(frame: Frame) -> Iterator[bytes]:
    names = ["timestamp", *frame.columns]
    columns = (pa.array(values, from_pandas=True) for values in frame.columns.values())
    return table_csv(names, [pa.record_batch([timestamps(frame.grid.starts), *columns], names)])
