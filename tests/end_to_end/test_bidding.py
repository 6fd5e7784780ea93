"""Offers and the study `bidding`, over HTTP."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.api import refusal
from tests.support.bids import SPIKES, dispatch_csv, offers_csv
from tests.support.manual import filled_in

BRISBANE = "Australia/Brisbane"
TABLE_6_2 = """timestamp,price,neighbour_price,flow
2013-08-28 06:35,66,56,-137
2013-08-28 06:40,13100,56,-161
2013-08-28 06:45,50,56,469
2013-08-28 06:50,46,56,873
2013-08-28 06:55,29,56,110
2013-08-28 07:00,47,56,874
"""


@pytest.fixture(scope="module")
def api(deployments):
    return deployments("embedded").api


@pytest.fixture(scope="module")
def body(api):
    bids = api.upload(offers_csv(), kind="bids", timezone=BRISBANE)
    return filled_in(
        "constraints.md", 1, bids=bids, dispatch=api.upload(dispatch_csv(), timezone=BRISBANE)
    )


def test_table_6_2_settles_at_2223_and_its_exports_run_against_the_price(api):
    prices = [api.upload(TABLE_6_2, timezone=BRISBANE, stamps="end")["id"]]
    study = api.complete("study", study="bidding", datasets=prices, flow_sign="export")
    assert study["result"]["dearest_period"] == {
        "period_start": "2013-08-27T20:30:00Z",
        "settlement_price": 2223,
        "spikes": 1,
        "neighbour_price": 56,
        "mean_export_mw": 338,
        "export_mwh": 169,
        "residue": 169 * (56 - 2223),
        "is_counter_price": True,
    }
    study = api.complete("study", **study["request"] | {"settlement_minutes": 5})
    assert [*api.table(study, "settlement")["is_counter_price"]] == [False] * 6


def test_planted_splitting_and_rebidding_are_found(api, body):
    study = api.complete("study", **body)
    result, steps = study["result"], api.table(study, "intervals")
    assert (result["splitting_units"], result["rebidding_units"]) == (["SPLIT"], ["REBID"])
    assert (result["units"], result["counter_price"]["periods"], study["warnings"]) == (3, 12, [])
    expected = np.zeros(len(steps))
    expected[SPIKES + 2], expected[SPIKES + 5], expected[0] = 200, -200, np.nan
    np.testing.assert_array_equal(steps["bid_change"], expected)
    phases = ["", "spike", "first_after", "second_after", *["rest_of_period"] * 2, "new_period", ""]
    assert [*steps["phase"][SPIKES[0] - 1 :][:8]] == phases
    curve = api.table(study, "curves").query("timestamp == timestamp.min()")
    assert [*curve["price"]] == [-1000, 0, 20, 35, 300, 13_000]
    assert [*curve["cumulative_mw"]] == [200, 300, 600, 650, 850, 1050]
    medians = api.table(study, "regressions").query("level == 0.5").set_index(["series", "term"])
    assert [*medians.loc["bid_change", "coefficient"]] == [0, 0, 0, 200, 0, -200]
    assert [*medians.loc["span of REBID", "coefficient"]] == [300, 0, 0, -300, -300, 0]
    assert medians.loc[("span of SPLIT", "intercept"), "coefficient"] == 14_000
    for table in study["tables"]:
        url = f"/v1/studies/{study['id']}/tables/{table['name']}"
        assert len(api.get(f"{url}.json").json()["items"]) == table["rows"]


def test_the_papers_sampler_agrees_and_a_lead_delays_a_rebid(api, body):
    study = api.complete(
        "study", **body, estimator="gibbs", levels=[0.5], draws=200, lead_seconds=200
    )
    found = api.table(study, "regressions").set_index("term")["coefficient"]
    assert [*found[["second_after", "new_period"]]] == pytest.approx([0, -200], abs=3)
    assert set(api.table(study, "intervals")["bid_change"][SPIKES + 3]) == {200}


def test_what_cannot_work_is_refused_before_a_job(api, body):
    for change, words in (
        ({"region": "VIC1"}, "NSW1, QLD1"),
        ({"bids": body["datasets"][0]}, "kind=bids"),
        ({"datasets": [body["bids"]]}, "holds bids"),
        ({"settlement_minutes": 12}, "multiple"),
        ({"neighbour": "SA1"}, "sa_price"),
        (
            {"datasets": [api.upload(TABLE_6_2, timezone=BRISBANE)["id"]], "neighbour": None},
            "share",
        ),
    ):
        assert words in refusal(api.post("/v1/studies", json=body | change))


@pytest.mark.parametrize("day", ["2019_05_16", "2022_01_01"])
def test_real_offers_give_the_curve_that_pandas_gives(api, real, day):
    bids = api.upload(real(f"nem_bids_{day}"), kind="bids", timezone=BRISBANE)
    prices = api.upload(real(f"nem_dispatch_{day}"), timezone=BRISBANE)
    study = api.complete(
        "study", study="bidding", datasets=[prices["id"]], bids=bids["id"], region="qld"
    )
    assert any("too few spikes for a regression" in text for text in study["warnings"])
    rows = pd.read_csv(real(f"nem_bids_{day}"), parse_dates=["timestamp", "offer_time"])
    stored = pd.read_csv(io.BytesIO(api.get(f"/v1/datasets/{bids['id']}/data.csv").content))
    assert stored["band_avail_7"].sum() == rows["band_avail_7"].sum()
    rows = rows.query("region == 'QLD1' and dispatch_type == 'Generator'").sort_values("offer_time")
    for step in api.table(study, "intervals")[::7].itertuples():
        own = rows[rows["timestamp"] == step.timestamp.floor(f"{bids['step_minutes']}min")]
        own = own[own["offer_time"] <= step.timestamp].groupby("duid").tail(1)
        is_cheap = own.filter(like="price_band").to_numpy() <= step.price
        mw = (own.filter(like="band_avail") * is_cheap).sum(axis=1).clip(upper=own["max_avail"])
        assert step.offered_at_price_mw == pytest.approx(mw.sum())
