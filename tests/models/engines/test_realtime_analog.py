from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from models.engines.realtime_analog.neighbours import Search
from models.engines.realtime_analog.options import Correction, Link, Persistence
from models.engines.realtime_analog.persistence import (
    Regime,
    draw_luck,
    fit_persistence,
    regime_after,
)
from models.engines.realtime_analog.pool import Pool
from models.engines.realtime_analog.transport import Opening, Transport
from models.errors import TooLittleHistoryError
from models.inputs import Input
from models.numerics import clock
from models.numerics.streams import Streams
from models.registry import MODELS
from tests.support.modelling import CHICAGO, Fitted, grid_of, with_columns

MODEL = MODELS["realtime_analog"]
JULY = grid_of("2025-07-01", "2025-08-01")
FORECASTS = ["da_price", "load_forecast", "wind_forecast"]


@pytest.fixture(scope="module")
def fitted(market):
    return Fitted(MODEL, market)


@pytest.fixture(scope="module")
def planted(market):
    """Real-time prices that are the day-ahead price, less for unexpected wind, times noise."""
    noise = signal.lfilter(
        [0.03], [1, -0.9], np.random.default_rng(1).normal(size=market.grid.size)
    )
    surprise, level = market["wind"] - market["wind_forecast"], market["da_price"] + 30
    frame = with_columns(market, da_price=level, rt_price=level * np.exp(noise - 5e-5 * surprise))
    return frame, Fitted(MODEL, frame, price_scale=0.1)


def search_of(count, size=200):
    features = np.random.default_rng(1).lognormal(size=(size, 3)).astype(np.float32)
    return Search(features, np.arange(size), np.ones(size, np.float32), count)


def test_neighbours_are_the_nearest_days_by_falling_weight_and_never_those_held_out():
    search = search_of(24)
    near = search.nearest(search.features, search.days, apart=5)
    for day in (0, 77, 199):
        distances = np.linalg.norm(search.features - search.features[day], axis=1)
        nearest = [other for other in distances.argsort() if abs(other - day) > 5][:24]
        weights = np.repeat(np.arange(11.5, 0, -1) ** 2, 2)
        found = np.bincount(near.places[day], near.weights[day], 200)
        np.testing.assert_allclose(found[nearest], weights / weights.sum(), atol=1e-6)


def test_balancing_draws_remote_days_more_nearly_as_often_as_others():
    def draws(search):
        near = search.nearest(search.features, search.days)
        return np.bincount(near.places.ravel(), near.weights.ravel(), 200)

    assert draws(search_of(60).balanced()).std() < 0.75 * draws(search_of(60)).std()


@pytest.mark.parametrize("factor", [0.4, 1, 2.5])
def test_a_what_if_scales_the_chance_of_spiky_days_and_changes_no_others(factor):
    search, rng = search_of(100), np.random.default_rng(2)
    near, is_spiky = search.nearest(search.features[:1], search.days[:1]), search.days % 5 == 0
    rows, factors = np.zeros((1, 1), np.int64), np.full((1, 1), factor, np.float32)
    base = near.draw(rows, rng.random((100_000, 1)))
    changed = near.redraw(rows, base, rng.random((100_000, 1)), factors, is_spiky)
    share = near.weights[0] @ is_spiky[near.places[0]]
    assert is_spiky[base].mean() == pytest.approx(share, abs=0.004)
    assert is_spiky[changed].mean() == pytest.approx(factor * share, abs=0.005)
    assert (changed != base).mean() == pytest.approx(abs(factor - 1) * share, abs=0.004)


def test_the_kernel_is_the_docstrings_equation(fitted):
    pool, parameters = Pool.of(fitted.calibration.pools), fitted.parameters
    terms, persistence = (
        parameters.given_forecasts.terms,
        parameters.persistence.model_copy(update={"pattern": 0.3}),
    )
    parameters = parameters.model_copy(
        update={"persistence": persistence, "lowest_price": -1e9, "highest_price": 1e9}
    )
    days, analogs = np.array([5, 200, 90]), np.flatnonzero(pool.day_before >= 0)[[300, 17, 120]]
    transport = Transport(pool, parameters, Link(terms=terms, correction=Correction()))
    found = transport.prices(pool.outlook.of_days(days), analogs[None], Opening())[0]

    (shift,), (stretch,) = pool.outlook.moves(terms)
    deviation = pattern = None
    for day, past, prices in zip(days, analogs, found, strict=True):
        eve = pool.day_before[past]
        echo = 0 if pattern is None else 0.3 * (pattern - pool.patterns[eve])
        moved, stretched = (
            np.interp(np.arange(96) + 0.5, np.arange(2, 96, 4), hours)
            for hours in (shift[day] - shift[past] + echo, stretch[day] - stretch[past])
        )
        z = pool.prices[past] + moved + stretched * pool.leanings[past]
        if deviation is not None:
            ours, its = np.clip(
                [deviation, pool.prices[eve, -1] - shift[eve, -1]], *pool.usual_deviations
            )
            z += (ours - its) * persistence.per_step ** np.arange(1, 97)
        deviation, pattern = z[-1] - shift[day, -1], pool.patterns[past] + echo
        np.testing.assert_allclose(
            prices, parameters.price_scale * np.sinh(z), rtol=1e-4, atol=1e-4
        )


def test_persistence_is_recovered_from_its_own_draws_and_leaves_them_uniform():
    planted = Persistence(share=0.6, daily=0.8, pattern=0, per_step=0)
    luck = draw_luck(planted, Regime(), Streams(1), range(1), np.arange(50_000))[0]
    assert stats.kstest(luck, "uniform").statistic < 0.015
    found = fit_persistence(stats.norm.ppf(luck), np.zeros(50_000), np.zeros(50_000))
    assert (found.share, found.daily) == pytest.approx((0.6, 0.8), abs=0.03)


def test_the_regime_is_the_conditional_normal_law():
    persistence, scores = (
        Persistence(share=0.6, daily=0.8, pattern=0, per_step=0),
        np.array([1, np.nan, -0.5, 2]),
    )
    days = np.array([0, 2, 3])
    among = 0.6 * 0.8 ** np.abs(days[:, None] - days) + 0.4 * np.eye(3)
    with_regime = 0.6**0.5 * 0.8 ** (3 - days)
    gains, found = np.linalg.solve(among, with_regime), regime_after(scores, persistence)
    assert (found.mean, found.variance) == pytest.approx(
        (gains @ scores[days], 1 - gains @ with_regime)
    )


def test_a_planted_effect_of_forecast_errors_is_recovered_and_used(planted):
    frame, fitted = planted
    terms = fitted.parameters.given_actuals.terms
    assert (terms["wind_error"].shift, terms["load_error"].shift) == pytest.approx(
        (-5e-5, 0), abs=5e-6
    )
    windy = with_columns(frame, wind=frame["wind"] + 2000)
    base, more = (fitted.simulate(JULY, inputs=each)["rt_price"] for each in (frame, windy))
    assert np.log(more / base).mean() == pytest.approx(-0.1, abs=0.015)


def test_simulated_drivers_move_with_prices_as_they_did(planted):
    frame, fitted = planted
    made = fitted.simulate(frame.grid, inputs=frame.only(FORECASTS), outputs=["rt_price", "wind"])

    def correlation(series):
        spreads, errors = (
            np.log(series["rt_price"] / frame["da_price"]),
            series["wind"] - frame["wind_forecast"],
        )
        return np.corrcoef(spreads.ravel(), errors.ravel())[0, 1]

    assert correlation(made) < 0.8 * correlation(frame) < -0.5


def test_a_replay_never_draws_the_day_itself(market):
    marked = market["rt_price"].copy()
    day = market.grid.steps_within(*clock.parse_span("2025-07-10", "2025-07-11", CHICAGO))
    marked[day.start + 10] = 90_000
    fitted = Fitted(MODEL, with_columns(market, rt_price=marked), analog_days=10)
    prices = fitted.simulate(JULY, paths=300, inputs=market)["rt_price"].reshape(300, 31, 96)
    has_mark = (prices[..., 10] > 5000).any(axis=0)
    assert (has_mark.any(), has_mark[9]) == (True, False)


def test_midnight_is_as_smooth_as_other_hours(planted):
    frame, fitted = planted
    inputs = with_columns(frame.only([]), da_price=np.full(frame.grid.size, 50.0))
    steps = np.abs(np.diff(fitted.simulate(JULY, paths=50, inputs=inputs)["rt_price"]))
    assert np.median(steps[:, 95::96]) < 1.3 * np.median(steps[:, 3::4])


@pytest.mark.parametrize("start", ["2025-04-10", "2025-04-10T09:15"])
@pytest.mark.parametrize("change", [-0.15, 0.15])
def test_paths_continue_from_the_last_prices(planted, start, change):
    frame, fitted = planted
    first = frame.grid.steps_within(clock.parse_instant(start, CHICAGO, field=""), None).start
    recent, horizon = (
        frame.part(slice(first - 600, first)),
        frame.grid.part(slice(first, first + 400)),
    )
    recent = with_columns(recent, rt_price=recent["da_price"] * np.exp(change))
    prices = fitted.simulate(horizon, paths=300, recent=recent, inputs=frame.only(FORECASTS))[
        "rt_price"
    ]
    spreads = np.log(prices / frame["da_price"][first : first + 400]).mean(axis=0)
    assert (spreads[0], spreads[-96:].mean()) == pytest.approx((change, 0), abs=0.04)


def test_spikes_may_pass_historys_highest_but_not_the_stated_one(fitted, market):
    prices = fitted.simulate(market.grid, paths=40)["rt_price"]
    assert market["rt_price"].max() < prices.max() <= fitted.parameters.highest_price


def test_a_path_on_its_own_day_ahead_prices_is_as_if_all_had_them(fitted, market):
    class Parent:
        def read(self, name, grid, paths):
            return np.float32([market.on(grid)[name] * (1 + path / 9) for path in paths])

    chained = replace(
        fitted.scenario(JULY, peak_load_growth=0.3, base_year=2024),
        inputs={"da_price": Input("run 1", Parent())},
    )
    found = next(MODEL.simulate(fitted.calibration, None, chained, [range(140)]))["rt_price"]
    for path in (0, 139):
        inputs = with_columns(
            market.only([]), da_price=np.float32(market["da_price"] * (1 + path / 9))
        )
        alone = fitted.simulate(
            JULY,
            batches=[range(path, path + 1)],
            inputs=inputs,
            peak_load_growth=0.3,
            base_year=2024,
        )
        np.testing.assert_allclose(found[path], alone["rt_price"][0], rtol=1e-4, atol=0.011)


def test_cross_validation_finds_a_season_that_day_ahead_prices_hide(market):
    rng, size = np.random.default_rng(3), market.grid.size
    da_price = 40 + np.repeat(rng.normal(0, 3, size // 4), 4)
    rt_price = da_price + 15 * np.cos(np.arange(size) / size * 2 * np.pi) + rng.normal(size=size)
    parameters = Fitted(
        MODEL, with_columns(market.only([]), rt_price=rt_price, da_price=da_price)
    ).parameters
    assert (parameters.analog_days, parameters.season_weight) == (75, 1.5)


def test_a_constant_day_ahead_price_still_gives_historys_prices(market):
    flat = with_columns(market.only(["rt_price"]), da_price=np.zeros(market.grid.size))
    prices = Fitted(MODEL, flat).simulate(market.grid, paths=10)["rt_price"]
    levels = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(
        np.quantile(prices, levels), np.quantile(market["rt_price"], levels), rtol=0.05
    )


def test_history_with_a_long_gap_in_every_day_is_refused(market):
    holed = np.where(np.arange(market.grid.size) % 96 < 12, np.nan, market["rt_price"])
    with pytest.raises(TooLittleHistoryError, match="gap of more than two hours"):
        Fitted(MODEL, with_columns(market, rt_price=holed))
