import hashlib
import json
import math
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Query, Request, Response, UploadFile
from fastapi.responses import StreamingResponse
from pydantic import Field, field_validator

from app.api.dependencies import CurrentStore, IdempotencyKey, PagingQuery
from app.api.downloads import download, gives, stored_file
from app.api.formats import Style
from app.api.views import DatasetKind, DatasetView, Page, PreviewView, page_of
from app.exports.csv import frame_csv, table_csv
from app.exports.table import ShownClock
from app.ingest.bids import read_bid_files
from app.ingest.files.containers import printable
from app.ingest.options import DateOrder, DecimalMark, ReadOptions
from app.ingest.quotes import read_quote_files
from app.ingest.reader import read_files
from app.settings import Settings
from app.store import quotas, resources
from app.store.bids import BidTable
from app.store.datasets import Content, add_dataset, describe, describe_quotes
from app.store.frames import SERIES, stored_schema, stored_slices
from app.store.resources import Idempotency
from app.store.tables import Dataset
from models.contract import Name, Strict
from models.errors import InputError
from models.numerics import clock
from models.parsing import parse
from models.synthetic import synthetic_market, with_other_prices

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])
sample_router = APIRouter(tags=["datasets"])
_PREVIEW_ROWS = 10


class Upload(Strict):
    file: list[UploadFile] = Field(
        description="Files with the same columns are appended; others are joined on time."
    )
    name: Name | None = None
    kind: DatasetKind | None = Field(
        default=None,
        description="By default `series`. `quotes` is a table for `forward_curve`, and `bids` one "
        "of units' offers for the study `bidding`.",
    )
    timezone: str | None = Field(default=None, description="The market's clock, as an IANA name.")
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Which end of its interval a timestamp names."
    )
    where: str | None = Field(default=None, description="JSON: column to value. Picks rows.")
    columns: str | None = Field(
        default=None, description="JSON: new name to header. Picks columns."
    )
    date_order: DateOrder | None = Field(default=None, description="Where 01/02/2024 is ambiguous.")
    decimal: DecimalMark | None = Field(default=None, description="Where 1,234 is ambiguous.")
    sheet: str | None = Field(
        default=None, description="A sheet's name, or several with commas between."
    )
    stamps_timezone: str | None = Field(
        default=None, description="The clock of times without an offset, if it is not the market's."
    )
    encoding: str | None = Field(default=None, description="A legacy code page, such as cp1250.")

    @field_validator("*", mode="before")
    @classmethod
    def _blank_is_unset(cls, value: Any) -> Any:
        return None if value == "" else value

    @property
    def file_names(self) -> list[str]:
        return [printable(upload.filename or "") or "upload" for upload in self.file]

    def read(self, settings: Settings) -> tuple[Content, dict[str, Any]]:
        """The content, and its description."""
        files = list(zip(self.file_names, (upload.file for upload in self.file), strict=True))
        if self.kind == "quotes":
            quotes, notes = read_quote_files(files, self._options(), settings)
            return quotes, describe_quotes(quotes, self.timezone, notes)
        if self.kind == "bids":
            bids = read_bid_files(files, self._options(), settings)
            return bids, bids.describe()
        reading = read_files(files, self._options(), settings)
        return reading.frame, describe(reading.frame, reading.units, reading.headers, reading.notes)

    def _options(self) -> ReadOptions:
        fields: dict[str, Any] = {k: v for k, v in self if v and k in ReadOptions.model_fields}
        for name in fields.keys() & {"where", "columns"}:
            try:
                fields[name] = json.loads(fields[name])
            except (ValueError, RecursionError):
                raise InputError(f'{name} must be a JSON object, such as {{"a": "b"}}.') from None
        return parse(ReadOptions, fields)

    def digest(self) -> str:
        digest = hashlib.sha256(self.model_dump_json(exclude={"file"}).encode())
        for upload in self.file:
            digest.update(hashlib.file_digest(upload.file, "sha256").digest())  # type: ignore[call-overload]
            upload.file.seek(0)
        return digest.hexdigest()


UploadForm = Annotated[Upload, Form(media_type="multipart/form-data")]


@router.post("", status_code=201)
def upload_dataset(
    upload: UploadForm,
    store: CurrentStore,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> DatasetView:
    idempotency = Idempotency(idempotency_key, upload.digest()) if idempotency_key else None
    dataset = resources.made_earlier(store, Dataset, idempotency)
    if dataset is None:
        quotas.check_room(store)
        content, details = upload.read(store.settings)
        dataset = add_dataset(
            store, upload.name or upload.file_names[0], content, details, idempotency
        )
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return DatasetView.of(dataset)


@router.post("/preview")
def preview_dataset(upload: UploadForm, store: CurrentStore) -> PreviewView:
    """How the files would be read. Nothing is stored."""
    frame, details = upload.read(store.settings)
    if isinstance(frame, list):
        return PreviewView.model_validate(details | {"sample": [dict(quote) for quote in frame]})
    if isinstance(frame, BidTable):
        rows = frame.table.take(_ends(len(frame.table))).to_pylist()
        return PreviewView.model_validate(details | {"sample": rows})
    sample = [
        {"timestamp": clock.iso(frame.grid.edges[step])}
        | {
            name: None if math.isnan(values[step]) else float(values[step])
            for name, values in frame.columns.items()
        }
        for step in _ends(frame.grid.size)
    ]
    return PreviewView.model_validate(details | {"sample": sample})


def _ends(count: int) -> list[int]:
    return sorted({*range(count)[:_PREVIEW_ROWS], *range(count)[-_PREVIEW_ROWS:]})


@router.get("")
def list_datasets(paging: PagingQuery, store: CurrentStore) -> Page[DatasetView]:
    return page_of(DatasetView, resources.page(store, Dataset, **dict(paging)))


@router.get("/{id}")
def get_dataset(id: str, store: CurrentStore) -> DatasetView:
    return DatasetView.of(resources.get(store, Dataset, id))


@router.delete("/{id}", status_code=204)
def delete_dataset(id: str, store: CurrentStore) -> None:
    resources.delete(store, Dataset, id)


@router.get("/{id}/data.csv", **gives("csv"))
def dataset_csv(
    id: str, style: Annotated[Style, Query()], store: CurrentStore
) -> StreamingResponse:
    """The series as understood: a row per interval, with gaps blank."""
    timezone = resources.get(store, Dataset, id).details["timezone"] or "UTC"
    names, shown = stored_schema(store.files, id).names, ShownClock(style.time or "utc", timezone)
    pieces = table_csv(names, stored_slices(store.files, id), shown, style.dialect())
    return download(pieces, f"dataset-{id}.csv")


@router.get("/{id}/data.parquet", **gives("parquet", ranges=True))
def dataset_parquet(id: str, store: CurrentStore, request: Request) -> Response:
    resources.get(store, Dataset, id)
    return stored_file(request, store.files, id, SERIES)


@sample_router.get("/v1/sample.csv", **gives("csv"))
def sample_csv() -> StreamingResponse:
    """A synthetic hourly year with columns for every model. Its clock is America/Chicago."""
    market = with_other_prices(synthetic_market(step_minutes=60))
    return download(frame_csv(market), "synthetic-market.csv")
