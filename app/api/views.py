"""Resources as the API shows them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Generic, Literal, Self, TypeVar

from pydantic import BaseModel, Field

from app.store.tables import JobKind, JobStatus, Resource
from models.numerics.peak import PeakHours, PeakName


class View(BaseModel):
    id: str
    name: str | None
    created_at: datetime

    @classmethod
    def of(cls, row: Resource) -> Self:
        return cls.model_validate(vars(row) | row.details)


Item = TypeVar("Item", bound=BaseModel)
Shown = TypeVar("Shown", bound=View)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = None


def page_of(view: type[Shown], page: tuple[Sequence[Resource], str | None]) -> Page[Shown]:
    rows, cursor = page
    return Page(items=[view.of(row) for row in rows], next=cursor)


class OnClock(BaseModel):
    timezone: str
    step_minutes: int


class ColumnView(BaseModel):
    name: str
    header: str = Field(description="As the file has it.")
    unit: str | None
    missing: int
    min: float
    median: float
    max: float


DatasetKind = Literal["series", "quotes", "bids"]


class Description(BaseModel):
    kind: DatasetKind = "series"
    timezone: str | None = Field(description="Null for quotes or bids that were given none.")
    step_minutes: int | None = Field(description="Null for quotes.")
    start: datetime
    end: datetime = Field(description="Exclusive.")
    rows: int
    columns: list[ColumnView]
    units: dict[str, int] | None = Field(
        default=None, description='For bids: how many offer in each region, and in none ("").'
    )
    notes: list[str] = Field(description="Every guess and repair that was made.")


class DatasetView(Description, View):
    pass


class PreviewView(Description):
    sample: list[dict[str, Any]] = Field(description="The first and the last rows, as understood.")


class JobError(BaseModel):
    type: str
    title: str
    detail: str


class JobView(View):
    kind: JobKind
    status: JobStatus
    progress: float = Field(ge=0, le=1)
    started_at: datetime | None
    finished_at: datetime | None
    error: JobError | None
    warnings: list[str]
    request: dict[str, Any] = Field(description="As posted, with its defaults filled in.")


class CalibrationView(OnClock, JobView):
    start: datetime | None = Field(description="Of its history; null for parameters alone.")
    end: datetime | None = Field(description="Exclusive.")
    model: str
    columns: list[str]
    unused_columns: list[str] = Field(description="In the datasets, but not read by the model.")
    outputs: list[str] | None = Field(default=None, description="Those that its runs can give.")
    parameters: dict[str, Any] | None = None
    diagnostics: dict[str, Any] | None = None


class QuoteView(BaseModel):
    start: datetime
    end: datetime
    block: str
    column: str
    price: float
    model_price: float = Field(description="The mean over paths without the curve.")


class RunView(OnClock, JobView):
    start: datetime
    end: datetime = Field(description="Exclusive.")
    model: str
    calibration: str
    steps: int
    paths: int
    seed: int
    outputs: list[str]
    peak: PeakName | PeakHours
    drivers: dict[str, str] = Field(
        description="Each driver's source: `datasets`, `run <id>`, `history`, `calendar`, "
        "`simulated`, `forecast` (taken to equal it) or `none`."
    )
    starting_state: str | None = Field(
        default=None, description="From `history`, `inputs` or `calibration`, or `long_run`."
    )
    last_observation: datetime | None = Field(
        default=None, description="The step that the paths continue from."
    )
    quotes: list[QuoteView] = Field(default=[], description="Those met, if at most 2,000.")
    probability: list[float] | None = Field(default=None, description="By path, if weighted.")
    source_path: list[int] | None = Field(default=None, description="By path, in `source_run`.")
    source_run: str | None = Field(default=None, description="What the weighted paths stand for.")
    study: str | None = Field(default=None, description="The study that made this run.")


class TableView(BaseModel):
    name: str
    rows: int
    columns: list[str]


class StudyView(JobView):
    study: str
    result: dict[str, Any] | None = Field(default=None, description="The headline figures.")
    tables: list[TableView] = Field(
        default=[], description="At `tables/{name}.csv`, `.json`, `.parquet` and `.xlsx`."
    )


class PartView(BaseModel):
    url: str
    first_path: int
    last_path: int = Field(description="Inclusive.")
    bytes: int
    sha256: str


class SummaryRow(BaseModel):
    period_start: datetime
    column: str
    hours: float = Field(description="Of the period, those in the run and the block.")
    mean: float | None
    std: float | None = Field(
        description="The sample's, and null for one path; in a weighted run, the distribution's."
    )
    p5: float | None
    p10: float | None
    p50: float | None
    p90: float | None
    p95: float | None


class SummaryView(BaseModel):
    run: str
    timezone: str
    period: str
    block: str
    peak: PeakName | PeakHours
    items: list[SummaryRow]
