"""A study's files: a Parquet file per table, and the run that it may make."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.store import trash
from app.store.files import Files, Written
from app.store.frames import TIMESTAMP, file_metadata, parquet_pieces
from app.store.runs import RunResult, batches_of, part_name, write_part
from app.store.store import Store
from app.store.tables import Job, Task, now
from models.contract import Paths
from models.numerics import clock
from models.studies.contract import Table, WeightedPaths


def table_file(name: str) -> str:
    return f"{name}.parquet"


def write_table(files: Files, study: Job, name: str, table: Table) -> Written:
    facts: dict[str, Any] = {
        k: study.details[k] for k in ("model", "calibration", "seed") if k in study.details
    }
    facts |= {"source_run": study.request["run"]} if study.request.get("run") else {}
    on_clock = study.details["timezone"], study.details["step_minutes"]
    metadata = file_metadata(*on_clock, facts | {"study": study.id})
    batch = pa.record_batch(
        {key: _column(values) for key, values in table.items()}, metadata=metadata
    )
    pieces = parquet_pieces(batch.schema, [batch], compression="zstd")
    return files.write(study.id, table_file(name), pieces)


def _column(values: NDArray[Any]) -> pa.Array:
    """NaN, and what a masked array hides, become null."""
    if np.issubdtype(values.dtype, np.datetime64):
        return pa.array(values.astype("datetime64[us]"), TIMESTAMP)
    return pa.array(values, from_pandas=True)


def write_new_run(
    store: Store, study: Job, source: RunResult, new: WeightedPaths, warnings: list[str]
) -> tuple[Job, Task]:
    """Its rows, for the transaction in which the study succeeds. Until then its part is trash."""
    horizon, paths = source.horizon.part(new.steps), range(len(new.probability))
    run = Job(
        id=trash.new_folder(store),
        workspace=study.workspace,
        kind="run",
        name=study.name,
        status="succeeded",
        progress=1.0,
        request=study.request,
        request_id=study.request_id,
        warnings=list(dict.fromkeys(source.job.warnings + warnings)),
        started_at=study.started_at,
        details=source.job.details
        | {
            "study": study.id,
            "quotes": [],  # fewer paths no longer meet them
            "source_run": source.job.id,
            "start": clock.iso(horizon.start),
            "end": clock.iso(horizon.end),
            "steps": horizon.size,
            "paths": len(paths),
            "probability": new.probability.tolist(),
            "has_whole_paths": len(new.stages) == 1 and source.probability is None,
            "source_path": new.sources[:, -1].tolist(),
        },
    )

    def batches() -> Iterator[tuple[range, Paths]]:
        for some in batches_of(paths, horizon.size):
            yield some, {name: new.read(source, name, some) for name in source.stored_outputs}

    written = write_part(store.files, run, part_name(0), horizon, batches())
    run.bytes, run.created_at, run.finished_at = written.bytes, study.created_at, now()
    part = Task(job_id=run.id, number=0, first_path=0, path_count=len(paths), status="done")
    part.bytes, part.sha256 = written.bytes, written.sha256
    return run, part
