"""A study's stored table as JSON or as a workbook."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import xlsxwriter

from app.exports.csv import with_iso_stamps
from models.errors import LimitError

_SHEET_ROWS = 1_048_576
_READ_BYTES = 2**20


def table_json(slices: Iterable[pa.RecordBatch]) -> Iterator[bytes]:
    yield b'{"items": ['
    for index, batch in enumerate(slices):
        records = json.dumps(with_iso_stamps(_as_written(batch)).to_pylist(), allow_nan=False)
        yield (", " * bool(index) + records[1:-1]).encode()
    yield b"]}"


def table_xlsx(
    name: str, columns: list[str], rows: int, slices: Iterable[pa.RecordBatch]
) -> Iterator[bytes]:
    if rows >= _SHEET_ROWS:
        raise LimitError(
            f"The table has {rows:,} rows, and a sheet holds {_SHEET_ROWS - 1:,}. Ask for .csv or "
            ".parquet."
        )
    options: dict[str, Any] = {
        "constant_memory": True,
        "remove_timezone": True,
        "default_date_format": 'yyyy-mm-dd hh:mm "UTC"',
        "strings_to_formulas": False,
        "strings_to_urls": False,
    }
    with tempfile.TemporaryFile() as file:
        with xlsxwriter.Workbook(file, options) as workbook:
            sheet = workbook.add_worksheet(name)
            sheet.set_column(0, len(columns) - 1, 22)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, columns, workbook.add_format({"bold": True}))
            records = (row for batch in slices for row in _as_written(batch).to_pylist())
            for index, record in enumerate(records, 1):
                sheet.write_row(index, 0, record.values())
        file.seek(0)
        while piece := file.read(_READ_BYTES):
            yield piece


def _as_written(batch: pa.RecordBatch) -> pa.RecordBatch:
    """A float32 price of 41.3 would otherwise show as 41.29999923706055."""
    columns = [
        column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
        for column in batch.columns
    ]
    return pa.record_batch(columns, batch.schema.names)
