"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from app import __version__
from app.cli.keys import keys
from app.cli.remote import AsJson, Key, remote
from app.runtime import prepare_process
from models.errors import VoltpathError

cli = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
cli.add_typer(remote)
cli.add_typer(keys, name="keys")

Out = Annotated[Path, typer.Option(dir_okay=False, help="A .parquet, .csv, .xlsx or .json file.")]
Url = Annotated[str | None, typer.Option(help="A running service. Without it, an embedded one.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(__version__)
        raise typer.Exit


@cli.callback()
def voltpath(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Price and load scenarios from electricity-market history.

    Exit codes: 1 refused, 2 wrong usage, 3 the job failed or was cancelled, 4 the service cannot be
    reached, 5 the job is still unfinished.
    """
    prepare_process()


@cli.command()
def serve(
    host: Annotated[
        str, typer.Option(help="Other than loopback, it needs API keys.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    workers: Annotated[
        int | None, typer.Option(min=0, help="Embedded workers. By default, one per core.")
    ] = None,
) -> None:
    """Start the API. Embedded, also upgrade the database and start workers."""
    from app.cli.server import serve_forever
    from app.settings import load_settings

    serve_forever(load_settings(), host, port, workers)


@cli.command()
def worker() -> None:
    """Start one RQ worker."""
    from app.errors import SetupError
    from app.settings import load_settings
    from app.store.local_workers import worker_command
    from app.store.schema import require_current_schema
    from app.store.store import Store

    settings = load_settings()
    if settings.redis_url is None:
        raise SetupError(
            "Set VOLTPATH_REDIS_URL. Without it, `voltpath serve` starts its own workers."
        )
    require_current_schema(Store.open(settings).database)
    command = worker_command("workers")
    os.execv(command[0], command)


@cli.command()
def migrate() -> None:
    """Create or upgrade the database's schema."""
    from app.settings import load_settings
    from app.store import schema
    from app.store.database import Database

    schema.migrate(Database(load_settings()))
    typer.echo("The schema is up to date.")


@cli.command()
def simulate(
    files: Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, help="History.")],
    start: Annotated[str, typer.Option(help="The first day or time of the scenarios.")],
    end: Annotated[str, typer.Option(help="Where they end, exclusive.")],
    out: Out = Path("paths.parquet"),
    model: str = "realtime_analog",
    timezone: Annotated[str | None, typer.Option(help="The market's clock: an IANA name.")] = None,
    paths: int = 100,
    seed: int | None = None,
    outputs: Annotated[str | None, typer.Option(help="Separated by commas.")] = None,
    where: Annotated[str | None, typer.Option(help="JSON: column to value. Picks rows.")] = None,
    columns: Annotated[str | None, typer.Option(help="JSON: new name to header.")] = None,
    stamps: Annotated[str | None, typer.Option(help="start or end of the interval.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
    stamps_timezone: Annotated[
        str | None, typer.Option(help="The file's clock, if not the market's.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="A legacy code page.")] = None,
    options: Annotated[str, typer.Option(help="JSON: the calibration's options.")] = "{}",
    run_options: Annotated[str, typer.Option(help="JSON: the run's what-ifs.")] = "{}",
    name: Annotated[str | None, typer.Option(help="The run's, for /v1/latest.")] = None,
    as_json: AsJson = False,
    url: Url = None,
    key: Key = None,
) -> None:
    """Upload history, calibrate, run and download."""
    from app.cli.journey import Journey, json_option, make_scenarios

    run = {"start": start, "end": end, "paths": paths, "seed": seed, "name": name}
    journey = Journey(
        files=files,
        upload={
            "timezone": timezone,
            "where": where,
            "columns": columns,
            "stamps": stamps,
            "date_order": date_order,
            "decimal": decimal,
            "sheet": sheet,
            "stamps_timezone": stamps_timezone,
            "encoding": encoding,
        },
        calibration={"model": model, "options": json_option(options, "--options")},
        run={
            **run,
            "outputs": outputs.split(",") if outputs else None,
            "options": json_option(run_options, "--run-options"),
        },
        out=out,
        as_json=as_json,
    )
    make_scenarios(journey, url, key)


@cli.command()
def demo(out: Out = Path("voltpath-demo.parquet"), url: Url = None, key: Key = None) -> None:
    """Take a synthetic year of history through the API, and summarise the scenarios."""
    from app.cli.demo import run_demo

    run_demo(out, url, key)


def main() -> None:
    try:
        cli()
    except (VoltpathError, OSError) as error:
        from app.logs import without_secrets

        print(without_secrets(f"Error: {error}"), file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 1))
    except Exception as error:
        from app.logs import without_secrets
        from app.store.faults import DATABASE_AWAY

        if not isinstance(error, DATABASE_AWAY):
            raise
        cause = getattr(error, "orig", error)
        sys.exit(without_secrets(f"Error: the database cannot be reached: {cause}"))
