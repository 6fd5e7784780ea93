"""A run's tables. The same routes serve a run by its id, and the latest run of a name."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Depends, Query, Response
from pydantic import Field, TypeAdapter, ValidationError

from app.api.downloads import download, gives
from app.api.formats import Format, Style, as_file
from app.api.views import SummaryView
from app.exports.layouts import Layout, paths_table
from app.exports.paths import paths_parquet
from app.exports.selection import Selection, select
from app.exports.summary import Summary, duration, quantiles
from app.exports.table import ShownClock
from app.store.runs import RunResult
from models.contract import Moment
from models.errors import InputError
from models.numerics.grid import Period
from models.numerics.peak import PeakHours, PeakName, peak_hours
from models.numerics.period_means import Block
from models.parsing import describe_faults

_PEAK: TypeAdapter[PeakName | PeakHours] = TypeAdapter(PeakName | PeakHours)


class Filters(Style):
    paths: str | None = Field(default=None, description="Such as `0-9` or `0,17,40-49`.")
    start: Moment | None = None
    end: Moment | None = None
    columns: list[str] = Field(default=[], description="Outputs, separated by commas.")
    period: Period = Field(default="step", description="Of each path's means.")
    block: Block = "base"
    peak: str | None = Field(
        default=None, description="In place of the run's: a convention's name, or hours as JSON."
    )

    def peak_of(self, run: RunResult) -> PeakName | PeakHours:
        given = self.peak or run.job.details["peak"]
        try:
            is_json = isinstance(given, str) and given.startswith("{")
            return _PEAK.validate_json(given) if is_json else _PEAK.validate_python(given)
        except ValidationError as error:
            raise InputError(describe_faults(error.errors(), within="peak")) from None

    def applied_to(self, run: RunResult) -> Selection:
        found = select(run, paths=self.paths, start=self.start, end=self.end, columns=self.columns)
        return replace(
            found, period=self.period, block=self.block, peak=peak_hours(self.peak_of(run))
        )


class PathsQuery(Filters):
    layout: Layout = Field(
        default="long",
        description="`wide` has columns such as `price_17`. `plexos` has Year, Month, Day, Period "
        "and samples from 1, by default on the market's clock.",
    )
    without_weights: bool = Field(default=False, description="Allows `plexos` for a weighted run.")


class SummaryQuery(Filters):
    period: Period = "month"


class QuantilesQuery(Filters):
    levels: str = Field(default="0.1,0.5,0.9", max_length=2000)


def _paths(run: RunResult, query: PathsQuery, extension: Format) -> Response:
    """A row per path and step: `path`, `timestamp`, then the outputs. A weighted run also has
    `probability` and `source_path`."""
    selection = query.applied_to(run)
    query.check(extension)
    if (extension, query.layout, selection.is_by_step) == ("parquet", "long", True):
        return download(paths_parquet(selection), f"paths-{run.job.id}.parquet")
    if query.layout == "plexos" and run.probability is not None and not query.without_weights:
        raise InputError(
            "This run's paths are weighted, and the PLEXOS layout has no place for that. Add "
            "without_weights=true, and enter the run's `probability` as the samples' weights."
        )
    if query.layout == "plexos" and extension != "parquet":
        query.time = query.time or "market"
    shown = ShownClock(query.time or "market", run.horizon.timezone)
    table = paths_table(selection, query.layout, shown)
    return as_file(table, extension, query, run.job, fan=lambda: Summary(selection).fan())


def _summary(run: RunResult, query: SummaryQuery, extension: Format) -> Response:
    """For each period, the spread across paths of each path's mean."""
    summary = Summary(query.applied_to(run))
    heading = {
        "run": run.job.id,
        "timezone": run.horizon.timezone,
        "period": query.period,
        "block": query.block,
        "peak": _PEAK.dump_python(query.peak_of(run), mode="json"),
    }
    return as_file(summary.export(), extension, query, run.job, heading=heading, fan=summary.fan)


def _quantiles(run: RunResult, query: QuantilesQuery, extension: Format) -> Response:
    """A row per step and output: `timestamp`, `column`, `mean`, then `p10` and the like."""
    selection = query.applied_to(run)
    table = quantiles(selection, query.levels)
    return as_file(table, extension, query, run.job, fan=lambda: Summary(selection).fan())


def _duration(run: RunResult, query: Filters, extension: Format) -> Response:
    """The spread across paths of the value that a path exceeds for each share of its steps."""
    return as_file(duration(query.applied_to(run)), extension, query, run.job)


def add_run_tables(
    router: APIRouter, prefix: str, find_run: Callable[..., RunResult], label: str
) -> None:
    def add(make: Callable[..., Response], query_type: Any, extension: Format) -> None:
        def route(
            run: Annotated[RunResult, Depends(find_run)], query: Annotated[query_type, Query()]
        ) -> Response:
            return make(run, query, extension)

        name = make.__name__.lstrip("_")
        is_typed = (name, extension) == ("summary", "json")
        router.get(
            f"{prefix}/{name}.{extension}",
            name=f"{label}_{name}_{extension}",
            description=" ".join((make.__doc__ or "").split()),
            **({"response_model": SummaryView} if is_typed else gives(extension)),
        )(route)

    for extension in get_args(Format):
        add(_paths, PathsQuery, extension)
        add(_summary, SummaryQuery, extension)
        add(_quantiles, QuantilesQuery, extension)
        add(_duration, Filters, extension)
