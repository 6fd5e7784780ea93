"""Load runs, their quantile tables and constraints, over HTTP."""

import io

import numpy as np
import pandas as pd
import pytest

from app.exports.csv import frame_csv
from models.synthetic import synthetic_market, with_other_prices
from tests.support.api import refusal
from tests.support.manual import filled_in

BRISBANE = "Australia/Brisbane"


@pytest.fixture(scope="module")
def history(api):
    market = with_other_prices(synthetic_market(step_minutes=240))
    return api.upload(
        b"".join(frame_csv(market.only(["price", "load", "temperature", "constrained"])))
    )


@pytest.fixture(scope="module")
def load_run(api, history):
    calibration = api.calibrate(history, "load_quantiles", options={"draws": 600})
    assert calibration["diagnostics"]["converged"]
    return api.run(calibration, start="2026-01-01", end="2026-01-03", paths=200)


def test_quantiles_download_as_a_table_in_every_format(api, load_run):
    url, query = f"/v1/runs/{load_run['id']}/quantiles", {"levels": "0.9,0.025"}
    expected = np.quantile(api.matrix(load_run, "load"), [0.025, 0.9], axis=0).T
    files = {
        kind: api.get(f"{url}.{kind}", params=query) for kind in ("csv", "json", "parquet", "xlsx")
    }
    for table in (
        pd.read_csv(io.BytesIO(files["csv"].content)),
        pd.DataFrame(files["json"].json()["items"]),
        pd.read_parquet(io.BytesIO(files["parquet"].content)),
        pd.read_excel(io.BytesIO(files["xlsx"].content), engine="calamine"),
    ):
        assert [*table] == ["timestamp", "column", "mean", "p2_5", "p90"]
        assert pd.to_datetime(table["timestamp"][0], utc=True) == pd.Timestamp(load_run["start"])
        np.testing.assert_allclose(table[["p2_5", "p90"]], expected, rtol=1e-6)
    assert "between 0 and 1" in refusal(api.get(f"{url}.csv?levels=10,90"))


def test_a_load_run_drives_a_price_model_path_by_path(api, history, load_run):
    span = {"start": "2026-01-01", "end": "2026-01-03", "paths": 50, "outputs": ["price", "load"]}
    for model in ("spot_armax", "constrained_price"):
        run = api.run(api.calibrate(history, model), inputs={"runs": [load_run["id"]]}, **span)
        assert run["drivers"]["load"] == f"run {load_run['id']}"
        np.testing.assert_array_equal(api.matrix(run, "load"), api.matrix(load_run, "load")[:50])


def test_queensland(deployments, real):
    api = deployments("embedded").api
    own, other = (api.upload(real(f"nem_{r}_2009_2014"), timezone=BRISBANE) for r in ("qld", "nsw"))
    body = filled_in("constraints.md", 0, queensland=own, new_south_wales=other)
    study = api.complete("study", **body, levels=[0.25, 0.5, 0.75], resamples=40)
    prices = (
        api.get(f"/v1/datasets/{own['id']}/data.csv"),
        api.get(f"/v1/datasets/{other['id']}/data.csv"),
    )
    price, neighbour = (pd.read_csv(io.BytesIO(each.content))["price"] for each in prices)
    medians = price.groupby((price - neighbour).round(2) > 10).median().tolist()
    assert [*study["result"]["median_price"].values()] == pytest.approx(medians)
    assert study["result"]["is_descriptive"]

    fit = api.complete("calibration", model="constrained_price", datasets=body["datasets"])
    run = api.run(
        fit, start="2027-01-01", end="2029-01-01", paths=100, outputs=["price", "constrained"]
    )
    assert [*api.paths(run).groupby("constrained")["price"].median()] == pytest.approx(
        medians, rel=0.1
    )

    span = {"start": "2013-02-01", "end": "2013-03-01", "window_days": 1096, "refit_days": 28}
    known = ["temperature", "holiday"]
    backtest = api.complete(
        "study",
        study="backtest",
        datasets=[own["id"]],
        models=["load_equations"],
        known_in_advance=known,
        seed=1,
        **span,
    )
    errors = api.table(backtest, "ranking").set_index("model")["mape"]
    assert errors["load_equations"] < errors["naive_week"] / 2


def test_a_run_goes_on_from_a_few_new_values_and_tells_a_placeholder(api, history):
    fit = api.calibrate(history, "load_equations", end="2025-12-01")
    table = pd.read_csv(io.StringIO(api.get(f"/v1/datasets/{history['id']}/data.csv").text))
    new = table[table["timestamp"].between("2025-12-01", "2025-12-04T05")]

    def run(field=None, rows=None):
        given = {field: {"datasets": [api.upload(rows.to_csv(index=False))["id"]]}} if field else {}
        made = api.run(fit, start="2025-12-04", end="2025-12-05", **given)
        return made, api.matrix(made, "load")

    joined, paths = run("history", new)
    assert joined["starting_state"] == "history"
    np.testing.assert_allclose(paths, run("history", table)[1], rtol=1e-4)
    zeroed = run("history", new.assign(load=np.r_[new["load"][:-1], 0]))[0]
    assert any("load in the history, which is 0" in text for text in zeroed["warnings"])
    weather = table[["timestamp", "temperature"]]
    colder = weather.assign(temperature=weather["temperature"] - 5 * weather.index.isin(new.index))
    assert not np.allclose(run("inputs", weather)[1], run("inputs", colder)[1], rtol=1e-4)


def test_true_and_false_are_read_as_a_flag(api):
    text = (
        "timestamp,price,holiday,binding\n2025-01-01 00:00,5,True,N\n2025-01-01 01:00,6,False,y\n"
    )
    for fields, expected in (({}, "5,1\n"), ({"columns": {"constrained": "binding"}}, "Z,0\n")):
        dataset = api.upload(text, **fields)
        assert expected in api.get(f"/v1/datasets/{dataset['id']}/data.csv").text
