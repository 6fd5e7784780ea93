"""A table on its way to a file, and the clock that its times are shown on."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.numerics import clock
from models.numerics.arrays import Ints

TimeKind = Literal["utc", "market", "standard"]


@dataclass(frozen=True)
class Smaller:
    """What a table would shrink to with another parameter."""

    parameter: str
    rows: int
    columns: int


@dataclass(frozen=True)
class Export:
    name: str
    schema: pa.Schema
    rows: int
    slices: Callable[[], Iterable[pa.RecordBatch]]
    smaller: Callable[[], Iterable[Smaller]] = list


@dataclass(frozen=True)
class ShownClock:
    kind: TimeKind = "utc"
    timezone: str = "UTC"

    @property
    def name(self) -> str:
        return {"utc": "UTC", "market": self.timezone}.get(
            self.kind, f"{self.timezone}, standard time"
        )

    def offsets(self, instants: Ints) -> Ints:
        if self.kind == "utc" or not len(instants):
            return np.zeros(len(instants), np.int64)
        first, last = int(instants.min()), int(instants.max())
        if self.kind == "market":
            since, offsets = clock.offset_spans(self.timezone, first, last)
            return np.asarray(offsets[since.searchsorted(instants, "right") - 1])
        # The lower of January's and July's, in each instant's year.
        years, year_of = np.unique(clock.year_of(instants // clock.DAY), return_inverse=True)
        days = (clock.new_year(years)[:, None] + [14, 195]).ravel().astype(np.int64) * clock.DAY
        return np.asarray(
            (clock.wall_clock(days, self.timezone) - days).reshape(-1, 2).min(axis=1)[year_of]
        )

    def as_text(self, stamps: pa.Array) -> pa.Array:
        """ISO 8601. The offset tells the two passes of a repeated hour apart."""
        instants = seconds_of(stamps)
        offsets, is_blank = self.offsets(instants), stamps.is_null().to_numpy(zero_copy_only=False)
        text = pa.array(instants + offsets, pa.timestamp("s"), mask=is_blank).cast(pa.string())
        suffix = "Z"
        if self.kind != "utc":
            distinct, index = np.unique(offsets // 60, return_inverse=True)
            names = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in distinct]
            suffix = pa.array(names, pa.string()).take(index)
        return pc.binary_join_element_wise(pc.replace_substring(text, " ", "T"), suffix, "")


def seconds_of(stamps: pa.Array) -> Ints:
    """A null counts as the others' last, so that it widens no span."""
    whole = pc.divide(stamps.cast(pa.int64()), 1_000_000)
    return np.asarray(whole.fill_null(pc.max(whole).as_py() or 0).to_numpy())


def with_times_as_text(
    slices: Iterable[pa.RecordBatch], shown: ShownClock
) -> Iterator[pa.RecordBatch]:
    last: dict[int, tuple[pa.Array, pa.Array]] = {}  # paths in long layout repeat their times
    for batch in slices:
        columns = batch.columns
        for index, column in enumerate(columns):
            if pa.types.is_timestamp(column.type):
                if index not in last or not last[index][0].equals(column):
                    last[index] = column, shown.as_text(column)
                columns[index] = last[index][1]
        yield pa.record_batch(columns, batch.schema.names)


def in_pieces(slices: Iterable[pa.RecordBatch], cells: int) -> Iterator[pa.RecordBatch]:
    for batch in slices:
        rows = max(1, cells // batch.num_columns)
        yield from (batch.slice(first, rows) for first in range(0, len(batch), rows))


def as_written(column: pa.Array) -> pa.Array:
    """A float32 price of 41.3 would otherwise show as 41.29999923706055."""
    return column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
