import numpy as np
import pytest
from scipy import stats

from models.engines.balancing_markov.chain import Chain, Stays, fit_transitions
from models.engines.balancing_markov.model import BalancingMarkov
from models.errors import InputError, MissingColumnError, TooLittleHistoryError
from models.numerics.frame import Frame
from tests.support.manual import json_example
from tests.support.modelling import Fitted, grid_of, with_columns, with_gap

MODEL = BalancingMarkov()
PUBLISHED = json_example("models/balancing_markov.md")["parameters"]
FIRST, SECOND = np.array(PUBLISHED["transitions"])
YEARS, DAY = grid_of("2021-01-01", "2026-01-01", 60), grid_of("2026-01-01", "2026-01-02", 60)
TRUE = {
    "up": {"factors": [{"ar": [0.8]}], "sigma": 0.45, "mean": 2.5},
    "down": {"factors": [{"ar": [0.5]}], "sigma": 0.4, "mean": 2},
    "transitions": PUBLISHED["transitions"],
}
AS_TRUE = {side: {"orders": [{"ar": 1}]} for side in ("up", "down")}


def spot_on(grid):
    return Frame(grid, {"spot_price": 40 + 15 * np.sin(np.arange(grid.size) / 4)})


@pytest.fixture(scope="module")
def market():
    """From known parameters, with blanks where a price is undefined."""
    spot = spot_on(YEARS)
    paths = Fitted.posted(MODEL, **TRUE).simulate(YEARS, 1, inputs=spot)
    return with_columns(
        spot, **{name: paths[name][0].astype(float) for name in ("up_price", "down_price")}
    )


def as_published(market, noise=0.0):
    """With spot, give or take rounding, in place of each blank."""
    spot = market["spot_price"] + noise * np.random.default_rng(1).uniform(-1, 1, YEARS.size)
    prices = {n: np.where(np.isnan(market[n]), spot, market[n]) for n in ("up_price", "down_price")}
    return with_columns(market, **prices)


def test_the_published_premiums_have_the_stated_spread_at_24_hours():
    outputs = ["up_transformed", "down_transformed"]
    paths = Fitted.posted(MODEL, **PUBLISHED).simulate(
        DAY, 100_000, inputs=spot_on(DAY), outputs=outputs
    )
    assert [paths[name][:, -1].std() for name in outputs] == pytest.approx([1.33, 0.95], abs=0.012)


def test_the_published_matrices_are_recovered_from_the_paths():
    paths = Fitted.posted(MODEL, **PUBLISHED).simulate(DAY, 100_000, inputs=spot_on(DAY))
    states = paths["state"].astype(int) - 1
    np.testing.assert_array_equal(
        states, 2 * ~np.isnan(paths["up_price"]) + ~np.isnan(paths["down_price"])
    )
    earlier, before, now, after = (states[:, k : 21 + k].ravel() for k in range(4))
    for matrix, stayed in ((FIRST, before != now), (SECOND, (before == now) & (earlier != now))):
        counts = np.zeros((4, 4))
        np.add.at(counts, (now[stayed], after[stayed]), 1)
        seen = counts.sum(axis=1, keepdims=True)
        assert (np.abs(counts / seen - matrix) <= 4 * np.sqrt(matrix * (1 - matrix) / seen)).all()


def test_the_published_upward_model_is_refused_where_it_explodes():
    fitted = Fitted.posted(MODEL, **PUBLISHED)
    two_days, week = (grid_of("2026-01-01", end, 60) for end in ("2026-01-03", "2026-01-08"))
    assert "deviation of 3.78" in fitted.review(two_days, inputs=spot_on(two_days)).warnings[0]
    with pytest.raises(InputError, match=r"up premium .* of 2[56]\..* explodes"):
        fitted.review(week, inputs=spot_on(week))
    with pytest.raises(MissingColumnError, match="must supply spot_price"):
        fitted.review(DAY)


@pytest.mark.parametrize("method", ["moments", "least_squares", "maximum_likelihood"])
def test_known_parameters_are_recovered_though_most_steps_are_undefined(market, method):
    options = {"marginal": "lognormal", "method": method, "cut_offs": [2] * 4, **AS_TRUE}
    found = Fitted(MODEL, market, **options).parameters
    assert found.defined_by == "presence"
    for side in ("up", "down"):
        premium, true = found.premium(side), TRUE[side]
        assert premium.factors[0].ar == pytest.approx(true["factors"][0]["ar"], abs=0.025)
        assert (premium.sigma, premium.mean) == pytest.approx(
            (true["sigma"], true["mean"]), abs=0.03
        )
        assert premium.spot_slope == pytest.approx(0, abs=0.03)
    np.testing.assert_allclose(
        np.array(found.transitions)[:, :3], [FIRST[:3], SECOND[:3]], atol=0.025
    )


def test_volumes_premiums_and_blanks_all_tell_the_same_states(market):
    volumes = {
        f"{s}_volume": sign * 9.0 * ~np.isnan(market[f"{s}_price"])
        for s, sign in (("up", 1), ("down", -1))
    }
    noisy = as_published(market, noise=0.06)
    blank_volumes = {name: np.where(each, each, np.nan) for name, each in volumes.items()}
    histories = market, noisy, with_columns(noisy, **volumes), with_columns(noisy, **blank_volumes)
    fits = [Fitted(MODEL, history, **AS_TRUE).parameters for history in histories]
    assert [fit.defined_by for fit in fits] == ["presence", "premium", "volume", "volume"]
    assert 0.06 < fits[1].tolerance < 0.08
    for fit in fits[1:]:
        np.testing.assert_allclose(fit.transitions, fits[0].transitions, atol=0.003)


def test_transitions_count_exact_stays_and_never_cross_a_gap():
    states = np.array([1, 0, 0, 0, 0, 2, 0, 1, 0, 0, -1, 0, 2, 2, 0])
    first, pooled = fit_transitions(Stays.of(states), [2, 1, 1, 1])
    np.testing.assert_allclose(first[0], [2 / 3, 1 / 3, 0, 0])
    np.testing.assert_allclose(pooled[0], [2 / 3, 0, 1 / 3, 0])
    np.testing.assert_allclose([first[2], pooled[2]], [[2 / 3, 0, 1 / 3, 0]] * 2)
    assert first[3, 3] == 0 and first[3].sum() == pytest.approx(1)


def test_the_chains_closed_forms_agree_with_its_paths():
    chain = Chain([FIRST / FIRST.sum(axis=1)[:, None], SECOND / SECOND.sum(axis=1)[:, None]])
    states = chain.paths(np.array([5], np.uint64), 0, 1_000_000, chain.long_run())[0].astype(int)
    np.testing.assert_allclose(np.bincount(states) / len(states), chain.state_shares(), atol=0.004)
    for state in range(4):
        assert Stays.of(states).whole(state).mean() == pytest.approx(
            chain.mean_stay(state), rel=0.015
        )


@pytest.mark.parametrize(("stay", "matrix"), [(1, FIRST), (5, SECOND)])
def test_paths_continue_from_the_last_state_its_age_and_its_premium(stay, matrix):
    grid = grid_of("2025-12-31", "2026-01-01", 60)
    spot = np.full(24, 40.0)
    up = spot + np.exp(4.5) * (np.arange(24) >= 24 - stay)
    recent = Frame(grid, {"spot_price": spot, "up_price": up, "down_price": spot})
    outputs = ["state", "up_transformed"]
    paths = Fitted.posted(MODEL, **TRUE).simulate(
        DAY, 40_000, recent=recent, inputs=spot_on(DAY), outputs=outputs
    )
    shares = np.bincount(paths["state"][:, 0].astype(int))[1:] / 40_000
    np.testing.assert_allclose(shares, matrix[2], atol=0.006)
    first = paths["up_transformed"][:, 0]
    assert (first.mean(), first.std()) == pytest.approx((2.5 + 0.8 * 2, 0.45), abs=0.01)


def test_prices_stay_on_their_side_of_spot_even_between_cents():
    spot = Frame(DAY, {"spot_price": np.random.default_rng(2).normal(0, 30, 24)})
    paths = Fitted.posted(MODEL, **PUBLISHED).simulate(DAY, 5000, inputs=spot)
    spot = spot["spot_price"].astype(np.float32)
    assert np.nanmin(paths["up_price"] - spot) == 0 == np.nanmax(paths["down_price"] - spot)


def test_a_premium_that_grows_with_spot_does_so_in_the_paths(market):
    spot = market["spot_price"]
    factor = np.exp(0.4 * stats.norm.ppf(stats.rankdata(spot) / (len(spot) + 1)))
    scaled = with_columns(market, down_price=spot - (spot - market["down_price"]) * factor)

    def dear_over_cheap(prices):
        premiums = np.atleast_2d(spot - prices)
        return np.nanmean(premiums[:, spot > 45]) / np.nanmean(premiums[:, spot < 35])

    made, without = (
        Fitted(MODEL, scaled, spot_effect=effect, **AS_TRUE).simulate(YEARS, inputs=spot_on(YEARS))
        for effect in (True, False)
    )
    assert dear_over_cheap(made["down_price"]) == pytest.approx(
        dear_over_cheap(scaled["down_price"]), rel=0.05
    )
    assert dear_over_cheap(without["down_price"]) == pytest.approx(1, rel=0.05)


def test_a_fixed_cap_can_be_the_bound(market):
    capped = with_columns(market, up_price=500 - (market["up_price"] - market["spot_price"]))
    fitted = Fitted(MODEL, capped, up={"cap": 500, "orders": [{"ar": 1}]})
    prices = fitted.simulate(YEARS, inputs=spot_on(YEARS))["up_price"]
    assert np.nanmax(prices) <= 500
    assert np.nanmean(prices) == pytest.approx(np.nanmean(capped["up_price"]), abs=0.5)


def test_rows_off_by_rounding_are_mended_and_others_refused():
    assert sum(MODEL.parameters_type(**PUBLISHED).transitions[0][1]) == pytest.approx(1, abs=1e-12)
    with pytest.raises(ValueError, match=r"matrix 1, the row `none` sums to 0\.8"):
        MODEL.parameters_type(**PUBLISHED | {"transitions": [[[0.2] * 4] * 4]})


def test_histories_that_make_no_sense_are_refused(market):
    published = as_published(market)
    with pytest.raises(InputError, match="not swapped"):
        Fitted(
            MODEL,
            with_columns(market, up_price=market["down_price"], down_price=market["up_price"]),
        )
    with pytest.raises(TooLittleHistoryError, match="50 steps with a defined up_price"):
        Fitted(MODEL, with_columns(published, up_price=market["spot_price"]))
    with pytest.raises(InputError, match="up premium is constant"):
        Fitted(MODEL, with_columns(published, up_price=market["spot_price"] + 5))


def test_each_column_has_its_own_custom_for_blanks(market):
    expected = Fitted(MODEL, market, **AS_TRUE).parameters.transitions
    up, down = (9.0 * ~np.isnan(market[f"{side}_price"]) for side in ("up", "down"))
    mixed = with_columns(
        as_published(market), up_volume=up, down_volume=np.where(down, down, np.nan)
    )
    long_gap = with_gap(as_published(market), "down_price", slice(1000, 4000))
    for history in (mixed, long_gap):
        found = Fitted(MODEL, history, **AS_TRUE).parameters.transitions
        np.testing.assert_allclose(np.array(found)[0, :3], np.array(expected)[0, :3], atol=0.01)


def test_too_few_pairs_for_moments_fall_back_or_are_refused_before_the_fit(market):
    steps = np.arange(YEARS.size)
    lone = with_columns(market, up_price=np.where(steps % 37 == 0, 60 + steps % 11, np.nan))
    assert Fitted(MODEL, lone).diagnostics["up"]["method"] == "least_squares"
    with pytest.raises(TooLittleHistoryError, match="lag to match"):
        MODEL.check_history(lone, MODEL.options_type(method="moments"))


def test_a_differenced_premium_that_outgrows_history_is_warned_of(market):
    fitted = Fitted(MODEL, market, up={"orders": [{"differences": 1}]})
    assert "as widely as all of history" in " ".join(fitted.review(YEARS).warnings)
