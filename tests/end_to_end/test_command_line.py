import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tests.conftest import deployment_settings
from tests.support.api import run_body
from tests.support.service import environment, voltpath

PROJECT = Path(__file__).parents[2]
WEEK = ["--start", "2027-03-08", "--end", "2027-03-15", "--timezone", "America/Chicago"]


def test_simulate_against_a_url_writes_the_services_own_paths(
    service, calibration, market_csv, tmp_path
):
    (tmp_path / "history.csv").write_bytes(market_csv)
    more = ["--paths", 6, "--seed", 7, "--out", tmp_path / "out.csv", "--url", service.url]
    more += ["--model", calibration["model"]]
    result = voltpath("simulate", tmp_path / "history.csv", *WEEK, *more)
    assert result.returncode == 0, result.stderr
    written = pd.read_csv(tmp_path / "out.csv", dtype={"rt_price": np.float32})["rt_price"]
    np.testing.assert_array_equal(written, service.api.matrix(service.api.run(calibration)).ravel())


def test_jobs_are_listed_watched_and_cancelled_with_telling_exit_codes(deployments, small_csv):
    service = deployments("embedded")
    api, at = service.api, ["--url", service.url]
    body = run_body(api.calibrate(api.upload(small_csv)), end="2057-01-01", paths=30_000)
    id = api.submit("run", **body, name="long\x9b2J")["id"]
    waited = voltpath("watch", id, "--timeout", 0.1, "--json", *at)
    assert (waited.returncode, json.loads(waited.stdout)["paths"]) == (5, 30_000)
    assert voltpath("cancel", id, *at).stdout == f"run {id} cancelled\n"
    assert voltpath("watch", id, *at).returncode == 3
    listed = voltpath("list", "runs", "--status", "cancelled", "--limit", 1, *at).stdout
    assert listed.startswith(id) and listed.endswith("long 2J\n")
    assert voltpath("watch", "0", *at).returncode == 1
    assert voltpath("list", "nonsense", *at).returncode == 2
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert (
            voltpath("list", "--url", f"http://127.0.0.1:{deaf.getsockname()[1]}").returncode == 4
        )


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "app.cli", "--help"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "Exit codes" in result.stdout
    assert not re.search(r"\| +(numpy|pydantic|httpx|sqlalchemy)\n", result.stderr)


def test_a_refusal_is_one_line_and_leaves_no_file(tmp_path):
    (tmp_path / "empty.csv").touch()
    result = voltpath("simulate", tmp_path / "empty.csv", *WEEK, "--out", tmp_path / "out.parquet")
    assert (result.returncode, result.stderr) == (1, "Error: empty.csv is empty.\n")
    assert [file.name for file in tmp_path.iterdir()] == ["empty.csv"]


def test_the_demo_works_from_a_wheel_outside_the_checkout(tmp_path):
    """The wheel is unpacked in front of the editable install, and its dependencies are shared."""
    site, elsewhere = tmp_path / "site", tmp_path / "elsewhere"
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=PROJECT, check=True, capture_output=True)
    subprocess.run(
        [sys.executable, "-m", "zipfile", "-e", *tmp_path.glob("*.whl"), site], check=True
    )
    (elsewhere / "models").mkdir(parents=True)
    (elsewhere / "models" / "__init__.py").write_text(
        "raise SystemExit('the user\\'s own package')"
    )
    script = (
        "import app, migrations, models, workers\n"
        "for package in (app, migrations, models, workers):\n"
        f"    assert package.__file__.startswith({str(site)!r})\n"
        "from app.cli.main import main; main()"
    )
    result = subprocess.run(
        [sys.executable, "-P", "-c", script, "demo"],
        cwd=elsewhere,
        env=environment() | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    assert "2027-12" in result.stdout
    assert (site / "app" / "web" / "vendor" / "chart.umd.min.js").is_file()
    assert len(pd.read_parquet(elsewhere / "voltpath-demo.parquet")) == 100 * 35_040


def test_serve_refuses_to_leave_loopback(tmp_path):
    result = voltpath("serve", "--host", "0.0.0.0", "--port", 0, home=tmp_path)
    assert result.returncode == 1
    assert "loopback" in result.stderr


def test_a_cluster_must_be_migrated_first(tmp_path):
    with deployment_settings("cluster") as cluster:
        for command in (["serve", "--port", 0], ["worker"]):
            assert "Run `voltpath migrate`" in voltpath(*command, home=tmp_path, **cluster).stderr
    assert "VOLTPATH_REDIS_URL" in voltpath("worker", home=tmp_path).stderr
