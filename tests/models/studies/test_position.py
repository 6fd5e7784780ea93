import numpy as np
import pytest
from scipy import stats

from models.errors import InputError
from models.numerics.frame import Frame
from models.studies.valuation.risk import risk_of
from tests.models.studies.test_assets import totals
from tests.support.modelling import grid_of
from tests.support.studies import Library, Run, carry_out, series_of

SPAN = grid_of("2027-10-25", "2028-01-10", 30)  # the clocks go back on November 7
DAY = SPAN.part(slice(0, 48))


def position(run, *frames, others=None, **fields):
    library = Library(*frames, prices=run, **others or {})
    return carry_out(
        "position", library, 500, run="prices", **{"side": "buy", "volume_mw": 10} | fields
    )


def test_cash_flow_capture_price_and_discounting_equal_pandas():
    rng = np.random.default_rng(1)
    run = Run(
        {"price": rng.normal(40, 30, (3, SPAN.size)), "wind": rng.uniform(0, 900, (3, SPAN.size))},
        horizon=SPAN,
    )
    hedges = [
        {"kind": "swap", "mw": 20, "strike_per_mwh": 42, "block": "peak", "end": "2027-12-01"},
        {"kind": "cap", "side": "sell", "mw": 5, "strike_per_mwh": 80, "premium_per_mwh": 2},
        {"kind": "floor", "mw": 7, "strike_per_mwh": 0, "premium_per_mwh": 1},
    ]
    shapes = {"hourly_shape": [1] * 12 + [2] * 12, "monthly_shape": [3] + [1] * 11}
    found = position(
        run,
        side="sell",
        volume_mw="wind",
        volume_share=0.1,
        contract_price_per_mwh=5,
        hedges=hedges,
        discount_rate=0.08,
        discount_to="2026-01-01",
        **shapes,
    )
    price, wind = (series_of(run.values[name][2], SPAN) for name in ("price", "wind"))
    at = price.index
    mw = 0.1 * wind * (1 + (at.hour >= 12)) * (1 + 2 * (at.month == 1))
    is_swapped = (at.hour >= 8) & (at.hour < 20) & (at.day_of_week < 5) & at.month.isin([10, 11])
    cash = mw * (price - 5) + 20 * (42 - price) * is_swapped
    cash = (cash + 5 * (2 - (price - 80).clip(0)) + 7 * ((-price).clip(0) - 1)) / 2
    months = found.tables["months"].query("path == 2 and case == 'hedged'")
    np.testing.assert_allclose(months["cash_flow"], cash.groupby([at.year, at.month]).sum())
    row = found.tables["paths"].query("path == 2 and case == 'hedged'").iloc[0]
    years = (SPAN.starts + 900 - grid_of("2026-01-01", "2026-01-02").start) / 86400 / 365.25
    assert row["discounted_cash_flow"] == pytest.approx((cash / 1.08**years).sum(), rel=1e-4)
    assert row["capture_price_per_mwh"] == pytest.approx((mw * price).sum() / mw.sum(), abs=1e-4)
    assert [*found.tables["years"]["year"][:2]] == ["2027", "2028"]


@pytest.mark.parametrize("is_cost", [False, True])
def test_risk_figures_match_the_normal_law(is_cost):
    values = stats.norm(100, 10).ppf((np.arange(20_000)[:, None] + 0.5) / 20_000)
    figures = {k: v[0] for k, v in risk_of(values, None, 0.95, is_cost=is_cost).items()}
    expected = {"standard_error": 10 / 20_000**0.5, "p10": 87.184, "value_at_risk": 16.449}
    expected |= {"expected_shortfall": 20.627, "tail_mean": 120.627 if is_cost else 79.373}
    assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_weighted_risk_on_a_worked_case():
    figures = risk_of(np.array([[10.0], [-100], [0]]), np.array([0.9, 0.02, 0.08]), 0.95)
    names = "mean", "value_at_risk", "expected_shortfall"
    assert [figures[name][0] for name in names] == pytest.approx([7, 7, 47])


def test_a_fixed_volume_is_hedged_in_full_and_a_load_that_rises_with_price_by_more():
    level = np.random.default_rng(2).normal(size=(4000, 2, 1)) * np.ones(48)
    run = Run(
        {"price": 50 + 10 * level[:, 0], "load": 100 + 5 * level[:, 0] + level[:, 1]}, horizon=DAY
    )
    fixed = position(run).result
    assert fixed["hedges"][0]["best_mw"] == pytest.approx(10, abs=0.002)
    assert fixed["cases"]["best"]["cash_flow"]["expected_shortfall"] < 0.5
    # Cash is (30 - price) load, so its slope on the price is the mean load, and 20 x 5 / 10 more.
    retail = position(run, volume_mw="load", contract_price_per_mwh=30)
    assert 105 < retail.result["hedges"][0]["best_mw"] < 115
    assert retail.tables["hedge_curve"]["expected_shortfall"].argmin() == 10


def test_the_best_volumes_of_several_hedges_beat_a_grid_search():
    rng = np.random.default_rng(3)
    prices = rng.lognormal(3.5, 0.6, (400, 1)) * rng.lognormal(0, 0.5, (400, 48))
    run = Run({"price": prices, "load": 50 + prices / 4}, rng.dirichlet(np.ones(400)), horizon=DAY)
    hedges = [
        {"kind": "swap"},
        {"kind": "cap", "strike_per_mwh": 100},
        {"kind": "cap", "strike_per_mwh": 1e6},
    ]
    found = position(run, volume_mw="load", contract_price_per_mwh=45, hedges=hedges)
    cash, payoffs = (
        totals(found, "cash_flow")["unhedged"].to_numpy(),
        np.c_[prices.sum(1), (prices - 100).clip(0).sum(1)] / 2,
    )
    tried = np.mgrid[0:150:2, 0:200:2].reshape(2, -1)
    least = risk_of(cash[:, None] + payoffs @ tried, run.probability, 0.95)[
        "expected_shortfall"
    ].min()
    assert (
        0.97 * least
        < found.result["cases"]["best"]["cash_flow"]["expected_shortfall"]
        <= least + 0.1
    )
    assert found.result["hedges"][2]["best_mw"] == 0


def test_series_that_do_not_line_up_are_refused_by_their_field():
    run = Run({"price": np.ones((4, 48))}, horizon=DAY)
    others = {
        "few": Run({"load": np.ones((3, 48))}, horizon=DAY),
        "short": Run({"load": np.ones((4, 40))}, horizon=DAY.part(slice(0, 40))),
        "weighted": Run({"load": np.ones((4, 48))}, np.full(4, 0.25), horizon=DAY),
    }
    holed = Frame(DAY, {"shape": np.where(np.arange(48) // 8 == 2, np.nan, 1)})
    for fields, words in (
        ({"volume_mw": {"run": "few"}}, "volume_mw: that run has 3 paths"),
        ({"volume_mw": {"run": "short"}}, "volume_mw: that run covers"),
        ({"volume_mw": {"run": "weighted"}}, "volume_mw: that run is not weighted"),
        ({"volume_mw": "shape"}, "volume_mw: there is no shape from 2027-10-25T13:00"),
        ({"volume_mw": "wind"}, "volume_mw: there is no wind"),
        ({"hedges": [{"kind": "swap", "end": "2027-11-01"}]}, "hedges.0"),
        ({"end": "2027-11-01"}, "`end` must lie within"),
    ):
        with pytest.raises(InputError, match=words):
            position(run, holed, others=others, **fields)
