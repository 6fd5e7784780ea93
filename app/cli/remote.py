"""The commands that talk to a running service. Each imports what it needs when it runs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

remote = typer.Typer()
_LOCAL = "http://127.0.0.1:8000"

AsJson = Annotated[bool, typer.Option("--json", help="Print the API's answer as JSON.")]
Key = Annotated[str | None, typer.Option(envvar="VOLTPATH_API_KEY", help="The API key for --url.")]
_Url = Annotated[str, typer.Option(envvar="VOLTPATH_URL", help="The running service.")]
_Id = Annotated[str, typer.Argument(help="A calibration's, a run's or a study's id.")]


class Listed(StrEnum):
    JOBS = "jobs"
    DATASETS = "datasets"
    CALIBRATIONS = "calibrations"
    RUNS = "runs"
    STUDIES = "studies"
    MODELS = "models"
    STUDY_TYPES = "study-types"


@remote.command("list")
def list_all(
    what: Annotated[Listed, typer.Argument()] = Listed.JOBS,
    limit: Annotated[int, typer.Option(min=1, help="The newest so many.")] = 50,
    status: Annotated[str | None, typer.Option(help="Only jobs with this one.")] = None,
    as_json: AsJson = False,
    url: _Url = _LOCAL,
    key: Key = None,
) -> None:
    """List jobs, datasets, calibrations, runs, studies, models or study types."""
    from app.cli import actions

    actions.list_all(url, key, what, limit, status, as_json=as_json)


@remote.command()
def watch(
    id: _Id,
    timeout: Annotated[
        float | None, typer.Option(min=0, help="Give up after so many seconds.")
    ] = None,
    as_json: AsJson = False,
    url: _Url = _LOCAL,
    key: Key = None,
) -> None:
    """Follow a job to its end. Ctrl-C leaves it running."""
    from app.cli import actions

    actions.watch(url, key, id, timeout, as_json=as_json)


@remote.command()
def cancel(id: _Id, as_json: AsJson = False, url: _Url = _LOCAL, key: Key = None) -> None:
    """Stop a job."""
    from app.cli import actions

    actions.cancel(url, key, id, as_json=as_json)


@remote.command()
def download(
    source: Annotated[str, typer.Argument(help="A run's or a study's id, or a run's name.")],
    out: Annotated[
        Path, typer.Option(dir_okay=False, help="A .parquet, .csv, .xlsx or .json file.")
    ],
    table: Annotated[
        str | None,
        typer.Option(
            help="paths, summary, quantiles or duration; or one of a study's. By default the first."
        ),
    ] = None,
    param: Annotated[
        list[str] | None, typer.Option("--param", "-p", help="Such as layout=wide or period=month.")
    ] = None,
    as_json: AsJson = False,
    url: _Url = _LOCAL,
    key: Key = None,
) -> None:
    """Save a table of a run or a study."""
    from app.cli import actions

    actions.download(url, key, source, out, table, param or [], as_json=as_json)


@remote.command()
def study(
    study: Annotated[str, typer.Argument(help="`voltpath list study-types` names them.")],
    run: Annotated[str | None, typer.Option(help="A run's id or name.")] = None,
    dataset: Annotated[
        list[str] | None, typer.Option(help="A dataset's id. May be repeated.")
    ] = None,
    fields: Annotated[str, typer.Option(help="JSON, or @file: the study's own fields.")] = "{}",
    wait: Annotated[
        bool, typer.Option(help="Follow it to its end. Ctrl-C then cancels it.")
    ] = True,
    as_json: AsJson = False,
    url: _Url = _LOCAL,
    key: Key = None,
) -> None:
    """Run a study, and print its result."""
    from app.cli import actions

    given = {"study": study, "datasets": dataset, "run": run}
    actions.study(url, key, given, fields, wait=wait, as_json=as_json)
