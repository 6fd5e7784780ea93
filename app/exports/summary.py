"""The spread across paths of each path's mean in each period."""

import json
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from app.exports.csv import iso_stamps
from app.exports.selection import Selection
from app.store.runs import overlap
from models.numerics.arrays import Floats
from models.numerics.period_means import PERCENTILES, PeriodMeans, across_paths

# Means held at once. A summary with more is made in several passes over the parts.
_MOST_MEANS = 2**23
_MOST_PERIODS = 2**16
_PASSES = threading.Semaphore(2)  # at once, across all requests


def summary_tables(
    selection: Selection, means: PeriodMeans, percentiles: Sequence[float] = PERCENTILES
) -> Iterator[pd.DataFrame]:
    """Rows in order of period, then column. `period_start` is in seconds."""
    paths, probability = selection.path_numbers, selection.run.probability
    path_count, weights = len(paths), None if probability is None else probability[paths]
    rows = max(path_count, len(percentiles)) * len(selection.columns)
    at_once = min(max(1, _MOST_MEANS // rows), _MOST_PERIODS)
    for first in range(0, len(means.opens), at_once):
        periods = slice(first, first + at_once)
        with _PASSES:
            tables = [
                pd.DataFrame(
                    {
                        "period_start": means.opens[periods],
                        "column": column,
                        "hours": means.hours[periods],
                        **across_paths(
                            _path_means(selection, column, means, periods), weights, percentiles
                        ),
                    }
                )
                for column in selection.columns
            ]
        yield pd.concat(tables).sort_index(kind="stable")


def _path_means(selection: Selection, column: str, means: PeriodMeans, periods: slice) -> Floats:
    return np.concatenate(
        [
            means.of(group.read(column, overlap(group.paths, wanted))[:, selection.steps], periods)
            for wanted in selection.paths
            for group in selection.run.row_groups(wanted)
        ]
    )


def summary_json(
    selection: Selection, means: PeriodMeans, heading: dict[str, Any]
) -> Iterator[bytes]:
    yield json.dumps(heading | {"items": []}).removesuffix("]}").encode()
    for index, table in enumerate(summary_tables(selection, means)):
        table["period_start"] = iso_stamps(table["period_start"].to_numpy()).to_pylist()
        records = table.to_json(orient="records", double_precision=6)
        yield ("," * bool(index) + records[1:-1]).encode()
    yield b"]}"
