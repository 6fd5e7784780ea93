"""Runs that read runs, forward curves and transmission rights, over HTTP."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from app.exports.csv import frame_csv
from models.numerics.frame import Frame
from models.synthetic import with_other_prices
from tests.support.api import refusal, run_body
from tests.support.manual import json_example
from tests.support.modelling import grid_of
from tests.support.service import wait_for

YEAR = {"start": "2027-01-01", "end": "2028-01-01"}
CURVE = json_example("chains.md")


def upload(api, frame):
    return api.upload(b"".join(frame_csv(frame)))


@pytest.fixture(scope="module")
def history(market):
    hourly = with_other_prices(market.on(market.grid.coarsen(60)))
    swings = signal.lfilter([1], [1, -0.97], np.random.default_rng(1).normal(0, 0.08, 365))
    gas = Frame(hourly.grid.whole_days(), {"gas_price": 3 * np.exp(swings)})
    by_hour = gas.on(hourly.grid)["gas_price"]
    return gas, Frame(hourly.grid, hourly.columns | {"price": hourly["price"] * by_hour / 3})


@pytest.fixture(scope="module")
def fits(api, history):
    gas, power = (upload(api, frame)["id"] for frame in history)
    stack = api.complete("calibration", model="bid_stack", datasets=[power, gas])
    coupled = api.complete("calibration", model="coupled_markets", datasets=[power])
    return api.calibrate({"id": gas}, "sarima"), stack, coupled


def means_by_quote(api, run, quotes, column="price"):
    for quote in quotes:
        query = {key: quote[key] for key in ("start", "end", "block") if key in quote}
        query |= {"period": "year", "columns": column}
        (item,) = api.get(f"/v1/runs/{run['id']}/summary.json", params=query).json()["items"]
        yield item["mean"]


def test_a_whole_chain_is_posted_at_once_and_runs_path_by_path(api, fits, calibration):
    body = {"paths": 24, **YEAR}
    busy = api.submit("run", **run_body(fits[1], paths=600, **YEAR))
    gas = api.submit("run", **run_body(fits[0], **body))
    outputs = ["price", "load", "gas_price"]
    power = api.submit(
        "run", **run_body(fits[1], **body, inputs={"runs": [gas["id"]]}, outputs=outputs)
    )
    outputs = ["rt_price", "da_price", "load_forecast"]
    real = api.submit(
        "run", **run_body(calibration, **body, inputs={"runs": [power["id"]]}, outputs=outputs)
    )
    few = api.submit("study", study="reduction", run=real["id"], scenarios=3)
    api.delete(f"/v1/runs/{busy['id']}")
    assert api.ended(few)["status"] == "succeeded"

    real = api.ended(real)
    assert (real["drivers"]["da_price"], real["drivers"]["load"]) == (
        f"run {power['id']}",
        "simulated",
    )
    assert any("simulated from its forecast" in warning for warning in real["warnings"])
    fuel, hours = api.matrix(gas, "gas_price"), grid_of(**YEAR, step_minutes=60).steps_by_day
    np.testing.assert_array_equal(api.matrix(power, "gas_price"), np.repeat(fuel, hours, axis=1))
    for ours, theirs in (("da_price", "price"), ("load_forecast", "load")):
        np.testing.assert_array_equal(
            api.matrix(real, ours), np.repeat(api.matrix(power, theirs), 4, axis=1)
        )
    assert np.corrcoef(fuel.mean(axis=1), api.matrix(real).mean(axis=1))[0, 1] > 0.8


def test_a_run_waits_for_its_parent_and_fails_with_it(api, fits, calibration):
    parent = api.submit("run", **run_body(fits[1], paths=200_000, **YEAR))
    body = run_body(calibration, inputs={"runs": [parent["id"]]})
    assert "too few" in refusal(api.post("/v1/runs", json=body | {"paths": 200_001}))
    child = api.submit("run", **body)
    study = api.submit("study", study="tree", run=child["id"], scenarios=2)
    waited = api.get(f"/v1/jobs/{child['id']}", headers={"Prefer": "wait=0.5"}).json()
    assert (waited["status"], child["drivers"]["da_price"]) == ("queued", f"run {parent['id']}")
    assert "needs this" in refusal(api.delete(f"/v1/runs/{parent['id']}"), 409)
    api.post(f"/v1/jobs/{parent['id']}/cancel")
    assert f"{parent['id']} has no result. It was cancelled" in api.ended(child)["error"]["detail"]
    assert api.ended(study)["status"] == "failed"
    assert "was cancelled" in refusal(api.post("/v1/runs", json=body), 409)


@pytest.mark.parametrize("paths", [3, 150], ids=["one task", "several"])
def test_the_mean_meets_the_manuals_curve_under_a_cap(service, api, fits, paths):
    body = {"paths": paths, "options": {"price_cap": 150}, **YEAR}
    run, plain = api.run(fits[1], forward_curve=CURVE, **body), api.run(fits[1], **body)
    assert list(means_by_quote(api, run, CURVE)) == pytest.approx(
        [q["price"] for q in CURVE], abs=0.01
    )
    unbent = [quote["model_price"] for quote in run["quotes"]]
    assert unbent == pytest.approx(list(means_by_quote(api, plain, CURVE)), abs=1e-4)
    assert api.matrix(run, "price").max() <= 150
    wait_for(lambda: not list((service.home / "files" / run["id"]).glob("draft*")), "drafts to go")
    np.testing.assert_array_equal(api.matrix(run, "load"), api.matrix(plain, "load"))


def test_a_curve_gives_the_same_paths_however_the_run_is_cut(deployments, history):
    made = []
    for api in (deployments(name).api for name in ("embedded", "cluster")):
        fit = api.calibrate(upload(api, history[1]), "bid_stack")
        made.append(api.matrix(api.run(fit, paths=100, forward_curve=CURVE, **YEAR), "price"))
    np.testing.assert_array_equal(*made)


def test_a_table_of_quotes_is_read_as_a_broker_writes_it(api, calibration):
    table = "From;To;Product;Price (EUR/MWh)\n"
    table += "01.03.2027;31.03.2027;Base;-2,5\n01.03.2027;31.03.2027;On-Peak;4,25\n"
    names = {"start": "From", "end": "To", "block": "Product"}
    quotes = api.upload(table, kind="quotes", timezone="", columns=names)
    assert (quotes["kind"], quotes["rows"], quotes["end"]) == ("quotes", 2, "2027-04-01T00:00:00Z")
    assert (
        "2027-03-01,2027-04-01,peak,4.25" in api.get(f"/v1/datasets/{quotes['id']}/data.csv").text
    )
    march = {"start": "2027-03-01", "end": "2027-04-01"}
    run = api.run(calibration, forward_curve=quotes["id"], **march)
    found = means_by_quote(api, run, [march, march | {"block": "peak"}], "rt_price")
    assert list(found) == pytest.approx([-2.5, 4.25], abs=0.01)
    body = {"model": "sarima", "datasets": [quotes["id"]]}
    assert "holds quotes" in refusal(api.post("/v1/calibrations", json=body))
    for text, words in (
        (
            "start,end,price,block\n2027-01-01,2027-02-01,5,night\n",
            "row 2, column 'block': 'night'",
        ),
        ("start,end,price\n2027-03-01,2027-02-01,5\n", "is not after `start`"),
        ("start,end,price\n2027-01-01,2027-02-01,5\n2027-02-01,2027-03-01,\n", "row 3"),
        ("start,end,price\n2027-01-01,2027-01-31,5\n2027-02-01,2027-02-08,5\n", "the last day"),
        ("start,price\n2027-01-01,5\n", "no column 'end'"),
    ):
        assert words in refusal(api.post_files(text, kind="quotes"))


def test_a_series_is_a_quote_for_each_of_its_steps_and_weights_count(api, fits):
    days = grid_of("2027-03-01", "2027-04-01", 1440)
    curve = upload(api, Frame(days, {"settlement": 30.0 + np.arange(31)}))
    few = api.new_run(api.study("reduction", api.run(fits[0], paths=60), scenarios=4))
    run = api.run(fits[1], paths=4, inputs={"runs": [few["id"]]}, forward_curve=curve["id"])
    items = api.get(f"/v1/runs/{run['id']}/summary.json?period=day&columns=price").json()["items"]
    assert [item["mean"] for item in items] == pytest.approx(37 + np.arange(7), abs=0.01)


def test_bad_curves_are_refused_before_a_job_is_made(api, fits, calibration):
    def detail(fit, curve, **body):
        return refusal(
            api.post("/v1/runs", json=run_body(fit, forward_curve=curve, **YEAR, **body))
        )

    assert "base at 61; 2027-01-01 to 2027-04-01 base at 62" in detail(
        fits[1], [*CURVE, CURVE[0] | {"price": 62}]
    )
    assert "da_price is not among" in detail(calibration, [CURVE[0] | {"column": "da_price"}])
    assert "none of the outputs (load)" in detail(fits[1], CURVE, outputs=["load"])
    assert "cannot be split into peak" in detail(fits[0], CURVE)
    assert "forward_curve.0.price: field required" in detail(fits[1], [YEAR])


def test_a_rights_value_is_that_of_the_runs_own_paths(api, fits):
    body = run_body(fits[2], start="2027-03-01", end="2027-05-01", paths=150)
    run = api.complete("run", **body, options={"capacity_mw": 800})
    study = api.complete("study", study="transmission_right", capacities=[0, 800, 5000], **body)
    values, paths = api.table(study, "values"), api.paths(run)
    times = paths["timestamp"].dt.tz_convert("America/Chicago")
    spread, is_peak = (
        paths["price_2"] - paths["price_1"],
        (times.dt.day_of_week < 5) & times.dt.hour.between(6, 21),
    )
    for block, steps in (("base", is_peak | True), ("peak", is_peak), ("offpeak", ~is_peak)):
        for direction, sign in (("1_to_2", 1), ("2_to_1", -1)):
            rows = values.query(
                f"capacity_mw == 800 and block == '{block}' and direction == '{direction}'"
            )
            for kind, payoff in (
                ("option", (sign * spread).clip(lower=0)),
                ("obligation", sign * spread),
            ):
                by_path = (
                    payoff[steps]
                    .astype(float)
                    .groupby([times.dt.month, paths["path"]])
                    .mean()
                    .unstack()
                )
                np.testing.assert_allclose(rows[f"{kind}_per_mwh"], by_path.mean(axis=1), atol=1e-6)
                np.testing.assert_allclose(
                    rows[f"{kind}_standard_error"], by_path.sem(axis=1), atol=1e-6
                )
    totals = api.table(study, "totals").query("block == 'base' and direction == '1_to_2'")
    assert totals["option_per_mwh"].is_monotonic_decreasing
    assert totals["option_per_mw"].iloc[1] == pytest.approx(
        spread.clip(lower=0).sum() / 150, rel=1e-5
    )
    line = api.table(study, "line").query("capacity_mw == 800")
    by_month = pd.DataFrame(
        {"full": paths["flow"].abs() == 800, "rent": paths["flow"] * spread}
    ).groupby(times.dt.month)
    np.testing.assert_allclose(line["share_full"], by_month["full"].mean())
    np.testing.assert_allclose(line["congestion_rent"], by_month["rent"].sum() / 150, rtol=1e-5)
    march = paths[times.dt.month == 3]
    assert line["price_correlation"].iloc[0] == pytest.approx(
        march["price_1"].corr(march["price_2"]), abs=1e-5
    )

    of_run = api.study("transmission_right", run)
    assert of_run["result"]["base"] == [pytest.approx(row) for row in study["result"]["base"][2:4]]
    for change, words in (
        ({"run": run["id"]}, "brings its own"),
        ({"calibration": fits[1]["id"], "options": {}}, "needs coupled_markets"),
        ({"calibration": None}, "Give `run`, or else"),
        ({"end": None}, "end: field required"),
    ):
        assert words in refusal(api.post("/v1/studies", json=study["request"] | change))


def test_a_bid_stacks_load_is_brought_to_mw(api, history):
    hourly = history[1].only(["price", "load"])
    in_gw = b"".join(
        frame_csv(Frame(hourly.grid, {"price": hourly["price"], "gw": hourly["load"] / 1000}))
    )
    datasets = api.upload(in_gw.replace(b"gw", b"Load (GW)", 1)), upload(api, hourly)
    first, second = (api.calibrate(each, "bid_stack")["parameters"]["slope"] for each in datasets)
    assert first == pytest.approx(second)
