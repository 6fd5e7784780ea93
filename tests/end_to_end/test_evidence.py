"""The manual's validation, backtest and comparison, over HTTP."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest

from tests.support.api import refusal, run_body
from tests.support.manual import filled_in

from_manual = partial(filled_in, "evidence.md")


@pytest.fixture(scope="module")
def analog(api, dataset):
    return api.calibrate(dataset, "realtime_analog")


def test_a_replay_passes_validation_and_a_capped_one_does_not(api, dataset, analog):
    def flags(**options):
        span = {"start": "2025-06-01", "end": "2025-09-01", "paths": 60, "options": options}
        run = api.submit("run", **run_body(analog, inputs={"datasets": [dataset["id"]]}, **span))
        study = api.complete("study", **from_manual(0, run=run, dataset=dataset))
        assert (study["result"]["match"], study["result"]["samples"]) == ("dates", 60)
        return api.table(study, "figures").set_index(["group", "figure"])["verdict"]

    tail = [("quantile", "99%"), ("level", "maximum"), ("daily_spread", "mean")]
    assert set(flags()[tail]) == {"inside"}
    assert set(flags(price_cap=90)[tail]) == {"above"}


def test_a_backtest_ranks_models_and_every_table_downloads(api, dataset):
    study = api.complete("study", **from_manual(1, dataset=dataset), seed=1)
    ranked = [row["model"] for row in study["result"]["ranking"]]
    assert sorted(ranked[:-1]) == ["naive_da_price", "realtime_analog", "thesis"]
    assert study["result"]["known_in_advance"] == ["da_price", "load_forecast", "wind_forecast"]
    assert study["request"]["models"][1]["options"]["spike_share"] == 0.5
    for table in study["tables"]:
        url = f"/v1/studies/{study['id']}/tables/{table['name']}"
        records = pd.DataFrame(api.get(f"{url}.json").json()["items"])
        assert len(records) == table["rows"] > 0
        from_csv = pd.read_csv(io.StringIO(api.get(f"{url}.csv").text))
        pd.testing.assert_frame_equal(from_csv, records.fillna(np.nan), check_dtype=False)
    assert api.get(f"/v1/studies/{study['id']}/tables/ranking.xlsx").status_code == 200


def test_a_backtest_keeps_its_dataset_until_it_is_cancelled(api, small_csv):
    dataset = api.upload(small_csv)
    body = {"study": "backtest", "datasets": [dataset["id"]], "models": ["realtime_analog"]}
    assert "at least 28 days" in refusal(
        api.post("/v1/studies", json=body | {"start": "2025-01-09"})
    )
    study = api.submit("study", **body, start="2025-02-01", refit_days=1, origin_every_hours=1)
    assert study["id"] in refusal(api.delete(f"/v1/datasets/{dataset['id']}"), 409)
    assert api.post(f"/v1/jobs/{study['id']}/cancel").json()["status"] == "cancelled"
    assert api.delete(f"/v1/datasets/{dataset['id']}").status_code == 204


def test_a_comparison_on_one_seed_is_sharper_than_on_two(api, analog):
    def run(**body):
        return api.submit(
            "run", **run_body(analog, start="2029-07-01", end="2029-09-01", paths=60, **body)
        )

    base, growth = run(), {"peak_load_growth": 0.02}
    paired, apart = (
        api.complete("study", **from_manual(2, base=base, growth=run(options=growth, seed=seed)))
        for seed in (7, 8)
    )
    (sharp,), (blunt,) = paired["result"]["means"], apart["result"]["means"]
    assert sharp["baseline"] == pytest.approx(api.matrix(base).mean(dtype=float))
    assert 0 < sharp["low"] < sharp["difference"] < sharp["high"]
    assert sharp["standard_error"] < blunt["standard_error"]
    assert (paired["warnings"], len(apart["warnings"])) == ([], 1)


def test_a_daily_price_is_scored_on_its_trading_days_only(api):
    days = pd.bdate_range("2024-01-01", "2025-02-28")
    prices = 3 * np.exp(np.random.default_rng(1).normal(0, 0.03, len(days)).cumsum())
    gas = api.upload(pd.DataFrame({"date": days.date, "price": prices}).to_csv(index=False))
    body = {"datasets": [gas["id"]], "models": ["sarima"], "start": "2025-02-01", "seed": 1}
    assert api.complete("study", study="backtest", **body)["result"]["steps"] == 20


def test_a_single_pair_of_paths_is_neither_significant_nor_not(api, analog):
    one, other = (api.run(analog, paths=1, seed=seed) for seed in (1, 2))
    study = api.study("comparison", one, baseline=other["id"])
    assert study["result"]["means"][0]["is_significant"] is None
    assert api.table(study, "periods")["is_significant"].isna().all()
