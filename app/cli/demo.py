"""The whole journey on a synthetic market."""

import tempfile
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from rich import box
from rich.console import Console
from rich.table import Column, Table

from app.cli.client import Client, Json
from app.cli.journey import Journey, make_scenarios
from app.exports.csv import frame_csv
from models.synthetic import synthetic_market

_FIGURES = ("mean", "p5", "p50", "p95")


def run_demo(out: Path, url: str | None, key: str | None) -> None:
    print(
        "Making scenarios from a synthetic year of history. A first start compiles the kernels.",
        flush=True,
    )
    market = synthetic_market()
    with tempfile.TemporaryDirectory() as folder:
        sample = Path(folder, "synthetic-market.csv")
        sample.write_bytes(b"".join(frame_csv(market)))
        journey = Journey(
            files=[sample],
            upload={"timezone": market.grid.timezone},
            calibration={"model": "realtime_analog"},
            run={
                "start": "2027-01-01",
                "end": "2028-01-01",
                "paths": 100,
                "seed": 7,
                "name": "demo",
            },
            out=out,
        )
        make_scenarios(journey, url, key, then=_print_months)


def _print_months(client: Client, run: Json) -> None:
    columns = (Column(name, justify="right") for name in _FIGURES)
    table = Table("month", *columns, title="Monthly mean real-time price", box=box.SIMPLE)
    for row in client.get(f"/v1/runs/{run['id']}/summary.json")["items"]:
        month = datetime.fromisoformat(row["period_start"]).astimezone(ZoneInfo(run["timezone"]))
        table.add_row(f"{month:%Y-%m}", *(f"{row[name]:.2f}" for name in _FIGURES))
    Console().print(table)
