"""A run's paths in long layout: `path`, `timestamp`, the outputs, and a weighted run's weights."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from app.exports import csv
from app.exports.selection import Selection
from app.store.files import Bytes
from app.store.parquet.chunks import Chunk, PathsEncoder
from app.store.parquet.stream import parquet_stream
from app.store.runs import overlap, run_metadata


def paths_parquet(selection: Selection) -> Iterator[Bytes]:
    run, steps = selection.run, selection.steps
    encoder = PathsEncoder(selection.grid.starts, run.per_path.values())
    names = [*selection.columns, *run.per_path]

    def row_groups() -> Iterator[list[Chunk]]:
        for wanted in selection.paths:
            for group in run.row_groups(wanted):
                paths = overlap(group.paths, wanted)
                if paths == group.paths and selection.grid.size == run.horizon.size:
                    yield group.copy(names)
                else:
                    yield encoder.encode(
                        paths, (group.read(c, paths)[:, steps] for c in selection.columns)
                    )

    return parquet_stream(names, row_groups(), run_metadata(run.job, run.horizon))


def paths_csv(selection: Selection) -> Iterator[bytes]:
    stamps, per_path = csv.iso_stamps(selection.grid.starts), selection.run.per_path
    yield csv.header(["path", "timestamp", *selection.columns, *per_path])
    for wanted in selection.paths:
        for group in selection.run.row_groups(wanted):
            paths = overlap(group.paths, wanted)
            keys = {
                "path": pa.array(np.repeat(paths, len(stamps))),
                "timestamp": pa.concat_arrays([stamps] * len(paths)),
            }
            values = {
                name: group.read(name, paths)[:, selection.steps] for name in selection.columns
            }
            values |= {name: np.repeat(each[paths], len(stamps)) for name, each in per_path.items()}
            yield from csv.rows(keys, values)
