import numpy as np
import pandas as pd
import pytest
from scipy import signal
from statsmodels.tsa.statespace.mlemodel import MLEModel

from models.engines.bid_stack.model import BidStack
from models.errors import InputError, MissingColumnError
from models.numerics import clock
from models.numerics.frame import Frame
from models.numerics.stacks.dynamics import filtered
from models.numerics.stacks.parameters import Component
from tests.support.manual import json_example
from tests.support.modelling import CHICAGO, Fitted, grid_of, with_columns, with_gap

MODEL, SLOPE = BidStack(), 1.1e-4
WAVE = np.sin(np.arange(24) * np.pi / 12)
LOAD_VOLATILITY = 500 + 200 * np.cos(np.arange(12) * np.pi / 3)
YEAR, DECADE = (grid_of("2030-01-01", end, 60) for end in ("2031-01-01", "2040-01-01"))
STILL = {"slope": SLOPE, "load": {"weekday": 15_000}, "supply": {"weekday": 2}}
STILL_PRICE = np.exp(SLOPE * 15_000 + 2)


def made_up(years, seed, *, level_kept=0.995, drift=0.0, monthly=False):
    """The paper's equations, written out with two shocks for each weight."""
    rng, grid = (
        np.random.default_rng(seed),
        grid_of("1980-01-01", f"{1980 + years}-01-01", 60, "UTC"),
    )
    dates = pd.to_datetime(grid.days, unit="D")
    shocks = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], len(dates)).T
    level = signal.lfilter([1], [1, -level_kept], drift + rng.normal(0, 0.025, len(dates)))
    if monthly:
        level = pd.Series(level).groupby([dates.year, dates.month]).transform("first").to_numpy()
    load_weight = signal.lfilter([1], [1, -0.7], LOAD_VOLATILITY[dates.month - 1] * shocks[0])
    supply_weight = signal.lfilter([1], [1, -0.4], 0.1 * shocks[1]) + level
    by_day = 14_000 + 100 * dates.month.to_numpy() - 1500 * (dates.day_of_week >= 5) + load_weight
    load = by_day[:, None] + 2000 * WAVE + rng.normal(0, 300, (len(dates), 1)) * np.roll(WAVE, 6)
    price = np.exp(SLOPE * load + 2 + supply_weight[:, None])
    return Frame(grid, {"price": price.ravel(), "load": load.ravel()})


@pytest.fixture(scope="module")
def history():
    return made_up(8, 1)


@pytest.fixture(scope="module")
def fitted(history):
    return Fitted(MODEL, history, holidays=[])


def in_utc(start, end):
    return grid_of(start, end, 60, "UTC")


@pytest.mark.parametrize("method", ["kalman", "time_scale"])
@pytest.mark.parametrize("level", ["reverting", "random_walk"])
def test_both_calibrations_recover_known_parameters(method, level):
    walks = level == "random_walk"
    market = made_up(
        40, 2, level_kept=1 if walks else 0.995, drift=4e-4 * walks, monthly=method == "time_scale"
    )
    for first in np.random.default_rng(3).integers(0, market.grid.size, 100):
        market["price"][first : first + 30] = np.nan
    fitted = Fitted(
        MODEL, market, method=method, level=level, drift=walks, transform="log", holidays=[]
    )
    found, load, supply = fitted.parameters, *(s.components[0] for s in fitted.parameters.series)
    assert found.slope == pytest.approx(SLOPE, rel=1e-3)
    assert (load.reversion, supply.reversion) == pytest.approx((0.3, 0.6), abs=0.035)
    sizes = [np.mean(own.shape, axis=1) * own.volatility for own in (load, supply)]
    np.testing.assert_allclose(sizes[0], LOAD_VOLATILITY, rtol=0.1)
    assert sizes[1].mean() == pytest.approx(0.1, rel=0.05)
    assert supply.level.volatility == pytest.approx(0.025, rel=0.2)
    assert supply.level.reversion == pytest.approx(0.005 * (not walks), rel=0.35)
    assert supply.level.drift == pytest.approx(4e-4 * walks, abs=4.2e-4 * walks)
    assert found.correlation[0][len(found.load.components)] == pytest.approx(0.47, abs=0.07)
    weekday, _, sunday = found.load.day_shapes(24)[6]
    np.testing.assert_allclose(
        [weekday - 2000 * WAVE, sunday - weekday], [[14_700] * 24, [-1500] * 24], atol=130
    )


def test_the_papers_time_scale_estimates_are_plain_regressions(history):
    options = {"level": "random_walk", "drift": True, "bias_correction": False, "components": 1}
    fitted = Fitted(MODEL, history, method="time_scale", transform="log", slope=SLOPE, **options)
    supply, dates = fitted.parameters.supply, pd.to_datetime(history.grid.days, unit="D")
    shift = pd.Series((np.log(history["price"]) - SLOPE * history["load"])[::24], dates)
    weights = (
        shift - supply.day_shapes(24)[dates.month - 1, np.maximum(dates.day_of_week - 4, 0), 0]
    )
    means = weights.groupby(dates.to_period("M")).transform("mean")
    reversion = np.polyfit((means - weights)[:-1], weights.diff()[1:], 1)[0]
    changes, (found,) = means.resample("MS").first().diff(), supply.components
    assert found.reversion == pytest.approx(reversion, abs=0.005)
    assert found.level.drift * 30.44 == pytest.approx(changes.mean(), rel=0.02)
    assert found.level.volatility * 30.44**0.5 == pytest.approx(changes.std(ddof=0), rel=0.01)


def test_the_filter_equals_statsmodels():
    days, rng = np.arange(10_000, 10_900), np.random.default_rng(4)
    weights = np.where(rng.random(900) < 0.2, np.nan, rng.normal(0, 900, 900))
    level = {"reversion": 0.01, "drift": 3, "volatility": 80}
    component = Component(reversion=0.3, volatility=LOAD_VOLATILITY.tolist(), level=level)
    model = MLEModel(weights, k_states=2, k_posdef=2)
    model["design"], model["selection"], model["transition"] = (
        [[1, 1]],
        np.eye(2),
        np.diag([0.7, 0.99]),
    )
    model["state_intercept"] = [0, 3]
    variances = LOAD_VOLATILITY[clock.month_of(days + 1)] ** 2
    model["state_cov"] = np.array([[variances, 0 * days], [0 * days, 0 * days + 80**2]])
    first = LOAD_VOLATILITY[clock.month_of(days[:1])[0]] ** 2
    model.ssm.initialize_known(np.array([0, 3.0]), np.diag([first / 0.51, 80**2 / (1 - 0.99**2)]))
    theirs, ours, seen = model.ssm.filter(), filtered(component, weights, days), ~np.isnan(weights)
    np.testing.assert_allclose(
        ours.surprises[seen], theirs.standardized_forecasts_error[0, seen], atol=1e-9
    )
    np.testing.assert_allclose(ours.belief.moments[:2], theirs.filtered_state[:, -1])


def test_paths_have_the_covariance_of_the_papers_two_shocks():
    level = {"volatility": 30, "drift": 4}
    load = {
        "weekday": 13_000,
        "components": [{"reversion": 0.3, "volatility": 200, "level": level}],
    }
    days = grid_of("2030-01-01", "2030-04-11", 1440)
    paths = Fitted.posted(MODEL, 1440, **STILL | {"load": load}).simulate(days, 40_000)["load"]
    number = np.arange(1, 101)
    apart, earlier = np.abs(number[:, None] - number), np.minimum(number[:, None], number)
    np.testing.assert_allclose(paths.mean(axis=0, dtype=float), 13_000 + 4 * number, atol=8)
    np.testing.assert_allclose(
        np.cov(paths.T), 200**2 / 0.51 * 0.7**apart + 30**2 * earlier, atol=4500
    )


def test_a_monthly_level_moves_on_the_first_of_the_month_only():
    level = {"volatility": 10, "moves": "monthly"}
    load = {"weekday": 13_000, "components": [{"reversion": 1, "volatility": 0, "level": level}]}
    days = grid_of("2030-01-15", "2030-03-15", 1440)
    moves = np.diff(
        Fitted.posted(MODEL, 1440, **STILL | {"load": load}).simulate(days, 5000)["load"]
    ).std(axis=0)
    assert np.flatnonzero(moves > 0.01).tolist() == [16, 44]
    assert moves[[16, 44]] == pytest.approx(10 * np.sqrt([31, 28]), rel=0.04)


def test_paths_continue_from_the_last_day_and_then_forget_it(history, fitted):
    dear = with_columns(
        history,
        price=history["price"]
        * np.where(np.arange(history.grid.size) < history.grid.size - 2400, 1, 2),
    )
    future = in_utc("1988-01-01", "1994-01-01")
    usual, lifted = (
        np.log(fitted.simulate(future, 20, recent=past)["price"]).mean(axis=0)
        for past in (history, dear)
    )
    assert (lifted - usual)[:24].mean() == pytest.approx(np.log(2), abs=0.05)
    assert (lifted - usual)[-24:].mean() == pytest.approx(0, abs=0.02)


def test_shapes_follow_the_clock_through_its_changes_and_from_midday():
    shapes = {"weekday": [list(range(24))], "sunday": [[100 + hour for hour in range(24)]]}
    grid = grid_of("2030-03-08T13:00", "2030-11-05T07:00", 60)
    load = Fitted.posted(MODEL, **STILL | {"load": shapes, "holidays": "nerc"}).simulate(grid, 1)[
        "load"
    ]
    times = pd.to_datetime(grid.starts, unit="s", utc=True).tz_convert(CHICAGO)
    rests = (times.day_of_week == 6) | times.strftime("%m-%d").isin(["05-27", "07-04", "09-02"])
    np.testing.assert_array_equal(load[0], times.hour + 100 * rests)


def test_an_edited_correlation_takes_effect_with_bootstrapped_shocks(history):
    fitted = Fitted(MODEL, history, transform="log", components=1)

    def found():
        paths = fitted.simulate(in_utc("2030-01-01", "2031-01-01"), 20)
        load = paths["load"].reshape(20, -1, 24).mean(axis=2)
        supply = np.log(paths["price"]).reshape(20, -1, 24).mean(axis=2) - SLOPE * load
        return np.corrcoef(*(np.diff(each - each.mean(axis=0)).ravel() for each in (load, supply)))[
            0, 1
        ]

    assert found() == pytest.approx(0.47, abs=0.06)
    fitted.parameters.correlation = [[1, -0.5], [-0.5, 1]]
    assert found() == pytest.approx(-0.47, abs=0.06)


def test_gas_enters_the_supply_shift(history):
    days = len(history.grid.days)
    gas = np.repeat(
        4 * np.exp(signal.lfilter([1], [1, -0.98], np.random.default_rng(5).normal(0, 0.15, days))),
        24,
    )
    fitted = Fitted(
        MODEL,
        with_columns(history, price=history["price"] * (gas / 4) ** 0.8, gas_price=gas),
        transform="log",
    )
    elasticity, year = fitted.parameters.gas_elasticity, in_utc("2030-01-01", "2031-01-01")
    assert elasticity == pytest.approx(0.8, abs=0.1)
    cheap, dear = (Frame(year, {"gas_price": np.full(year.size, price)}) for price in (3.0, 6.0))
    low, high = (fitted.simulate(year, inputs=inputs)["price"] for inputs in (cheap, dear))
    np.testing.assert_allclose(high / low, 2**elasticity, rtol=2e-3)

    holed = fitted.simulate(
        year, inputs=with_gap(cheap, "gas_price", slice(2400, 4800)), outputs=["gas_price"]
    )
    assert (holed["gas_price"][:, :2400] == 3).all() and np.isin(
        holed["gas_price"][:, 2400:4800], np.float32(gas)
    ).all()
    assert "Gas prices are history's" in fitted.review(year).warnings[1]
    with pytest.raises(MissingColumnError, match="must supply gas_price"):
        Fitted.posted(MODEL, **STILL, gas_reference=4, gas_elasticity=1).review(YEAR)


def test_outages_follow_their_chain_and_shift_the_log_price_by_slope_times_mw():
    unit = {"mw": 1000, "failure_chance": 0.05, "min_days": 4, "return_chance": 0.5}
    days, outputs = grid_of("2030-01-01", "2031-01-01", 1440), ["price", "unavailable_mw"]
    paths = Fitted.posted(MODEL, 1440, **STILL).simulate(
        days, 4000, outputs=outputs, outages=[unit]
    )
    out = paths["unavailable_mw"] > 0
    np.testing.assert_allclose(paths["price"], STILL_PRICE * np.exp(SLOPE * 1000 * out), atol=0.006)
    np.testing.assert_allclose(out.mean(axis=0), 5 / 25, atol=0.025)
    starts, stops = (
        np.argwhere(np.diff(out, prepend=False, append=False) & mask)
        for mask in (np.pad(out, [(0, 0), (0, 1)]), ~np.pad(out, [(0, 0), (0, 1)]))
    )
    lengths = (stops - starts)[(starts[:, 1] > 0) & (starts[:, 1] < 330), 1]
    np.testing.assert_allclose(
        np.bincount(lengths)[:7] / len(lengths), [0, 0, 0, 0, 0.5, 0.25, 0.125], atol=0.01
    )
    fleet = Fitted.posted(MODEL, 1440, **STILL).simulate(
        days, 300, outputs=outputs, outages=[unit | {"units": 10}]
    )
    assert fleet["unavailable_mw"].var() == pytest.approx(1000**2 * 10 * 0.2 * 0.8, rel=0.05)


def test_maintenance_and_growth_act_where_they_are_told():
    work = {
        "start": "2031-03-09",
        "end": "2031-03-10T00:30",
        "mw": 800,
        "profile": [1] * 12 + [0.5] * 12,
    }
    grid, still = grid_of("2030-01-01", "2032-01-01", 60), Fitted.posted(MODEL, **STILL)
    paths = still.simulate(
        grid,
        1,
        outputs=["price", "load", "unavailable_mw"],
        maintenance=[work],
        load_growth=0.1,
        base_year=2029,
    )
    out = paths["unavailable_mw"][0]
    assert out[out > 0].tolist() == [800] * 11 + [400] * 12 + [
        400
    ]  # a day of 23 hours, and half an hour
    assert np.unique(paths["load"]) == pytest.approx([16_500, 18_150])
    np.testing.assert_allclose(
        paths["price"], np.exp(SLOPE * (paths["load"] + out) + 2), atol=0.006
    )
    assert "outside the run" in still.review(YEAR, maintenance=[work]).warnings[0]


@pytest.mark.parametrize("cost", [30, 45])
def test_investment_follows_its_delayed_equation_to_the_cost_of_new_plant(cost):
    days, outputs = grid_of("2030-01-01", "2060-01-01", 1440), ["price", "new_capacity_mw"]
    paths = Fitted.posted(MODEL, 1440, **STILL).simulate(
        days, 1, outputs=outputs, investment={"cost": cost}
    )
    expected = [STILL_PRICE] * 730
    while len(expected) < days.size:
        expected.append(
            expected[-1] * np.exp(0.2 / 365 * (1 - np.mean(expected[-730:-365]) / cost))
        )
    np.testing.assert_allclose(paths["price"][0], expected, atol=0.006)
    assert expected[-1] == pytest.approx(cost, abs=0.01)
    assert paths["new_capacity_mw"][0, -1] == pytest.approx(
        np.log(STILL_PRICE / cost) / SLOPE, abs=3
    )


def test_investment_holds_the_mean_price_at_cost_whatever_the_noise(fitted):
    future = in_utc("1990-01-01", "2015-01-01")
    prices = fitted.simulate(future, 30, investment={"cost": 25})["price"]
    assert prices[:, -87_600:].mean() == pytest.approx(25, rel=0.04)


def test_what_ifs_share_their_random_numbers_with_the_base_case(fitted):
    future, options = in_utc("1988-01-01", "1989-01-01"), json_example("models/bid_stack.md")
    base, changed = fitted.simulate(future), fitted.simulate(future, **options)
    np.testing.assert_allclose(changed["load"], base["load"] * 1.015, atol=1.1)
    assert (changed["price"] > base["price"]).all()


def test_horizons_and_what_ifs_that_run_away_are_warned_of_or_refused():
    walk = {
        "weekday": 2,
        "components": [{"reversion": 0.5, "volatility": 0.1, "level": {"volatility": 0.0825}}],
    }
    fitted, still = Fitted.posted(MODEL, **STILL | {"supply": walk}), Fitted.posted(MODEL, **STILL)
    assert "deviation of 1.58" in fitted.review(YEAR).warnings[0]
    with pytest.raises(InputError, match="explodes"):
        fitted.review(grid_of("2030-01-01", "2041-01-01", 60))
    assert "supply does not" in still.review(DECADE, load_growth=0.03).warnings[0]
    assert "ever wider" in still.review(DECADE, investment={"cost": 40, "speed": 2}).warnings[0]
    with pytest.raises(InputError, match="explodes"):
        still.review(DECADE, load_growth=0.3)
    work = {"start": "2030-02-01", "end": "2030-03-01"}
    assert (
        "3.7 times as high" in still.review(YEAR, maintenance=[work | {"mw": 12_000}]).warnings[0]
    )
    with pytest.raises(InputError, match="100,000 MW out"):
        still.review(YEAR, maintenance=[work | {"mw": 100_000}])


def test_a_level_too_slow_for_its_history_is_warned_of_in_the_fit_and_the_run(history):
    slow = Fitted(MODEL, history, level_half_life_days=5000)
    assert "as widely as all of history" in slow.fit.warnings[0]
    assert "extreme paths" in slow.review(in_utc("2030-01-01", "2030-01-02")).warnings[0]


def test_what_cannot_be_fitted_or_run_is_refused(history, fitted):
    for columns, options, words in (
        ({"price": 100 - history["price"]}, {}, "which no bid stack has"),
        ({"price": history["price"] - 30}, {"transform": "log"}, "Use asinh, or raise"),
        ({"load": history["load"] * 0 + 5}, {}, "load is constant"),
        ({}, {"gas_elasticity": 1}, "needs a column gas_price"),
    ):
        with pytest.raises(InputError, match=words):
            Fitted(MODEL, with_columns(history, **columns), **options)
    for change, words in (
        ({"load": {"weekday": [[1, 2, 3]]}}, "all of 24"),
        ({"shocks": "bootstrap"}, "needs `history_of`"),
    ):
        with pytest.raises(InputError, match=words):
            MODEL.check_parameters(Fitted.posted(MODEL, **STILL | change).calibration)
    three = {"weekday": 1, "components": [{"reversion": 1, "volatility": 1}] * 3}
    with pytest.raises(ValueError, match="not positive semi-definite"):
        MODEL.parameters_type(
            **STILL | {"load": three}, correlation=(1.9 * np.eye(3) - 0.9).tolist()
        )
