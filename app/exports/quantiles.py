"""A run's quantiles across paths at each step, as a table."""

from collections.abc import Iterator

import pyarrow as pa

from app.exports.selection import Selection
from app.exports.summary import summary_tables
from app.store.frames import TIMESTAMP, timestamps
from app.store.runs import run_metadata
from models.errors import InputError
from models.numerics.period_means import PeriodMeans, percentile_name

_MOST_LEVELS = 99


class QuantileTable:
    def __init__(self, selection: Selection, levels: str) -> None:
        self._selection, self._percentiles = selection, _percentiles(levels)
        self._figures = ["mean", *map(percentile_name, self._percentiles)]
        keys = [("timestamp", TIMESTAMP), ("column", pa.string())]
        fields = [*keys, *((name, pa.float32()) for name in self._figures)]
        self.schema = pa.schema(fields, run_metadata(selection.run.job, selection.grid))
        self.rows = selection.grid.size * len(selection.columns)

    def slices(self) -> Iterator[pa.RecordBatch]:
        selection = self._selection
        steps = PeriodMeans(selection.grid, "step", "base", selection.run.peak)
        for table in summary_tables(selection, steps, self._percentiles):
            keys = timestamps(table["period_start"].to_numpy()), table["column"].tolist()
            figures = (pa.array(table[name].astype("float32")) for name in self._figures)
            yield pa.record_batch([*keys, *figures], schema=self.schema)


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
