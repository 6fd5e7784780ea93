"""What `remote`'s commands do. Results go to standard output, the rest to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from rich.console import Console
from rich.progress import Progress

from app.cli.client import Client, Json, connect, require_success, route_of
from app.cli.journey import check_out, json_option
from models.errors import InputError

_JOB_KINDS = {"jobs": None, "calibrations": "calibration", "runs": "run", "studies": "study"}
_RUN_TABLES = ["paths", "summary", "quantiles", "duration"]
_CATALOGUES = ("models", "study-types")


def _plain(text: object) -> str:
    """A name must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


@contextmanager
def _bar(label: str, total: float | None = 1) -> Iterator[Callable[[float], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


def list_all(
    url: str, key: str | None, what: str, limit: int, status: str | None, *, as_json: bool
) -> None:
    if status and what not in _JOB_KINDS:
        raise InputError(f"--status does not go with {what}.")
    items: list[Json] = []
    route, query = ("jobs", {"status": status, "kind": _JOB_KINDS[what]}) if status else (what, {})
    with connect(url, key) as client:
        while len(items) < limit:
            size = {} if what in _CATALOGUES else {"limit": min(limit - len(items), 1000)}
            given = {name: value for name, value in (query | size).items() if value}
            page = client.get(f"/v1/{route}?{urlencode(given)}")
            items, query["cursor"] = (items + page["items"])[:limit], page["next"]
            if not page["next"]:
                break
    if as_json:
        print(json.dumps({"items": items, "next": query["cursor"]}))
        return
    rows = [[*map(_plain, _row(what, item))] for item in items]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _row(what: str, item: Json) -> list[Any]:
    if what in _CATALOGUES:
        return [item["name"], item["summary"]]
    if what == "datasets":
        return [item["id"], item["kind"], item["start"], item["end"], item["name"]]
    status = item["status"] + f" {item['progress']:.0%}" * (item["status"] == "running")
    sort = item["request"].get("study") or item.get("model") or item["request"].get("model", "")
    return [
        item["id"],
        item["kind"],
        status,
        item["created_at"][:19] + "Z",
        sort,
        item["name"] or "",
    ]


def _report(job: Json, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(job))
        return
    for warning in job["warnings"]:
        print(f"Warning: {_plain(warning)}", file=sys.stderr)
    print(f"{job['kind']} {job['id']} {job['status']}")
    if job.get("result") is not None:
        print(json.dumps(job["result"], indent=2))
        print("Tables:", ", ".join(table["name"] for table in job["tables"]))


def watch(url: str, key: str | None, id: str, seconds: float | None, *, as_json: bool) -> None:
    with connect(url, key) as client, _bar("Waiting") as show:
        job = client.follow(id, show, seconds)
    _report(job, as_json=as_json)
    require_success(job)


def cancel(url: str, key: str | None, id: str, *, as_json: bool) -> None:
    with connect(url, key) as client:
        _report(client.post(f"/v1/jobs/{quote(id, safe='')}/cancel"), as_json=as_json)


def _job(client: Client, id_or_name: str) -> Json:
    if not re.fullmatch("[0-9a-f]{32}", id_or_name):
        if "kind" not in (run := client.get(f"/v1/latest/{quote(id_or_name, safe='')}")):
            raise InputError("That name ends like a table's address. Give the run's id.")
        return run
    return client.get(f"{route_of(client.get(f'/v1/jobs/{id_or_name}'))}/{id_or_name}")


def download(
    url: str,
    key: str | None,
    source: str,
    out: Path,
    table: str | None,
    params: list[str],
    *,
    as_json: bool,
) -> None:
    check_out(out)
    if odd := [each for each in params if "=" not in each]:
        raise InputError(f"--param {odd[0]} must be written as name=value.")
    if len({each.partition("=")[0] for each in params}) < len(params):
        raise InputError("--param names one thing twice. Join its values with commas.")
    query = urlencode([each.partition("=")[::2] for each in params])
    with connect(url, key) as client, _bar("Downloading", None) as show:
        job = require_success(_job(client, source))
        if job["kind"] == "calibration":
            raise InputError("A calibration has no tables. `voltpath watch --json` prints it.")
        is_run = job["kind"] == "run"
        names = _RUN_TABLES if is_run else [each["name"] for each in job["tables"]]
        if (table := table or names[0]) not in names:
            raise InputError(f"--table: choose from {', '.join(names)}.")
        path = f"{route_of(job)}/{job['id']}/{'' if is_run else 'tables/'}{table}{out.suffix}"
        client.download(f"{path}?{query}", out, show)
    done = {job["kind"]: job["id"], "table": table, "file": str(out), "bytes": out.stat().st_size}
    print(json.dumps(done) if as_json else f"Wrote {out}: {done['bytes']:,} bytes.")


def study(
    url: str, key: str | None, given: Json, fields: str, *, wait: bool, as_json: bool
) -> None:
    body = json_option(
        Path(fields[1:]).read_text() if fields.startswith("@") else fields, "--fields"
    )
    if not isinstance(body, dict):
        raise InputError('--fields must be a JSON object, such as {"scenarios": 20}.')
    with connect(url, key) as client, _bar("Studying") as show:
        given["run"] = given["run"] and _job(client, given["run"])["id"]
        body |= {name: value for name, value in given.items() if value}
        job = (
            client.complete("/v1/studies", body, show) if wait else client.post("/v1/studies", body)
        )
    _report(job, as_json=as_json)
