"""One table in each format that a user may ask for."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

from fastapi.responses import StreamingResponse
from pydantic import Field

from app import __version__
from app.api.downloads import download, streamed
from app.exports.csv import Dialect, table_csv, table_json
from app.exports.table import Export, ShownClock, TimeKind
from app.exports.workbook import table_xlsx
from app.store.frames import parquet_pieces
from app.store.tables import Job, now
from models.contract import Strict
from models.errors import InputError

Format = Literal["csv", "json", "parquet", "xlsx"]
_MARKS = {"comma": ",", "semicolon": ";", "tab": "\t", "point": "."}


class Style(Strict):
    time: TimeKind | None = Field(
        default=None,
        description="The clock of times: by default `utc`. `market` and `standard`, which has no "
        "summer time, come with their offsets. Not for Parquet.",
    )
    decimal: Literal[".", ",", "point", "comma"] | None = Field(
        default=None, description="For CSV. A comma brings semicolons between the cells."
    )
    separator: Literal[",", ";", "comma", "semicolon", "tab"] | None = Field(
        default=None, description="For CSV."
    )

    def dialect(self) -> Dialect:
        decimal = _MARKS.get(self.decimal or "", self.decimal or ".")
        separator = _MARKS.get(self.separator or "", self.separator) or ",;"[decimal == ","]
        if separator == decimal:
            raise InputError("A decimal comma needs separator=semicolon or separator=tab.")
        return Dialect(separator, decimal)

    def check(self, extension: Format) -> None:
        if extension != "csv" and (self.decimal or self.separator):
            raise InputError("`decimal` and `separator` go with .csv.")
        if extension == "parquet" and self.time not in (None, "utc"):
            raise InputError(
                "Parquet files keep to UTC, and name the market's clock in their metadata."
            )


def as_file(
    export: Export,
    extension: Format,
    style: Style,
    job: Job,
    *,
    heading: Mapping[str, object] | None = None,
    fan: Callable[[], Any] | None = None,
) -> StreamingResponse:
    """File names hold ids, never a user's text."""
    style.check(extension)
    shown = ShownClock(style.time or "utc", job.details["timezone"])
    name = f"{export.name}-{job.id}.{extension}"
    if extension == "json":
        return streamed(table_json(export.slices(), shown, **heading or {}), "json")
    if extension == "csv":
        return download(
            table_csv(export.schema.names, export.slices(), shown, style.dialect()), name
        )
    if extension == "parquet":
        return download(parquet_pieces(export.schema, export.slices(), compression="zstd"), name)
    return download(table_xlsx(export, shown, _about(job, style), fan), name)


def _about(job: Job, asked: Style) -> dict[str, object]:
    shown = ("study", "model", "calibration", "source_run", "seed", "paths", "start", "end")
    facts: dict[str, object] = {job.kind: job.id, "name": job.name or ""}
    facts |= {
        key: job.details[key] for key in (*shown, "timezone", "step_minutes") if key in job.details
    }
    facts |= {f"warning {number}": text for number, text in enumerate(job.warnings, 1)}
    if "probability" in job.details:
        facts["probability"] = job.details["probability"]
    return facts | {
        "request": job.request,
        "this table": asked.model_dump(exclude_none=True),
        "finished": f"{job.finished_at:%Y-%m-%d %H:%M} UTC",
        "downloaded": f"{now():%Y-%m-%d %H:%M} UTC",
        "Voltpath": __version__,
    }
