"""A run's paths, or their means by period, in each layout."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa

from app.exports.selection import Selection
from app.exports.table import Export, ShownClock, Smaller
from app.exports.workbook import MOST_CELLS, SHEET_COLUMNS, SHEET_ROWS
from app.store.frames import TIMESTAMP, timestamps
from app.store.runs import run_metadata
from models.errors import InputError, LimitError
from models.numerics import clock
from models.numerics.arrays import AnyFloats, Ints, as_float32

Layout = Literal["long", "wide", "plexos"]
# Values held at once. Paths are stored one after another, so more take several passes.
_MOST_VALUES = 2**24
_PLEXOS_KEYS = ("Year", "Month", "Day", "Period")


def paths_table(selection: Selection, layout: Layout, shown: ShownClock) -> Export:
    run, paths = selection.run, selection.path_numbers
    rows, count = _size(selection, layout, len(paths))
    if layout == "plexos" and len(selection.columns) > 1:
        raise InputError(f"A PLEXOS file holds one output: add columns={selection.columns[0]}.")
    if count > SHEET_COLUMNS:
        keys = _size(selection, layout, 0)[1]
        most = len(paths) * (SHEET_COLUMNS - keys) // (count - keys)
        raise LimitError(
            f"The {layout} layout would have {count:,} columns, and the limit is "
            f"{SHEET_COLUMNS:,}. Ask for paths=0-{most - 1}, fewer `columns`, or the long layout."
        )
    if layout == "long":
        fields = [("path", pa.int32()), ("timestamp", TIMESTAMP)]
        fields += [(name, pa.float32()) for name in selection.columns]
        fields += [(name, pa.from_numpy_dtype(each.dtype)) for name, each in run.per_path.items()]
    elif layout == "wide":
        types = dict.fromkeys(selection.columns, pa.float32())
        types |= {} if run.probability is None else {"probability": pa.float64()}
        fields = [("timestamp", TIMESTAMP)]
        fields += [(f"{name}_{path}", kind) for name, kind in types.items() for path in paths]
    else:
        fields = [(name, pa.int64()) for name in _PLEXOS_KEYS]
        fields += [(str(number + 1), pa.float32()) for number in range(len(paths))]
    schema = pa.schema(fields, run_metadata(run.job, run.horizon))

    def slices() -> Iterator[pa.RecordBatch]:
        each = _long(selection) if layout == "long" else _across(selection, layout, shown, count)
        return (pa.record_batch(columns, schema=schema) for columns in each)

    return Export("paths", schema, rows, slices, lambda: _smaller(selection, layout))


def _size(selection: Selection, layout: Layout, paths: int) -> tuple[int, int]:
    periods, outputs, run = len(selection.opens), len(selection.columns), selection.run
    if layout == "long":
        return paths * periods, 2 + outputs + len(run.per_path)
    if layout == "wide":
        return periods, 1 + paths * (outputs + (run.probability is not None))
    return periods, len(_PLEXOS_KEYS) + paths


def _smaller(selection: Selection, layout: Layout) -> Iterator[Smaller]:
    paths = len(selection.path_numbers)
    for other in selection.coarser():
        yield Smaller(f"period={other.period}", *_size(other, layout, paths))
    if layout == "long":
        yield Smaller("layout=wide", *_size(selection, "wide", paths))
    (rows, columns), (_, keys) = _size(selection, layout, 1), _size(selection, layout, 0)
    if layout == "long":
        most = min(SHEET_ROWS, MOST_CELLS // columns) // rows
    else:
        most = (min(SHEET_COLUMNS - 1, MOST_CELLS // rows) - keys) // (columns - keys)
    if most > 0:
        first = selection.paths[0][:most]
        yield Smaller(f"paths={first[0]}-{first[-1]}", *_size(selection, layout, len(first)))
    alone = replace(selection, columns=selection.columns[:1])
    yield Smaller(f"columns={alone.columns[0]}", *_size(alone, layout, paths))


def _column(values: AnyFloats) -> pa.Array:
    return pa.array(as_float32(values).ravel(), from_pandas=True)


def _long(selection: Selection) -> Iterator[list[pa.Array]]:
    opens, per_path = selection.opens, selection.run.per_path.values()
    for paths, values in selection.batches():
        numbers = np.arange(paths.start, paths.stop, dtype=np.int32).repeat(len(opens))
        keys = pa.array(numbers), timestamps(np.tile(opens, len(paths)))
        yield [*keys, *map(_column, values), *(pa.array(each[numbers]) for each in per_path)]


def _across(
    selection: Selection, layout: Layout, shown: ShownClock, count: int
) -> Iterator[list[pa.Array]]:
    """In the wide layout a weighted run has `probability_<path>`, the same in every row: in every
    format the weights then travel with the paths, and every column keeps one type."""
    at_once, probability = _MOST_VALUES // count, selection.run.probability
    for first in range(0, len(selection.opens), at_once):
        periods = slice(first, first + at_once)
        opens = selection.opens[periods]
        columns = [timestamps(opens)] if layout == "wide" else _plexos_keys(selection, opens, shown)
        for name in selection.columns:
            # Copies, because a slice would keep its whole path in memory.
            columns += [
                _column(row.copy())
                for _, (rows,) in selection.batches(periods, [name])
                for row in rows
            ]
        if layout == "wide" and probability is not None:
            columns += [
                pa.array(np.full(len(opens), each)) for each in probability[selection.path_numbers]
            ]
        yield columns


def _plexos_keys(selection: Selection, opens: Ints, shown: ShownClock) -> list[pa.Array]:
    """Periods count on through a day of 23 or 25 hours. A day or more is one period."""
    minutes = {"step": 0, "hour": 60}.get(selection.period, 1440)
    minutes = max(minutes, selection.grid.step_minutes)
    shown = replace(shown, kind="market") if minutes == 1440 else shown
    days, seconds = np.divmod(opens + shown.offsets(opens), clock.DAY)
    if shown.kind == "market":
        distinct, index = np.unique(days, return_inverse=True)
        seconds = opens - clock.day_starts(distinct, shown.timezone)[index]
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    keys = (
        years + 1970,
        month + 1,
        (dates - months).astype(np.int64) + 1,
        seconds // (60 * minutes) + 1,
    )
    return [pa.array(each) for each in keys]
