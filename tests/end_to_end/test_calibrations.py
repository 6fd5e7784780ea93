import numpy as np
import pytest

from app.exports.csv import frame_csv
from models.numerics.frame import Frame
from models.registry import MODELS
from tests.support.api import refusal
from tests.support.modelling import grid_of


def as_csv(frame):
    return b"".join(frame_csv(frame))


def test_the_model_list_gives_columns_outputs_and_schemas(api):
    listed = {model["name"]: model for model in api.get("/v1/models").json()["items"]}
    assert list(listed) == list(MODELS)
    realtime = listed["realtime_bootstrap"]
    assert realtime["columns"]["needs"] == ["rt_price", "da_price"]
    assert "peak_load_growth" in realtime["run_options_schema"]["properties"]
    assert "RealtimeOptions" in api.get("/openapi.json").json()["components"]["schemas"]


def test_a_post_answers_202_with_its_location_and_defaults(api, dataset):
    body = {"model": "block_bootstrap", "datasets": [dataset["id"]], "start": "2025-02-01"}
    response = api.post("/v1/calibrations", json=body, headers={"Prefer": "wait=60"})
    job = response.json()
    assert (response.status_code, job["status"], job["progress"]) == (202, "succeeded", 1)
    assert api.get(response.headers["location"]).json() == job
    assert job["request"]["options"]["block_days"] == job["parameters"]["block_days"] == 7
    assert (job["start"], job["diagnostics"]["days"]) == ("2025-02-01T06:00:00Z", 334)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]


def test_series_of_several_datasets_are_renamed_converted_and_aligned(api, market, calibration):
    hourly = market.only(["da_price", "load_forecast", "wind", "wind_forecast"]).on(
        market.grid.coarsen(60)
    )
    energy = as_csv(Frame(market.grid, {"x": market["rt_price"], "y": market["load"] / 4}))
    prices = api.upload(energy.replace(b"x,y", b"Price,Demand [MWh]", 1))
    entries = [
        {"id": prices["id"], "columns": {"rt_price": "price", "load": "demand"}},
        api.upload(as_csv(hourly))["id"],
    ]
    joined = api.complete("calibration", model="realtime_bootstrap", datasets=entries)
    assert joined["parameters"] | {"history_of": ""} == calibration["parameters"] | {
        "history_of": ""
    }


def test_daily_prices_carry_over_days_without_trading(api, dataset):
    days = np.arange("2024-12-30", "2026-01-05", dtype="datetime64[D]")
    rows = [f"{day},{day.item().isoweekday()}" for day in days[np.is_busday(days)]]
    gas = api.post_files("\n".join(["date,gas_price", *rows])).json()
    fitted = api.complete(
        "calibration", model="block_bootstrap", datasets=[dataset["id"], gas["id"]]
    )
    week = api.matrix(api.run(fitted, start="2027-06-07", end="2027-06-14"), "gas_price")
    np.testing.assert_array_equal(week[0], np.repeat([1, 2, 3, 4, 5, 5, 5], 96))


def test_a_calibration_outlives_its_dataset(api, market_csv, calibration):
    own = api.upload(market_csv)
    fitted = api.calibrate(own)
    api.delete(f"/v1/datasets/{own['id']}")
    np.testing.assert_array_equal(api.matrix(api.run(fitted)), api.matrix(api.run(calibration)))


def test_an_edited_copy_keeps_the_random_numbers_and_outlives_its_original(api, dataset):
    original = api.calibrate(dataset)
    expected = api.matrix(api.run(original)).clip(max=20)
    parameters = original["parameters"] | {"price_cap": 20}
    copy = api.complete(
        "calibration",
        model=original["model"],
        parameters=parameters,
        timezone="America/Chicago",
        step_minutes=15,
    )
    api.delete(f"/v1/calibrations/{original['id']}")
    np.testing.assert_array_equal(api.matrix(api.run(copy)), expected)


def test_a_copy_cannot_edit_what_the_rest_was_fitted_to(api, calibration):
    limits = calibration["parameters"]["limits"] | {"rt_spike_limit": 1000}
    body = {
        "model": calibration["model"],
        "parameters": calibration["parameters"] | {"limits": limits},
    }
    assert "limits cannot be edited" in refusal(api.post("/v1/calibrations", json=body))


def test_two_hubs_are_not_correlated_by_their_seed(api, market, calibration):
    other = Frame(market.grid, market.columns | {"rt_price": market["rt_price"] + 0.01})
    runs = [
        api.run(fitted, outputs=["rt_price", "da_price"])
        for fitted in (calibration, api.calibrate(api.upload(as_csv(other))))
    ]
    spreads = [(api.matrix(run) - api.matrix(run, "da_price")).clip(-10, 10) for run in runs]
    assert abs(np.corrcoef(*(np.diff(spread).ravel() for spread in spreads))[0, 1]) < 0.15


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": "garch"}, "no model 'garch'. Choose from realtime_analog, "),
        ({"options": {"spike": 1}}, "options.spike: unknown field"),
        ({"options": {"day_ahead_limits": [40, 25]}}, "ascending"),
        ({"options": {"price_floor": 9, "price_cap": 1}}, "below price_cap"),
        ({"start": "2025-06-01", "end": "2025-06-08"}, "at least 28 days"),
        ({"start": "2025-06-01", "end": "2025-05-01"}, "must be after start"),
        ({"start": "2030-01-01"}, "The dataset runs from"),
        ({"start": "June"}, "not an ISO date"),
        ({"datasets": []}, "Give `datasets`"),
        ({"extra": 1}, "extra: unknown field"),
        ({"columns": {"rt_price": "rt_price"}}, "needs da_price"),
        ({"columns": {"rt_price": "price"}}, "no column 'price'"),
        ({"columns": {"rt_price": "rt_price", "da_price": "da_price", "lod": "load"}}, "'lod'"),
        ({"model": "block_bootstrap", "columns": {"path": "load"}}, "result files use"),
        ({"twice": True}, "supply rt_price"),
        ({"datasets": [], "parameters": {}}, "parameters.method"),
    ],
)
def test_a_bad_request_names_its_fault_and_makes_no_job(api, dataset, change, cause):
    change = dict(change)
    entry = (
        {"id": dataset["id"], "columns": change.pop("columns")}
        if "columns" in change
        else dataset["id"]
    )
    body = {
        "model": "realtime_bootstrap",
        "datasets": [entry] * (1 + change.pop("twice", 0)),
        **change,
    }
    before = api.get("/v1/jobs").json()
    assert cause in refusal(api.post("/v1/calibrations", json=body))
    assert api.get("/v1/jobs").json() == before


def test_a_constant_price_is_refused(api):
    grid = grid_of("2024-01-01", "2024-03-01", 60)
    flat = api.upload(
        as_csv(Frame(grid, dict.fromkeys(["rt_price", "da_price"], np.ones(grid.size))))
    )
    body = {"model": "realtime_bootstrap", "datasets": [flat["id"]]}
    assert "constant" in refusal(api.post("/v1/calibrations", json=body))


def test_faults_of_http_itself_are_problems_too(api):
    as_json = {"content-type": "application/json"}
    assert "not JSON" in refusal(api.post("/v1/calibrations", content="{", headers=as_json))
    assert "Content-Type" in refusal(api.post("/v1/calibrations", data={"model": "x"}))
    assert "/docs" in refusal(api.get("/v1/nothing"), 404)
    assert "no calibration" in refusal(api.get("/v1/calibrations/%00"), 404)
    assert "Method Not Allowed" in refusal(api.put("/v1/runs"), 405)
