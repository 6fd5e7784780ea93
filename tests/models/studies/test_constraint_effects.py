import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from models.errors import TooLittleHistoryError
from tests.support.constraints import flagged_market
from tests.support.modelling import with_columns
from tests.support.studies import Library, carry_out, check

FEW = {"levels": [0.1, 0.3, 0.5, 0.7, 0.9], "resamples": 59}


def effects(market, **fields):
    return carry_out("constraint_effects", Library(market), datasets=["0"], **FEW | fields)


def rejected(found):
    tests = found.tables["tests"]
    return set(map(tuple, tests[tests["is_rejected"]][["term", "hypothesis"]].to_numpy()))


@pytest.fixture(scope="module")
def market():
    return flagged_market(400, jump=12, load_effect=-0.02)


@pytest.fixture(scope="module")
def found(market):
    return effects(market, confidence=0.98)


def test_every_method_recovers_planted_effects(found):
    truth = pd.Series([16, 0.6, 0.01, 12, 0, -0.02], found.tables["regressions"]["term"][:6])
    for _, rows in found.tables["regressions"].set_index("term").groupby("method"):
        assert ((rows["coefficient"] - truth).abs() < 3.5 * rows["standard_error"]).all()
        assert 0.2 < rows["standard_error"]["constrained"] < 0.8
    assert found.result["f_test"]["p_value"] < 1e-9
    assert rejected(found) == {
        ("constrained", "no_effect"),
        ("constrained * load_change", "no_effect"),
        ("constrained * load_change", "positive_effect"),
    }
    assert (found.result["is_descriptive"], found.warnings) == (False, [])


def test_the_tables_equal_pandas_and_quantreg_on_the_whole_equation(market, found):
    table = pd.DataFrame(market.columns)
    terms = sm.add_constant(pd.concat([table["price"].shift(), table["load"].diff()], axis=1))[1:]
    design = np.hstack([terms, terms.mul(table["constrained"][1:], axis=0)])
    ours = found.tables["quantiles"].query("level == 0.9")
    theirs = sm.QuantReg(table["price"][1:], design).fit(0.9, p_tol=1e-9, max_iter=5000)
    np.testing.assert_allclose(ours["coefficient"], theirs.params, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(ours["standard_error"], theirs.bse, rtol=0.4)
    flagged = table["price"][table["constrained"] == 1]
    shown = found.tables["prices"].set_index("statistic")["constrained"]
    assert [*shown[["p90", "std", "steps"]]] == pytest.approx(
        [flagged.quantile(0.9), flagged.std(), len(flagged)]
    )
    middle = (
        found.tables["price_quantiles"].query("level == 0.5 and state == 'constrained'").iloc[0]
    )
    assert middle["low"] < flagged.median() == pytest.approx(middle["price"], abs=0.05)
    assert middle["price"] < middle["high"]


def test_a_wider_spread_is_an_effect_that_is_not_constant():
    found = effects(flagged_market(1000, spread=3))
    assert ("constrained", "constant_effect") in rejected(found)
    rows = found.tables["quantiles"].query("level == 0.9").set_index("term")["coefficient"]
    at_40 = rows["constrained"] + 40 * rows["constrained * last_price"]
    assert at_40 == pytest.approx(4 * stats.t(4).ppf(0.9), rel=0.1)


def test_the_tests_hold_their_size_where_there_is_no_effect():
    found = [effects(flagged_market(50, seed), confidence=0.8, resamples=49) for seed in range(50)]
    shares = pd.concat(each.tables["tests"] for each in found).groupby("hypothesis")["is_rejected"]
    assert shares.mean().between(0.07, 0.27).all(), shares.mean()
    assert 0.07 <= np.mean([each.result["f_test"]["p_value"] < 0.2 for each in found]) < 0.36


def test_prices_that_mostly_repeat_and_a_term_that_never_moves(market):
    held = with_columns(market, price=market["price"][::4].repeat(4), bid_change=0 * market["load"])
    found = effects(held.part(slice(0, 2400)))
    assert "no bisquare" in found.warnings[0]
    assert found.warnings[1].startswith("bid_change, constrained * bid_change cannot")
    assert np.isfinite(found.tables["tests"]["p_value"]).all()


def test_a_gap_flag_is_descriptive_and_one_spell_is_refused(market):
    pair = with_columns(market.only(["price"]), neighbour_price=market["price"][::-1])
    checked = check("constraint_effects", Library(pair), datasets=["0"])
    assert "do not show a cause" in checked.warnings[0]
    once = with_columns(market, constrained=1.0 * (np.arange(market.grid.size) < 48))
    with pytest.raises(TooLittleHistoryError, match="2 of them with a constraint"):
        effects(once)
