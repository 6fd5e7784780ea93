"""Exports for spreadsheets, a name's latest run, and signed links."""

import io
import re
import time
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.conftest import own_service
from tests.support.api import Api, refusal

CHICAGO, FORMULA = "America/Chicago", '=HYPERLINK("x","y")'


@pytest.fixture(scope="module")
def api(deployments):
    return deployments("embedded").api


@pytest.fixture(scope="module")
def calibration(api, market_csv):
    return api.calibrate(api.upload(market_csv))


@pytest.fixture(scope="module")
def run(api, calibration):
    """The clocks go back on November 7."""
    span = {"start": "2027-10-30", "end": "2027-11-09", "paths": 7}
    return api.run(calibration, name=FORMULA, outputs=["rt_price", "da_price"], **span)


@pytest.fixture(scope="module")
def prices(api, run):
    table = api.paths(run).pivot(index="timestamp", columns="path", values="rt_price")
    return table.tz_convert(CHICAGO).astype(float)


def fetched(api, run, file, **query):
    response = api.get(f"/v1/runs/{run['id']}/{file}", params=query)
    assert response.status_code == 200, response.text
    return io.BytesIO(response.content)


def test_each_paths_means_by_period_and_block_equal_pandas(api, run, prices):
    at = prices.index
    peak = prices[(at.day_of_week < 5) & (at.hour >= 6) & (at.hour < 22)]
    expected, query = peak.groupby(peak.index.date).mean(), {"period": "day", "block": "peak"}
    long = pd.read_parquet(fetched(api, run, "paths.parquet", **query))
    np.testing.assert_allclose(long["rt_price"], expected.to_numpy().T.ravel(), rtol=1e-6)
    wide = pd.read_csv(fetched(api, run, "paths.csv", layout="wide", time="market", **query))
    assert wide["timestamp"].iloc[-1] == "2027-11-08T00:00:00-06:00"
    np.testing.assert_allclose(wide.filter(like="rt_price"), expected, rtol=1e-6)
    summary = pd.read_csv(fetched(api, run, "summary.csv", columns="rt_price", **query))
    np.testing.assert_allclose(summary["p90"], expected.quantile(0.9, axis=1), atol=1e-5)
    curve = pd.read_csv(fetched(api, run, "duration.csv", columns="rt_price")).set_index(
        "share_above"
    )
    np.testing.assert_allclose(
        curve["mean"][0.1], prices.quantile(0.9, interpolation="nearest").mean(), atol=1e-3
    )


def test_market_time_and_the_decimal_comma(api, run, prices):
    text = fetched(api, run, "paths.csv", paths="3", time="market", decimal=",").read().decode()
    assert re.search(r"\n3;2027-11-07T01:00:00-05:00;\d+,\d+;", text)
    table = pd.read_csv(io.StringIO(text), sep=";", decimal=",")
    assert [*pd.to_datetime(table["timestamp"], utc=True)] == [*prices.index]
    np.testing.assert_allclose(table["rt_price"], prices[3], rtol=1e-6)
    url = f"/v1/runs/{run['id']}"
    assert "separator" in refusal(api.get(f"{url}/summary.csv?decimal=comma&separator=comma"))
    assert "UTC" in refusal(api.get(f"{url}/paths.parquet?time=market"))


def test_the_plexos_layout_keeps_every_step_of_a_long_day(api, run, prices):
    query = {"layout": "plexos", "columns": "rt_price", "paths": "2-4"}
    table = pd.read_csv(fetched(api, run, "paths.csv", **query))
    assert [*table] == ["Year", "Month", "Day", "Period", "1", "2", "3"]
    assert [*table.iloc[0, :4]] == [2027, 10, 30, 1]
    assert [*table.query("Day == 7")["Period"]] == [*range(1, 101)]
    np.testing.assert_allclose(table[["1", "2", "3"]], prices[[2, 3, 4]], rtol=1e-6)
    hours = pd.read_csv(fetched(api, run, "paths.csv", time="standard", period="hour", **query))
    assert [*hours.query("Day == 7")["Period"]] == [*range(1, 25)]
    assert "columns=rt_price" in refusal(api.get(f"/v1/runs/{run['id']}/paths.csv?layout=plexos"))
    reduced = api.new_run(api.study("reduction", run, scenarios=5))
    assert "weighted" in refusal(api.get(f"/v1/runs/{reduced['id']}/paths.csv", params=query))


def test_a_workbook_has_dates_numbers_a_chart_and_its_origin(api, run, prices):
    file = fetched(api, run, "paths.xlsx", layout="wide", time="market", columns="rt_price")
    book = openpyxl.load_workbook(file)
    assert book.sheetnames == ["paths", "chart", "chart data", "about"]
    assert book["paths"].freeze_panes == "A2"
    headers, *rows = book["paths"].values
    table = pd.DataFrame(rows, columns=headers)
    instants = table["timestamp"].dt.round("s") - pd.to_timedelta(table["utc_offset_hours"], "h")
    assert [*instants.dt.tz_localize("UTC")] == [*prices.index]
    assert [*table["rt_price_6"]] == [*prices[6].round(2)]
    chart = zipfile.ZipFile(file).read("xl/charts/chart1.xml").decode()
    assert "<c:areaChart>" in chart and "<c:lineChart>" in chart
    bands = pd.DataFrame([*book["chart data"].values][1:]).iloc[:, 4:].sum(axis=1)
    hourly = prices.tz_convert("UTC").resample("h").mean()
    np.testing.assert_allclose(bands, hourly.quantile(0.95, axis=1), atol=1e-3)
    about = {name.value: value for name, value in book["about"].rows}
    assert (about["name"].value, about["name"].data_type, about["seed"].value) == (
        FORMULA,
        "s",
        "7",
    )


def test_a_users_text_is_no_formula_in_a_studys_table(api, market_csv):
    models = [{"model": "block_bootstrap", "name": name} for name in (FORMULA, "{=1;2}")]
    fields = {
        "datasets": [api.upload(market_csv)["id"]],
        "column": "rt_price",
        "start": "2025-12-28",
    }
    study = api.complete("study", study="backtest", models=models, **fields)
    url = f"/v1/studies/{study['id']}/tables/ranking"
    book = openpyxl.load_workbook(io.BytesIO(api.get(f"{url}.xlsx").content))
    cells = {cell.value: cell.data_type for cell in book["ranking"]["B"]}
    assert (cells[FORMULA], cells["{=1;2}"]) == ("s", "s")
    table = pd.read_csv(io.StringIO(api.get(f"{url}.csv?decimal=comma").text), sep=";", decimal=",")
    assert {f"'{FORMULA}", "{=1;2}"} < {*table["model"]}
    assert table["crps"].dtype == float


def test_what_would_not_fit_a_sheet_is_refused_with_what_would(api, calibration):
    run = api.run(calibration, start="2027-01-01", end="2028-01-01", paths=30)
    detail = refusal(api.get(f"/v1/runs/{run['id']}/paths.xlsx"))
    assert "1,051,200 rows" in detail
    assert "period=hour or layout=wide or paths=0-28 or .csv" in detail


def test_a_name_serves_its_latest_run_and_links_die_with_their_key(tmp_path, small_csv):
    with own_service("embedded", tmp_path, workers=1) as service, Api(service.url) as stranger:
        api, name = service.api, "base/2027 ü"
        assert "API key" in refusal(api.post("/v1/links", json={"name": name}), 409)
        key, other_key = (service.command("keys", "create", "--workspace", w).strip() for w in "ab")
        api.headers["Authorization"] = f"Bearer {key}"
        calibration = api.calibrate(api.upload(small_csv))
        by_name = api.post("/v1/links", json={"name": name}).json()
        assert "has succeeded" in refusal(stranger.get(by_name["url"]), 404)

        first = api.run(calibration, name=name)
        by_id = api.post("/v1/links", json={"run": first["id"], "file": "paths.csv"}).json()
        brief = api.post("/v1/links", json={"run": first["id"], "expires_in_seconds": 1}).json()
        second, private = api.run(calibration, name=name, seed=8), api.run(calibration, name="base")
        later = api.submit("run", **second["request"] | {"end": "2047-01-01", "paths": 5000})
        api.post(f"/v1/jobs/{later['id']}/cancel")
        assert (
            stranger.get(by_name["url"]).text
            == api.get(f"/v1/runs/{second['id']}/summary.csv").text
        )
        assert (
            stranger.get(f"{by_id['url']}&paths=1").text
            == fetched(api, first, "paths.csv", paths=1).read().decode()
        )
        assert api.get(f"/v1/latest/{name}").json()["id"] == second["id"]
        token = {"token": by_name["token"]}
        part = stranger.get(f"/v1/latest/{name}/parts", params=token).json()["items"][0]
        assert len(stranger.get(part["url"], params=token).content) == part["bytes"]
        refusal(stranger.get(f"/v1/latest/{name}", auth=("", other_key)), 404)

        for link in (by_name, by_id):
            for method, path in (
                ("GET", "/v1/latest/base/summary.csv"),
                ("GET", f"/v1/runs/{private['id']}/paths.csv"),
                ("GET", "/v1/runs"),
                ("DELETE", f"/v1/runs/{first['id']}"),
                ("POST", "/v1/links"),
            ):
                refusal(stranger.request(method, path, params={"token": link["token"]}), 403)
        forged = ".".join([*by_name["token"].split(".")[:2], by_id["token"].split(".")[2]])
        refusal(stranger.get(f"/v1/latest/{name}", params={"token": forged}), 401)
        time.sleep(max(0, pd.Timestamp(brief["expires_at"]).timestamp() - time.time()))
        assert "expired" in refusal(stranger.get(brief["url"]), 401)
        service.command("keys", "revoke", key)
        assert "revoked" in refusal(stranger.get(by_name["url"]), 401)
        assert by_name["token"] not in service.log.read_text()
