import numpy as np
import pytest
from scipy import stats

from models.errors import InputError, MissingColumnError, TooLittleHistoryError
from models.numerics.constraints.flag import FlagRule
from models.numerics.frame import Frame
from models.registry import MODELS
from tests.support.constraints import flagged_market
from tests.support.modelling import Fitted, grid_of, with_columns

MODEL, YEAR = MODELS["constrained_price"], grid_of("2031-01-01", "2032-01-01", 60, "UTC")


@pytest.fixture(scope="module")
def market():
    return flagged_market(800, jump=12, load_effect=0.02, spread=3)


@pytest.fixture(scope="module")
def fitted(market):
    return Fitted(MODEL, market)


def test_the_papers_method_recovers_each_quantiles_coefficients_and_the_chain(market):
    found = Fitted(MODEL, market, method="paper").parameters
    assert [*found.enter.by_hour, *found.leave.by_hour] == pytest.approx([0.05, 0.2], rel=0.07)
    for level in (0.1, 0.5, 0.9):
        place, shock = found.levels.index(level), 2 * stats.t(4).ppf(level)
        for regime, expected in (
            ("free", (40 + shock, 0.01)),
            ("constrained", (52 + 3 * shock, 0.03)),
        ):
            own = {name: row[place] for name, row in found.coefficients[regime].items()}
            assert own["last_price"] == pytest.approx(0.6, abs=0.04)
            at_40 = own["intercept"] + 40 * own["last_price"]
            assert (at_40, own["load_change"]) == pytest.approx(expected, rel=0.12)


def test_paths_keep_historys_prices_with_and_without_the_flag(market, fitted):
    made = fitted.simulate(YEAR, 10, outputs=["price", "constrained"])
    assert made["constrained"].mean() == pytest.approx(0.2, abs=0.015)
    for state in (0, 1):
        ours, past = (each["price"][each["constrained"] == state] for each in (made, market))
        np.testing.assert_allclose(*(np.quantile(x, [0.1, 0.5, 0.9]) for x in (ours, past)), 0.05)
    assert fitted.fit.warnings == []


def test_the_next_step_follows_the_last_price_and_a_given_flag(market, fitted):
    last = np.flatnonzero((market["constrained"] == 1) & (market["price"] > 65))[500]
    ahead = market.part(slice(last + 1, last + 2))
    planned = with_columns(ahead.only(["load"]), constrained=np.ones(1))
    made = fitted.simulate(ahead.grid, 4000, recent=market.part(slice(0, last + 1)), inputs=planned)
    centre = 28 + 0.6 * market["price"][last] + 0.03 * (ahead["load"][0] - market["load"][last])
    expected = centre + 6 * stats.t(4).ppf([0.1, 0.5, 0.9])
    np.testing.assert_allclose(np.quantile(made["price"], [0.1, 0.5, 0.9]), expected, atol=2.5)
    assert fitted.review(ahead.grid, inputs=planned).drivers["constrained"] == "datasets"


def test_posted_parameters_run_and_an_explosive_tail_stops_at_the_cap():
    calm = {"intercept": [5, 15], "last_price": [0.5, 0.5]}
    fitted = Fitted.posted(
        MODEL,
        levels=[0.001, 0.999],
        coefficients={"free": calm, "constrained": {"intercept": [9, 9], "last_price": [1, 5]}},
        enter={"by_hour": [0.001]},
        leave={"by_hour": [0.1]},
        lowest=-1000,
        highest=13_100,
    )
    prices = fitted.simulate(YEAR, 10)["price"]
    assert (np.median(prices), prices.max()) == pytest.approx((20, 13_100), abs=0.3)
    assert fitted.simulate(YEAR, 10, price_cap=20_000)["price"].max() == 20_000


def flags(rule, **columns):
    frame = Frame(
        YEAR.part(slice(0, 4)), {k: np.resize(np.float64(v), 4) for k, v in columns.items()}
    )
    return np.nan_to_num(FlagRule(**rule).settled(columns).of(frame), nan=-1).tolist()


@pytest.mark.parametrize("limits", [(400, 1100), (-1100, 400), (400, -1100)])
def test_limits_are_sizes_or_signed_bounds(limits):
    given = dict(zip(("import_limit", "export_limit"), limits, strict=True))
    given["flow"] = [399.5, 0, -1100, np.nan]
    assert flags({}, **given) == [1, 0, 1, -1]
    assert flags({"direction": "import"}, **given) == [1, 0, 0, -1]


def test_the_other_sources_of_the_flag():
    assert flags({}, flow=[100, 300, 500, 101.5], import_limit=100, export_limit=500) == [
        1,
        0,
        1,
        0,
    ]
    assert flags({}, constrained=[0, 2, np.nan, 1], neighbour_price=0) == [0, 1, -1, 1]
    prices = {"price": [40.2, 40.21, 5, np.nan], "neighbour_price": 30.2}
    assert flags({}, **prices) == [0, 1, 0, -1]
    assert flags({"direction": "either"}, **prices) == [0, 1, 1, -1]
    exports = {"flow": [-400, 0, 1100, 500], "import_limit": 400, "export_limit": 1100}
    assert flags({"flow_sign": "export", "direction": "import"}, **exports) == [1, 0, 0, 0]
    with pytest.raises(InputError, match="flow_sign"):
        flags({}, **exports)


def test_a_flag_that_is_missing_rare_or_made_from_the_price_is_told(market):
    with pytest.raises(MissingColumnError, match="neighbour_price"):
        Fitted(MODEL, market.only(["price"]))
    with pytest.raises(TooLittleHistoryError, match="0 of 19,199 steps are flagged"):
        Fitted(MODEL, with_columns(market, constrained=0 * market["price"]))
    pair = with_columns(market.only(["price"]), neighbour_price=np.full(market.grid.size, 45.0))
    assert "do not show a cause" in Fitted(MODEL, pair).fit.warnings[0]
