"""The manual's valuations, over HTTP."""

import numpy as np
import pytest

from app.exports.csv import frame_csv
from models.numerics.frame import Frame
from tests.support.api import refusal, run_body
from tests.support.manual import filled_in
from tests.support.modelling import grid_of


def from_manual(index, run):
    return filled_in("valuation.md", index, run=run)


@pytest.fixture(scope="module")
def run(api, calibration):
    """Not yet finished when the first study is posted."""
    span = {"start": "2027-06-01", "end": "2027-08-01", "paths": 150}
    return api.submit(
        "run", **run_body(calibration, outputs=["rt_price", "da_price", "load"], **span)
    )


def test_a_plant_on_a_run_with_a_gas_run(api, run):
    days = grid_of("2026-01-01", "2027-06-01", 1440)
    gas = Frame(days, {"gas_price": 3 + np.random.default_rng(1).normal(0, 0.2, days.size)})
    fit = api.calibrate(api.upload(b"".join(frame_csv(gas))), "sarima")
    fuel = api.run(fit, start="2027-05-20", end="2027-09-01", paths=200)
    body = from_manual(0, run) | {"fuel_price": {"run": fuel["id"]}, "schedule_paths": [149, 3]}
    study = api.complete("study", **body)
    assert "do not move with the fuel's" in study["warnings"][0]
    cases, plant = study["result"]["cases"], body["plant"]
    margins = [cases[name]["margin"]["mean"] for name in ("policy", "optimal", "spread_option")]
    assert margins == sorted(margins)
    gas_prices = api.matrix(fuel, "gas_price", start="2027-06-01", end="2027-08-01")[:150].repeat(
        96, axis=1
    )
    spreads = api.matrix(run) - plant["heat_rate"] * np.float64(gas_prices)
    expected = spreads.clip(0).sum(axis=1) * plant["summer_capacity_mw"] / 4
    np.testing.assert_allclose(
        api.table(study, "paths").query("case == 'spread_option'")["margin"], expected
    )
    assert cases["spread_option"]["margin"]["standard_error"] == pytest.approx(
        expected.std(ddof=1) / 150**0.5, 1e-5
    )
    schedule = api.table(study, "schedule").query("path == 149")
    np.testing.assert_allclose(
        schedule["price"], api.matrix(run)[149].reshape(-1, 4).mean(axis=1), atol=1e-3
    )
    reduced = api.new_run(api.study("reduction", run, scenarios=5, end="2027-06-03"))
    margins = (
        api.table(
            api.complete(
                "study", **body | {"run": each["id"], "end": "2027-06-03", "schedule_paths": []}
            ),
            "paths",
        )
        .query("case == 'optimal'")["margin"]
        .to_numpy()
        for each in (run, reduced)
    )
    np.testing.assert_array_equal(next(margins)[reduced["source_path"]], next(margins))
    for table in study["tables"]:
        text = api.get(f"/v1/studies/{study['id']}/tables/{table['name']}.csv").text
        assert text.count("\n") == table["rows"] + 1


def test_the_other_studies_on_a_reduced_run_and_on_history(api, run, dataset):
    reduced = api.new_run(api.study("reduction", run, scenarios=10, end="2027-06-04"))
    for index, case, money in (
        (1, "policy", "margin"),
        (2, "optimised", "cost"),
        (3, "hedged", "cash_flow"),
    ):
        study = api.complete("study", **from_manual(index, reduced))
        rows = api.table(study, "paths").query(f"case == '{case}'")
        mean = study["result"]["cases"][case][money]["mean"]
        assert mean == pytest.approx(rows[money] @ rows["probability"], abs=0.01)
        assert api.complete("study", **study["request"])["result"] == study["result"]
    body = from_manual(1, run) | {"run": None, "datasets": [dataset["id"]], "step_minutes": 60}
    margin = api.complete("study", **body)["result"]["cases"]["optimal"]["margin"]
    assert (margin["mean"] > 0, margin["value_at_risk"]) == (True, None)


def test_impossible_assets_are_refused_by_their_field(api, run):
    small = api.upload("time,Price [ct/kWh]\n2025-01-01 00:00,9.5\n2025-01-01 01:00,8.1\n")
    body = from_manual(1, run) | {"run": None, "datasets": [small["id"]]}
    assert "must be money per MWh" in refusal(api.post("/v1/studies", json=body))
    for index, asset, change, words in (
        (0, "plant", {"min_load_mw": 170}, "min_load_mw (170) is above"),
        (0, "plant", {"heat_rate": 0.55}, "heat_rate (0.55) means an efficiency above 1"),
        (0, "plant", {"ramp_mw_per_hour": 0.1}, "plant.ramp_mw_per_hour"),
        (1, "battery", {"round_trip_efficiency": 85}, "battery.round_trip_efficiency"),
    ):
        body = from_manual(index, run)
        assert words in refusal(api.post("/v1/studies", json=body | {asset: body[asset] | change}))
