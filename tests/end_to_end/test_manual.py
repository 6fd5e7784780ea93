"""The examples of the README, the tutorial and the OpenAPI document."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from app.api.links import LinkRequest
from app.plans.requests import CalibrationRequest, RunRequest
from app.plans.studies import parse_study
from models.studies.registry import STUDIES
from tests.support.manual import examples
from tests.support.service import environment

PROJECT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def service(deployments):
    return deployments("embedded")


def follow(page, service, folder):
    """Every shell block but those of `make`, in one shell, against the tests' service."""
    blocks = [block for block in examples(page, "sh") if not block.startswith("make ")]
    script = (
        "\n".join(blocks).replace("http://127.0.0.1:8000", service.url).replace(".venv/bin/", "")
    )
    settings = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "VOLTPATH_URL": service.url,
    }
    result = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=environment() | settings | {"no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert "urn:voltpath:problem" not in result.stdout
    return result.stdout


def test_the_readme(service, tmp_path, small_csv):
    (tmp_path / "history.csv").write_bytes(small_csv)
    assert '"period": "year"' in follow("../README.md", service, tmp_path)
    for name in ("paths.parquet", "run.parquet"):
        assert len(pd.read_parquet(tmp_path / name, columns=["path"])) == 100 * 87_672


def test_the_tutorial(service, tmp_path):
    printed = follow("tutorial.md", service, tmp_path)
    assert "value_at_risk" in printed
    assert len(pd.read_excel(tmp_path / "base.xlsx", engine="calamine")) == 24
    years = pd.read_csv(tmp_path / "growth.csv").query("column == 'rt_price'")
    assert (years["difference"] > 0).all()


def test_every_link_in_the_manual_leads_somewhere():
    for page in (PROJECT / "README.md", *PROJECT.glob("docs/**/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.is_file(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles
                ], (page.name, anchor)


def test_every_request_in_the_openapi_document_has_a_valid_example(service):
    paths, bodies = service.api.get("/openapi.json").json()["paths"], {}
    for path, operations in paths.items():
        for operation in operations.values():
            for content in operation.get("requestBody", {}).get("content", {}).values():
                bodies[path] = [example["value"] for example in content["examples"].values()]
            assert all(
                "example" in each for each in operation.get("parameters", ()) if each["required"]
            )
    assert {parse_study(body)[0].name for body in bodies["/v1/studies"]} == {*STUDIES}
    for route, schema in (
        ("calibrations", CalibrationRequest),
        ("runs", RunRequest),
        ("links", LinkRequest),
    ):
        assert [schema(**body) for body in bodies[f"/v1/{route}"]]
