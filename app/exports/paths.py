"""A run's paths as one Parquet file in long layout, spliced from the stored parts."""

from collections.abc import Iterator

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
