from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field, TypeAdapter, ValidationError

from app.api.dependencies import CurrentStore
from app.api.downloads import download, gives, stored_file, streamed
from app.api.job_routes import job_router
from app.api.views import Page, PartView, RunView, SummaryView
from app.errors import NotFoundError
from app.exports.csv import table_csv
from app.exports.paths import paths_csv, paths_parquet
from app.exports.quantiles import QuantileTable
from app.exports.selection import Selection, select
from app.exports.summary import summary_json
from app.exports.tables import table_json, table_xlsx
from app.exports.wide import WideTable
from app.plans.requests import RunRequest
from app.plans.runs import plan_run
from app.store.frames import parquet_pieces
from app.store.runs import RunResult, part_name
from app.store.store import Store
from models.contract import Moment, Strict
from models.errors import InputError
from models.numerics.grid import Period
from models.numerics.peak import PeakHours, PeakName, peak_hours
from models.numerics.period_means import Block, PeriodMeans
from models.parsing import describe_faults

router = job_router("run", RunRequest, plan_run, RunView)
_PEAK: TypeAdapter[PeakName | PeakHours] = TypeAdapter(PeakName | PeakHours)


class Filters(Strict):
    paths: str | None = Field(default=None, description="Such as `0-9` or `0,17,40-49`.")
    start: Moment | None = None
    end: Moment | None = None
    columns: list[str] = Field(default=[], description="Outputs, separated by commas.")

    def applied_to(self, store: Store, id: str) -> Selection:
        run = RunResult(store, id)
        return select(run, paths=self.paths, start=self.start, end=self.end, columns=self.columns)


class PathsQuery(Filters):
    layout: Literal["long", "wide"] = Field(
        default="long", description="`wide` has a row per step, and columns such as `price_17`."
    )


class SummaryQuery(Filters):
    period: Period = "month"
    block: Block = "base"
    peak: str | None = Field(
        default=None, description="In place of the run's: a convention's name, or hours as JSON."
    )


class QuantilesQuery(Filters):
    levels: str = Field(default="0.1,0.5,0.9", max_length=2000)

    def table_of(self, store: Store, id: str) -> QuantileTable:
        return QuantileTable(self.applied_to(store, id), self.levels)


_Quantiles = Annotated[QuantilesQuery, Query()]


@router.get("/{id}/paths.parquet", **gives("parquet"))
def run_paths_parquet(
    id: str, query: Annotated[PathsQuery, Query()], store: CurrentStore
) -> StreamingResponse:
    """A row per path and step: `path`, `timestamp`, then the outputs. A weighted run also has
    `probability` and `source_path`."""
    selection = query.applied_to(store, id)
    pieces = WideTable(selection).parquet() if query.layout == "wide" else paths_parquet(selection)
    return download(pieces, f"paths-{id}.parquet")


@router.get("/{id}/paths.csv", **gives("csv"))
def run_paths_csv(
    id: str, query: Annotated[PathsQuery, Query()], store: CurrentStore
) -> StreamingResponse:
    selection = query.applied_to(store, id)
    pieces = WideTable(selection).csv() if query.layout == "wide" else paths_csv(selection)
    return download(pieces, f"paths-{id}.csv")


@router.get("/{id}/parts")
def run_parts(id: str, store: CurrentStore) -> Page[PartView]:
    """The stored Parquet files, for downloads in parallel or with resumption."""
    return Page(
        items=[
            PartView(
                url=f"{router.prefix}/{id}/parts/{part_name(part.number)}",
                first_path=part.paths[0],
                last_path=part.paths[-1],
                bytes=part.bytes,
                sha256=part.sha256,
            )
            for part in RunResult(store, id).parts
        ]
    )


@router.head("/{id}/parts/{name}", include_in_schema=False)
@router.get("/{id}/parts/{name}", **gives("parquet", ranges=True))
def run_part(id: str, name: str, store: CurrentStore, request: Request) -> Response:
    """Supports `Range`."""
    if name not in (part_name(part.number) for part in RunResult(store, id).parts):
        raise NotFoundError(f"The run has no part {name!r}. GET /v1/runs/{id}/parts lists them.")
    return stored_file(request, store.files, id, name)


@router.get("/{id}/summary.json", response_model=SummaryView)
def run_summary(
    id: str, query: Annotated[SummaryQuery, Query()], store: CurrentStore
) -> StreamingResponse:
    """For each period, the spread across paths of each path's mean."""
    selection = query.applied_to(store, id)
    peak = _peak(query.peak or selection.run.job.details["peak"])
    means = PeriodMeans(selection.grid, query.period, query.block, peak_hours(peak))
    heading = {
        "run": id,
        "timezone": selection.grid.timezone,
        "period": query.period,
        "block": query.block,
        "peak": _PEAK.dump_python(peak, mode="json"),
    }
    return streamed(summary_json(selection, means, heading), "json")


@router.get("/{id}/quantiles.csv", **gives("csv"))
def run_quantiles_csv(id: str, query: _Quantiles, store: CurrentStore) -> StreamingResponse:
    """A row per step and output: `timestamp`, `column`, `mean`, then `p10` and the like."""
    return download(table_csv(query.table_of(store, id).slices()), f"quantiles-{id}.csv")


@router.get("/{id}/quantiles.json", **gives("json"))
def run_quantiles_json(id: str, query: _Quantiles, store: CurrentStore) -> StreamingResponse:
    return streamed(table_json(query.table_of(store, id).slices()), "json")


@router.get("/{id}/quantiles.parquet", **gives("parquet"))
def run_quantiles_parquet(id: str, query: _Quantiles, store: CurrentStore) -> StreamingResponse:
    table = query.table_of(store, id)
    return download(parquet_pieces(table.schema, table.slices()), f"quantiles-{id}.parquet")


@router.get("/{id}/quantiles.xlsx", **gives("xlsx"))
def run_quantiles_xlsx(id: str, query: _Quantiles, store: CurrentStore) -> StreamingResponse:
    table = query.table_of(store, id)
    pieces = table_xlsx("quantiles", table.schema.names, table.rows, table.slices())
    return download(pieces, f"quantiles-{id}.xlsx")


def _peak(given: Any) -> PeakName | PeakHours:
    try:
        is_json = isinstance(given, str) and given.startswith("{")
        return _PEAK.validate_json(given) if is_json else _PEAK.validate_python(given)
    except ValidationError as error:
        raise InputError(describe_faults(error.errors(), within="peak")) from None
