"""Storing an upload."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from app.store import resources, trash
from app.store.faults import DATABASE_AWAY
from app.store.frames import write_frame
from app.store.store import Store
from app.store.tables import Dataset
from models.numerics import clock
from models.numerics.frame import Frame


def describe(
    frame: Frame, units: dict[str, str | None], headers: dict[str, str], notes: list[str]
) -> dict[str, Any]:
    def column(name: str) -> dict[str, Any]:
        known = frame[name][~np.isnan(frame[name])]
        about = {"name": name, "header": headers[name], "unit": units[name]}
        figures = {
            "min": known.min(),
            "max": known.max(),
            "median": np.median(known, overwrite_input=True),
        }
        return (
            about
            | {"missing": frame.grid.size - len(known)}
            | {k: float(v) for k, v in figures.items()}
        )

    with ThreadPoolExecutor(2) as pool:
        columns = list(pool.map(column, frame.columns))
    return {
        "timezone": frame.grid.timezone,
        "step_minutes": frame.grid.step_minutes,
        "start": clock.iso(frame.grid.start),
        "end": clock.iso(frame.grid.end),
        "rows": frame.grid.size,
        "columns": columns,
        "notes": notes,
    }


def add_dataset(
    store: Store,
    name: str,
    frame: Frame,
    details: dict[str, Any],
    idempotency: resources.Idempotency | None,
) -> Dataset:
    """The file first, then the row: a dataset that is listed can always be read."""
    id = trash.new_folder(store)
    try:
        size = write_frame(store.files, id, frame).bytes
        kept = resources.add(
            store, Dataset(id=id, name=name, details=details, bytes=size), idempotency
        )
    except DATABASE_AWAY:
        raise  # the row may have been added all the same, so the trash must decide
    except Exception:
        trash.remove_now(store, id)
        raise
    if kept.id != id:
        trash.remove_now(store, id)
    return kept
