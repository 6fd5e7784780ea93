"""From a balancing market's history to weighted scenarios, over HTTP."""

import io
import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from app.exports.csv import frame_csv
from models.synthetic import synthetic_market, with_other_prices
from tests.app.test_parquet import with_fastparquet
from tests.support.api import refusal, run_body
from tests.support.manual import examples, json_example
from tests.support.modelling import with_gap

COPENHAGEN = "Europe/Copenhagen"
TWO_DAYS = {"start": "2026-01-01", "end": "2026-01-03"}


@pytest.fixture(scope="module")
def history_csv():
    """Balancing prices end with 2025; spot prices go on."""
    market = synthetic_market(
        start="2025-10-01", end="2026-01-09", step_minutes=60, timezone=COPENHAGEN
    )
    market = with_other_prices(market).only(
        ["spot_price", "up_price", "down_price", "price", "load"]
    )
    for name in ("up_price", "down_price", "price"):
        market = with_gap(market, name, slice(-8 * 24, None))
    return b"".join(frame_csv(market))


@pytest.fixture(scope="module")
def nordic(api, history_csv):
    return api.upload(history_csv, timezone=COPENHAGEN)


@pytest.fixture(scope="module")
def balancing(api, nordic):
    return api.calibrate(nordic, "balancing_markov")


@pytest.fixture(scope="module")
def run(api, balancing, nordic):
    """In several parts, on either deployment."""
    return api.run(balancing, paths=4000, inputs={"datasets": [nordic["id"]]}, **TWO_DAYS)


@pytest.fixture(scope="module")
def study(api, run):
    return api.study("reduction", run, scenarios=12, name="few")


@pytest.fixture(scope="module")
def reduced(api, study):
    return api.new_run(study)


def test_a_balancing_run_continues_from_history_with_nulls_where_undefined(api, run):
    assert (run["starting_state"], run["last_observation"]) == ("inputs", "2025-12-31T22:00:00Z")
    paths = api.paths(run)
    assert list(paths) == ["path", "timestamp", "up_price", "down_price", "state"]
    assert (paths["up_price"].isna() == paths["state"].isin([1, 2])).all()
    assert len(api.get(f"/v1/runs/{run['id']}/parts").json()["items"]) > 1


def test_a_reduced_run_holds_its_source_paths_and_their_probabilities(api, run, study, reduced):
    assert (reduced["paths"], reduced["name"], reduced["source_run"]) == (12, "few", run["id"])
    assert sum(reduced["probability"]) == pytest.approx(1, abs=1e-12)
    for name in run["outputs"]:
        np.testing.assert_array_equal(
            api.matrix(reduced, name), api.matrix(run, name)[reduced["source_path"]]
        )
    members = api.table(study, "members")
    assert (
        members["path"].value_counts(normalize=True).sort_index().tolist() == reduced["probability"]
    )
    assert members["distance"].mean() == pytest.approx(study["result"]["distance"], rel=1e-5)
    assert (
        api.complete("study", **study["request"])["result"]["distance"]
        == study["result"]["distance"]
    )


@pytest.mark.parametrize(
    "query", [{}, {"paths": "2-4,9", "start": "2026-01-02", "columns": "up_price"}]
)
def test_every_layout_and_format_carries_the_probabilities(api, reduced, query, tmp_path):
    url, long = f"/v1/runs/{reduced['id']}/paths", api.paths(reduced, **query)
    for name in ("probability", "source_path"):
        assert long[name].tolist() == [reduced[name][path] for path in long["path"]]
    (file := tmp_path / "paths.parquet").write_bytes(
        api.get(f"{url}.parquet", params=query).content
    )
    for other in (with_fastparquet(file), duckdb.read_parquet(str(file)).df()):
        pd.testing.assert_frame_equal(
            other.drop(columns="timestamp"), long.drop(columns="timestamp")
        )

    wide = api.paths(reduced, layout="wide", **query)
    expected = long.drop(columns="source_path").pivot(index="timestamp", columns="path")
    assert list(wide) == ["timestamp", *(f"{name}_{path}" for name, path in expected)]
    np.testing.assert_array_equal(wide.set_index("timestamp"), expected)
    for layout, table in (("long", long), ("wide", wide)):
        text = api.get(f"{url}.csv", params=query | {"layout": layout}).text
        read = pd.read_csv(io.StringIO(text), parse_dates=["timestamp"])
        pd.testing.assert_frame_equal(read.astype(table.dtypes), table)


def test_a_summary_of_a_reduced_run_is_weighted(api, reduced):
    query = {"period": "step", "columns": "up_price", "paths": "0-9"}
    items = api.get(f"/v1/runs/{reduced['id']}/summary.json", params=query).json()["items"]
    prices, checked = api.matrix(reduced, "up_price")[:10].astype(float), 0
    for item, column in zip(items, prices.T, strict=True):
        if not (defined := ~np.isnan(column)).any():
            assert item["mean"] is item["p50"] is item["std"] is None
            continue
        values, weights = column[defined], np.array(reduced["probability"][:10])[defined]
        levels = np.quantile(values, [0.1, 0.5, 0.95], weights=weights, method="inverted_cdf")
        expected = (
            np.average(values, weights=weights),
            np.cov(values, aweights=weights, ddof=0) ** 0.5,
        )
        found = [item[figure] for figure in ("mean", "std", "p10", "p50", "p95")]
        assert found == pytest.approx([*expected, *levels], abs=1e-5)
        checked += len(values) > 1
    assert checked > 10


def test_a_reduced_run_is_reduced_again_by_its_weights(api, reduced):
    again = api.study("reduction", reduced, scenarios=3)
    expected = np.bincount(api.table(again, "members")["path"], reduced["probability"])
    assert api.new_run(again)["probability"] == pytest.approx(expected)


def test_a_run_chained_to_a_weighted_one_is_weighted(api, nordic, balancing, reduced):
    spot = api.run(api.calibrate(nordic, "sarima"), paths=200, **TWO_DAYS)
    few = api.new_run(api.study("reduction", spot, scenarios=5))
    entry = {"id": few["id"], "columns": {"spot_price": "price"}}
    body = {"calibration": balancing["id"], "inputs": {"runs": [entry]}, **TWO_DAYS}
    child = api.complete("run", **body, outputs=["up_price", "spot_price"])
    assert (child["paths"], child["probability"]) == (5, few["probability"])
    np.testing.assert_array_equal(api.matrix(child, "spot_price"), api.matrix(few, "price"))
    assert api.paths(child).groupby("path")["probability"].first().tolist() == few["probability"]
    assert "must be 5" in refusal(api.post("/v1/runs", json=body | {"paths": 4}))
    for runs, words in (
        ([entry, spot["id"]], "not weighted in the same way"),
        ([{"id": reduced["id"], "columns": {"spot_price": "up_price"}}], "undefined at some steps"),
    ):
        assert words in refusal(api.post("/v1/runs", json=body | {"inputs": {"runs": runs}}))


def test_a_trees_tables_agree_in_every_format_and_with_its_run(api, run):
    tree = api.study("tree", run, end="2026-01-02", stages=["2026-01-01T06:00", "2026-01-01T12:00"])
    assert tree["result"]["nodes"] == tree["request"]["nodes"] == [3, 7, 20]
    for about in tree["tables"]:
        url, table = (
            f"/v1/studies/{tree['id']}/tables/{about['name']}",
            api.table(tree, about["name"]),
        )
        assert (list(table), len(table)) == (about["columns"], about["rows"])
        sheet = CalamineWorkbook.from_filelike(io.BytesIO(api.get(f"{url}.xlsx").content))
        header, *cells = sheet.get_sheet_by_index(0).to_python()
        for other in (
            pd.read_csv(io.StringIO(api.get(f"{url}.csv").text)),
            pd.DataFrame(api.get(f"{url}.json").json()["items"]),
            pd.DataFrame(cells, columns=header).replace("", None),
        ):
            for name in table.select_dtypes("datetimetz"):
                assert (pd.to_datetime(other[name], utc=True) == table[name]).all()
            numbers = table.select_dtypes("number")
            np.testing.assert_allclose(other[list(numbers)].astype(float), numbers, rtol=1e-6)
    values = api.table(tree, "values").groupby("node")["down_price"]
    nodes = api.table(tree, "scenarios").filter(like="_node").to_numpy()
    expected = [np.concatenate([values.get_group(node) for node in path]) for path in nodes]
    np.testing.assert_array_equal(api.matrix(api.new_run(tree), "down_price"), expected)


def test_the_new_run_outlives_its_study_and_its_source(api, balancing):
    run = api.run(balancing, paths=30, outputs=["up_price"])
    study = api.study("reduction", run, scenarios=4)
    reduced = api.new_run(study)
    before = api.matrix(reduced, "up_price")
    assert study["id"] in [job["id"] for job in api.get("/v1/jobs?kind=study").json()["items"]]
    for url in (f"/v1/studies/{study['id']}", f"/v1/runs/{run['id']}"):
        assert api.delete(url).status_code == 204
    np.testing.assert_array_equal(api.matrix(reduced, "up_price"), before)
    assert "GET /v1/studies lists" in refusal(api.get(f"/v1/studies/{study['id']}"), 404)


def test_bad_studies_are_refused_before_a_job_is_made(api, run, study):
    for body, words in (
        ({"study": None}, "Choose from validation, backtest"),
        ({"study": "forest"}, "no study 'forest'"),
        ({"paths": 5}, "paths: unknown field. The fields of reduction are: study"),
        ({"scenarios": 0}, "scenarios: input should be greater"),
        ({"study": "tree", "nodes": [3, 2]}, "cannot fall"),
        ({"columns": ["load"]}, "no 'load'"),
    ):
        usual = {"study": "reduction", "run": run["id"]}
        assert words in refusal(api.post("/v1/studies", json=usual | body))
    assert "no run" in refusal(
        api.post("/v1/studies", json={"study": "tree", "run": study["id"]}), 404
    )
    assert "only scenarios" in refusal(api.get(f"/v1/studies/{study['id']}/tables/x.csv"), 404)
    listed = {item["name"]: item for item in api.get("/v1/study-types").json()["items"]}
    assert list(listed["reduction"]["tables"]) == [table["name"] for table in study["tables"]]


def test_the_published_parameters_run_without_any_history(api, nordic):
    posted = api.complete("calibration", **json_example("models/balancing_markov.md"))
    assert (posted["start"], posted["columns"]) == (None, [])
    spot = {"datasets": [{"id": nordic["id"], "columns": {"spot_price": "spot_price"}}]}
    body = run_body(posted, start="2026-01-01", end="2026-01-02", paths=20_000, inputs=spot)
    run = api.complete("run", **body, outputs=["up_transformed"])
    assert api.matrix(run, "up_transformed")[:, -1].std() == pytest.approx(1.33, abs=0.02)
    assert "explodes" in refusal(api.post("/v1/runs", json=body | {"end": "2026-01-08"}))
    assert "no history to draw" in refusal(api.post("/v1/runs", json=body | {"inputs": None}))


def test_posted_sarima_parameters_are_checked(api):
    body = json_example("models/sarima.md", 1)
    run = api.run(api.complete("calibration", **body), paths=4000, end="2027-03-09")
    parameters = body["parameters"]
    spread = parameters["sigma"] / (1 - parameters["factors"][0]["ar"][0] ** 2) ** 0.5
    logs = np.log(api.matrix(run, "gas_price"))
    assert (logs.mean(), logs.std()) == pytest.approx((parameters["intercept"], spread), abs=0.02)
    for change, words in (
        ({"parameters": parameters | {"factors": [{"ar": [1.01]}]}}, "not stationary"),
        ({"parameters": parameters | {"shocks": "bootstrap"}}, "needs `history_of`"),
        ({"parameters": parameters | {"column": "path"}}, "result files use"),
        ({"parameters": parameters | {"calendar": {"easter": 1}}}, "no term 'easter'"),
        ({"step_minutes": None}, "need `timezone` and `step_minutes`"),
        ({"step_minutes": 7}, "must divide a day"),
        ({"timezone": "Mars"}, "not an IANA name"),
    ):
        assert words in refusal(api.post("/v1/calibrations", json=body | change))


def test_a_differenced_model_counts_its_spread_from_the_last_observation(api, nordic):
    options = {"column": "load", "transform": "log", "orders": [{"differences": 1}]}
    calibration = api.calibrate(nordic, "sarima", options=options, end="2025-12-01")
    stale = api.run(calibration, start="2025-12-20", end="2025-12-21")
    assert any("19 days before `start`" in warning for warning in stale["warnings"])
    fresh = api.run(
        calibration, start="2025-12-20", end="2025-12-21", inputs={"datasets": [nordic["id"]]}
    )
    assert (fresh["starting_state"], fresh["warnings"]) == ("inputs", [])
    body = run_body(calibration, start="2036-01-01", end="2036-01-02")
    assert "counted from the last observation" in refusal(api.post("/v1/runs", json=body))


def test_the_manuals_stochastic_program_runs(deployments, history_csv, tmp_path):
    (tmp_path / "history.csv").write_bytes(history_csv)
    service = deployments("embedded")
    script = examples("studies.md", "python")[0].replace("http://127.0.0.1:8000", service.url)
    script += "assert -best.fun > spot.nlargest(10).sum() and abs(probability.sum() - 1) < 1e-9"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=service.environment | {"NO_PROXY": "127.0.0.1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "MWh at spot" in done.stdout


def test_a_run_says_when_its_past_is_of_less_use_than_it_looks(api, nordic):
    market = with_other_prices(synthetic_market(end="2025-03-01", step_minutes=60)).only(
        ["price", "load"]
    )
    lagging = api.upload(b"".join(frame_csv(with_gap(market, "load", slice(-14, None)))))
    run = api.run(api.calibrate(lagging, "spot_armax"), start="2025-03-01", end="2025-03-02")
    assert run["last_observation"] == "2025-02-28T15:00:00Z"
    assert any("last 14 values of price are not used" in warning for warning in run["warnings"])

    weekly = api.calibrate(
        lagging, "sarima", options={"orders": [{"period": 168, "differences": 1}]}
    )
    for year, said in ((2025, "the calibration's were added"), (2027, "history are too few")):
        short = synthetic_market(start=f"{year}-02-27", end=f"{year}-03-01", step_minutes=60)
        history = {"datasets": [api.upload(b"".join(frame_csv(with_other_prices(short))))["id"]]}
        run = api.run(weekly, start=f"{year}-03-01", end=f"{year}-03-02", history=history)
        assert said in run["warnings"][0]
