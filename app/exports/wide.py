"""A run's paths in wide layout: `timestamp`, then a column per output and path."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from app.exports import csv
from app.exports.selection import Selection
from app.store.frames import TIMESTAMP, parquet_pieces, timestamps
from app.store.runs import run_metadata
from models.errors import LimitError

_MOST_COLUMNS = 16_384  # as in a spreadsheet
# Values held at once. Paths are stored one after another, so more take several passes.
_MOST_VALUES = 2**24


class WideTable:
    """A weighted run also has `probability_<path>`, the same in every row: in both formats the
    weights then travel with the paths, and every column keeps one type."""

    def __init__(self, selection: Selection) -> None:
        self._selection, run = selection, selection.run
        types = dict.fromkeys(selection.columns, pa.float32())
        types |= {} if run.probability is None else {"probability": pa.float64()}
        if (count := sum(map(len, selection.paths)) * len(types)) >= _MOST_COLUMNS:
            raise LimitError(
                f"The wide layout would have {count + 1:,} columns, and the limit is "
                f"{_MOST_COLUMNS:,}. Ask for paths=0-{(_MOST_COLUMNS - 1) // len(types) - 1}, "
                "fewer `columns`, or the long layout."
            )
        self._paths = selection.path_numbers
        fields = [(f"{name}_{path}", kind) for name, kind in types.items() for path in self._paths]
        self._schema = pa.schema(
            [("timestamp", TIMESTAMP), *fields], run_metadata(run.job, run.horizon)
        )

    def parquet(self) -> Iterator[bytes]:
        return parquet_pieces(self._schema, self._batches(), compression="zstd")

    def csv(self) -> Iterator[bytes]:
        return csv.table_csv(self._batches())

    def _batches(self) -> Iterator[pa.RecordBatch]:
        run, steps = self._selection.run, self._selection.steps
        at_once = _MOST_VALUES // len(self._schema)
        for first in range(steps.start, steps.stop, at_once):
            some = slice(first, min(first + at_once, steps.stop))
            columns = [timestamps(run.horizon.starts[some])]
            for name in self._selection.columns:
                rows = run.take(name, self._paths, some)
                columns += [pa.array(row, from_pandas=True) for row in rows]
            for probability in () if run.probability is None else run.probability[self._paths]:
                columns.append(pa.array(np.full(len(columns[0]), probability)))
            yield pa.record_batch(columns, self._schema)
