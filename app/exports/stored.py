"""A study's stored table."""

from collections.abc import Iterator

import pyarrow as pa

from app.exports.table import Export, Smaller
from app.exports.workbook import MOST_CELLS, SHEET_ROWS
from app.store.files import Files
from app.store.frames import stored_schema, stored_slices
from app.store.studies import table_file


def stored_table(files: Files, study: str, name: str, rows: int, limit: int | None) -> Export:
    schema, rows = stored_schema(files, study, table_file(name)), min(rows, limit or rows)

    def slices() -> Iterator[pa.RecordBatch]:
        left = rows
        for batch in stored_slices(files, study, table_file(name)):
            yield batch.slice(0, left)
            if (left := left - len(batch)) <= 0:
                return

    most = min(SHEET_ROWS, MOST_CELLS // len(schema))
    return Export(name, schema, rows, slices, lambda: [Smaller(f"limit={most}", most, len(schema))])
