"""The spread across paths: of each path's mean in each period, and of its duration curve."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa

from app.exports.selection import Selection
from app.exports.table import Export, Smaller
from app.store.frames import TIMESTAMP, timestamps
from app.store.runs import run_metadata
from models.errors import InputError, LimitError
from models.numerics.arrays import AnyFloats, Floats
from models.numerics.period_means import PERCENTILES, across_paths, percentile_name

# Means held at once. A summary with more is made in several passes over the parts.
_MOST_MEANS, _MOST_PERIODS = 2**23, 2**16
_PASSES = threading.Semaphore(2)  # at once, across all requests
_MOST_LEVELS, _MOST_CHARTED = 99, 800
_ENDS = np.array([0, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.015])
_SHARES = np.r_[_ENDS, np.arange(1, 50) / 50, 1 - _ENDS[::-1]].round(4)


class Summary:
    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        figures = ["hours", "mean", "std", *map(percentile_name, PERCENTILES)]
        self._schema = _schema(selection, "period_start", figures, pa.float64())
        self._is_small = len(selection.opens) <= _MOST_CHARTED
        self._held = cache(lambda: [*_slices(selection, self._schema, PERCENTILES)])

    def export(self) -> Export:
        selection, schema = self._selection, self._schema
        slices = self._held if self._is_small else lambda: _slices(selection, schema, PERCENTILES)
        return Export(
            "summary", schema, _rows(selection), slices, lambda: _smaller(selection, schema)
        )

    def fan(self) -> tuple[str, pa.Table]:
        """By the shortest period that a chart can show."""
        if self._is_small or self._selection.period == "year":
            return self._selection.period, pa.Table.from_batches(self._held(), self._schema)
        return Summary(next(self._selection.coarser())).fan()


def quantiles(selection: Selection, levels: str) -> Export:
    percentiles = _percentiles(levels)
    figures = ["mean", *map(percentile_name, percentiles)]
    schema = _schema(selection, "timestamp", figures, pa.float32())
    return Export(
        "quantiles",
        schema,
        _rows(selection),
        lambda: _slices(selection, schema, percentiles),
        lambda: _smaller(selection, schema),
    )


def duration(selection: Selection) -> Export:
    if len(selection.path_numbers) * len(_SHARES) > _MOST_MEANS:
        raise LimitError(f"Ask for paths=0-{_MOST_MEANS // len(_SHARES) - 1}, or as many others.")
    figures = ["share_above", "mean", *map(percentile_name, PERCENTILES)]
    schema = _schema(selection, "", figures, pa.float64()).remove(0)

    def slices() -> Iterator[pa.RecordBatch]:
        for name in selection.columns if len(selection.opens) else ():
            with _PASSES:
                rows = (own for _, (own,) in selection.batches(columns=[name]))
                curves = np.concatenate([_duration_curves(own) for own in rows])
            found = across_paths(curves, _weights(selection)) | {"share_above": _SHARES}
            columns = (pa.array(found[each].round(6), from_pandas=True) for each in figures)
            yield pa.record_batch([[name] * len(_SHARES), *columns], schema=schema)

    return Export("duration", schema, len(_SHARES) * len(selection.columns), slices)


def _duration_curves(rows: AnyFloats) -> Floats:
    """Undefined values are left out."""
    ordered = np.sort(rows, axis=1)
    places = np.rint((np.isfinite(rows).sum(axis=1, keepdims=True) - 1) * (1 - _SHARES))
    return np.take_along_axis(ordered, places.astype(np.int64), axis=1).astype(np.float64).round(4)


def _schema(selection: Selection, time: str, figures: list[str], kind: pa.DataType) -> pa.Schema:
    fields = [(time, TIMESTAMP), ("column", pa.string()), *((name, kind) for name in figures)]
    return pa.schema(fields, run_metadata(selection.run.job, selection.grid))


def _rows(selection: Selection) -> int:
    return len(selection.opens) * len(selection.columns)


def _weights(selection: Selection) -> Floats | None:
    probability = selection.run.probability
    return None if probability is None else probability[selection.path_numbers]


def _smaller(selection: Selection, schema: pa.Schema) -> Iterator[Smaller]:
    for other in selection.coarser():
        yield Smaller(f"period={other.period}", _rows(other), len(schema))
    first = replace(selection, columns=selection.columns[:1])
    yield Smaller(f"columns={first.columns[0]}", _rows(first), len(schema))


def _slices(
    selection: Selection, schema: pa.Schema, percentiles: Sequence[float]
) -> Iterator[pa.RecordBatch]:
    """Rows in order of period, then column."""
    names, means, weights = selection.columns, selection.means, _weights(selection)
    rows = max(len(selection.path_numbers), len(percentiles)) * len(names)
    at_once = min(max(1, _MOST_MEANS // rows), _MOST_PERIODS)
    for first in range(0, len(means.opens), at_once):
        periods, by_column = slice(first, first + at_once), []
        with _PASSES:
            for name in names:
                # A copy, because a slice would keep its whole path in memory.
                own = [r.astype(np.float64) for _, (r,) in selection.batches(periods, [name])]
                figures = across_paths(np.concatenate(own), weights, percentiles)
                by_column.append(figures | {"hours": means.hours[periods]})
        opens = means.opens[periods]
        columns = [timestamps(opens.repeat(len(names))), pa.array(names * len(opens))]
        for field in list(schema)[2:]:
            values = np.transpose([each[field.name] for each in by_column]).ravel().round(6)
            columns.append(pa.array(values, from_pandas=True).cast(field.type))
        yield pa.record_batch(columns, schema=schema)


def _percentiles(levels: str) -> list[float]:
    try:
        found = sorted({round(100 * float(level), 3) for level in levels.split(",")})
    except ValueError:
        found = []
    if not 0 < len(found) <= _MOST_LEVELS or not all(0 < each < 100 for each in found):
        raise InputError(
            f"levels: give up to {_MOST_LEVELS} numbers between 0 and 1, such as 0.1,0.5,0.9."
        )
    return found
