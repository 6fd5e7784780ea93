"""Storing an upload."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa

from app.store import resources, trash
from app.store.bids import BidTable
from app.store.faults import DATABASE_AWAY
from app.store.files import Files, Written
from app.store.frames import FORMAT, SERIES, parquet_pieces, stored_slices, write_frame
from app.store.store import Store
from app.store.tables import Dataset
from models.forward.quotes import Quote, Quotes
from models.numerics import clock
from models.numerics.frame import Frame

Content = Frame | list[Quote] | BidTable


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


def describe_quotes(quotes: list[Quote], timezone: str | None, notes: list[str]) -> dict[str, Any]:
    """Without a timezone, dates will be read on the clock of each run that uses them."""
    found = Quotes.of(quotes, timezone or "UTC")
    figures = {
        "min": found.prices.min(),
        "median": np.median(found.prices),
        "max": found.prices.max(),
    }
    return {
        "kind": "quotes",
        "timezone": timezone,
        "step_minutes": None,
        "start": clock.iso(found.starts.min()),
        "end": clock.iso(found.ends.max()),
        "rows": len(quotes),
        "columns": [{"name": "price", "header": "price", "unit": None, "missing": 0, **figures}],
        "notes": notes,
    }


def _write_quotes(files: Files, id: str, quotes: list[Quote]) -> Written:
    fields = [
        (name, pa.float64() if name == "price" else pa.string()) for name in Quote.model_fields
    ]
    schema = pa.schema(fields, {"voltpath.format": str(FORMAT)})
    batch = pa.RecordBatch.from_pylist([quote.model_dump() for quote in quotes], schema)
    return files.write(id, SERIES, parquet_pieces(schema, [batch]))


def read_quotes(files: Files, id: str) -> list[Quote]:
    return [Quote(**row) for batch in stored_slices(files, id) for row in batch.to_pylist()]


def add_dataset(
    store: Store,
    name: str,
    content: Content,
    details: dict[str, Any],
    idempotency: resources.Idempotency | None,
) -> Dataset:
    """The file first, then the row: a dataset that is listed can always be read."""
    id = trash.new_folder(store)
    try:
        if isinstance(content, Frame):
            size = write_frame(store.files, id, content).bytes
        elif isinstance(content, BidTable):
            size = content.write(store.files, id).bytes
        else:
            size = _write_quotes(store.files, id, content).bytes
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
