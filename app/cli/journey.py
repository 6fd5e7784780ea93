"""Upload, calibrate, run and download, with a progress bar."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from app.cli.client import Client, Json, connect
from models.errors import InputError


@dataclass(frozen=True)
class Journey:
    files: list[Path]
    upload: dict[str, str | None]
    calibration: Json
    run: Json
    out: Path
    as_json: bool = False


def json_option(text: str, flag: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{flag} is not JSON: {error}.") from None


def check_out(out: Path) -> None:
    if out.suffix not in (".parquet", ".csv", ".xlsx", ".json"):
        raise InputError(f"--out must end in .parquet, .csv, .xlsx or .json, which {out} does not.")
    if not out.parent.is_dir():
        raise InputError(f"--out: there is no folder {out.parent}.")


def make_scenarios(
    journey: Journey,
    url: str | None,
    key: str | None,
    then: Callable[[Client, Json], None] | None = None,
) -> None:
    out = journey.out
    check_out(out)
    if out.exists() and any(out.samefile(file) for file in journey.files):
        raise InputError(f"--out would overwrite the history in {out}. Choose another name.")
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    with connect(url, key) as client:
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            run = _travel(client, journey, bar)
        if then is not None:
            then(client, run)
    if journey.as_json:
        print(json.dumps(run))
        return
    print(
        f"Wrote {out}: {run['paths']:,} paths of {run['steps']:,} steps of "
        f"{', '.join(run['outputs'])}, with seed {run['seed']}."
    )


def _travel(client: Client, journey: Journey, bar: Progress) -> Json:
    task = bar.add_task("Uploading", total=None)

    def tell(label: str, lines: list[str]) -> None:
        for line in lines:
            bar.console.print(f"{label}: {line}")

    def show(done: float) -> None:
        bar.update(task, completed=done)

    dataset = client.upload(journey.files, journey.upload)
    tell("Note", dataset["notes"])
    bar.update(task, description="Calibrating (the first time, workers compile for a while)")
    body = journey.calibration | {"datasets": [dataset["id"]]}
    calibration = client.complete("/v1/calibrations", body, show)
    tell("Warning", calibration["warnings"])
    bar.reset(task, description="Simulating", total=1)
    run = client.complete("/v1/runs", journey.run | {"calibration": calibration["id"]}, show)
    tell("Warning", run["warnings"])

    stored = sum(part["bytes"] for part in client.get(f"/v1/runs/{run['id']}/parts")["items"])
    bar.remove_task(task)
    task = bar.add_task("Downloading", total=stored if journey.out.suffix == ".parquet" else None)
    client.download(f"/v1/runs/{run['id']}/paths{journey.out.suffix}", journey.out, show)
    return run
