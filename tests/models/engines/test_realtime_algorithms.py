"""Hirvonen's four algorithms, each against a literal reading, a closed form or known parameters."""

import numpy as np
import pandas as pd
import pytest

from models.engines.realtime_bootstrap import classes
from models.engines.realtime_bootstrap.calm_kernel import simulate_calm
from models.engines.realtime_bootstrap.conditions import categorise, hourly_ramps
from models.engines.realtime_bootstrap.spikes import SpikePeriods, expected_starts
from models.numerics.arrays import true_runs
from models.numerics.discrete import alias_table, choose
from models.numerics.frame import Frame
from models.numerics.realtime.conditions import Conditions
from models.numerics.streams import random_bits
from models.registry import MODELS
from tests.support.modelling import Fitted, grid_of, with_columns

MODEL = MODELS["realtime_bootstrap"]
TABLE_4_1 = {
    "method": "paper",
    "rt_spike_limit": 93.19,
    "da_spike_limit": 300,
    "spike_day_ahead_limits": [30],
    "surplus_limits": [7000],
    "price_classes": [16.7, 19.1, 21.3, 22.9, 24.5, 26.2, 28.8, 32.6, 39.8],
    "spread_classes": [-13.7, -8.6, -6.0, -4.2, -2.7, -1.5, -0.4, 0.7, 2.4],
    "day_ahead_limits": [25, 40],
    "surplus_error_limit": -1800,
    "ramp_limit": 2400,
}


@pytest.fixture(scope="module")
def paper(market):
    capacity = np.full(market.grid.size, 60_000.0)
    return Fitted(MODEL, with_columns(market, available_capacity=capacity), **TABLE_4_1)


def single(values):
    return np.array([values], dtype=np.float32)


def test_categories_follow_table_6_1(paper):
    """The table's C is 4 * day-ahead band + 2 * (error >= -1800) + (change >= 200 in 5 minutes)."""
    grid, rng = grid_of("2024-01-01", "2024-01-02", 5), np.random.default_rng(5)
    day_ahead = rng.choice([10, 25, 39.99, 40, 200], grid.size)
    error, change = rng.choice([-1801, -1800], grid.size), rng.choice([199, 200], grid.size)
    surplus = rng.choice([6999, 7000], grid.size)
    conditions = Conditions(single(change.cumsum()), single(surplus), single(error))
    categories, cells = categorise(
        single(day_ahead), conditions, paper.parameters.limits, grid, grid
    )
    ours = 4 * (categories[0] // 9) + 2 * (categories[0] // 3 % 3) + categories[0] % 3
    band = (day_ahead >= 25) * 1 + (day_ahead >= 40)
    np.testing.assert_array_equal(ours[1:], (4 * band + 2 * (error >= -1800) + (change >= 200))[1:])
    np.testing.assert_array_equal(cells[0], 3 * (day_ahead >= 30) + (surplus >= 7000))


def test_hourly_drivers_are_interpolated_before_differencing():
    grid = grid_of("2024-01-01", "2024-01-02", 5)
    hourly = np.random.default_rng(6).normal(40_000, 2000, 24).round()
    line = np.interp(np.arange(grid.size) + 0.5, np.arange(24) * 12 + 6, hourly)
    ramps = hourly_ramps(single(hourly), grid, grid.coarsen(60))[0]
    np.testing.assert_allclose(ramps[13:-6], np.diff(line)[12:-6] * 12, atol=0.01)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("..x..", [(2, 1)]),
        ("x.x..x", [(0, 3), (5, 1)]),  # 2 of 5 falls under a half before the third spike
        ("xxx...x", [(0, 7)]),
        ("xx?xx", [(0, 2), (3, 2)]),
        (".d.", [(1, 1)]),
    ],
)
def test_a_spike_period_lasts_while_half_of_it_is_spikes(paper, pattern, expected):
    rt_price = single([{"x": 93.19, "?": np.nan}.get(mark, 20) for mark in pattern])[0]
    da_price = single([300 if mark == "d" else 20 for mark in pattern])[0]
    periods = SpikePeriods(rt_price, da_price, paper.parameters.limits)
    assert list(zip(periods.starts, periods.lengths, strict=True)) == expected


def test_the_papers_probabilities_are_plain_frequencies(paper):
    for cell in paper.diagnostics["spikes"]["start_probability"]:
        if cell["steps"]:
            assert cell["probability"] == pytest.approx(cell["starts"] / cell["steps"], rel=1e-4)
    limits = paper.parameters.limits
    counts = np.zeros((22, 3, 3, 3, 20))
    counts[4, 1, 0, 1, [3, 5]] = 1, 3
    counts[4, 1, 1, 1, 6] = 4
    table = classes.class_probabilities(counts, limits, "paper")
    np.testing.assert_allclose(table[4, 1, 0, 1, [3, 5]], [0.25, 0.75])
    np.testing.assert_allclose(table[4, 1, 0, 0, [3, 5, 6]], [1 / 8, 3 / 8, 1 / 2])  # backs off


def test_the_renewal_equation_meets_its_closed_form():
    """A spike every (1 - p) / p + mean length steps."""
    steps, chance, lengths = 200_000, 0.02, np.array([1, 1, 4, 30])
    cells, priced = np.zeros(steps, np.uint8), np.ones(steps, bool)
    starts = expected_starts(
        np.array([chance]), cells, priced, np.zeros(1, int), lengths, np.array([0, 4])
    )
    assert starts[0] == pytest.approx(steps / ((1 - chance) / chance + lengths.mean()), rel=1e-3)


def test_the_calm_kernel_equals_a_plain_loop_on_the_same_draws():
    rng = np.random.default_rng(7)
    table = alias_table(rng.dirichlet(np.ones(4), size=3 * 6))
    values, offsets = rng.normal(size=12).astype(np.float32), np.array([0, 1, 5, 7, 12])
    day_ahead = rng.normal(30, 5, size=(1, 900)).astype(np.float32)
    categories = rng.integers(0, 3, (2, 900), dtype=np.uint8)
    keys = np.array([11, 12], dtype=np.uint64)
    stretches = np.array(
        [[0, 0, 3], [0, 9, 700], [0, 701, 702], [0, 710, 900], [1, 5, 300], [1, 320, 900]]
    )

    expected = np.zeros((2, 900), dtype=np.float32)
    for path, start, stop in stretches:
        previous = 2 if start == 0 else 4
        for step in range(start, stop):
            high, low = divmod(random_bits(keys[path], 50 + step), 2**32)
            previous = choose(
                table.ravel(), (int(categories[path, step]) * 6 + previous) * 4, 4, high
            )
            pool = values[offsets[previous] : offsets[previous + 1]]
            value, scale = pool[low * len(pool) >> 32], max(day_ahead[0, step] / 32, 1)
            expected[path, step] = value + day_ahead[0, step] if previous < 2 else value * scale

    prices, scaling = np.zeros_like(expected), tuple(np.float32([1 / 32, np.inf]))
    simulate_calm(
        stretches,
        day_ahead,
        categories,
        keys,
        50,
        2,
        table,
        values,
        offsets,
        2,
        scaling,
        prices,
    )
    np.testing.assert_array_equal(prices, expected)


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_a_known_process_is_recovered(method):
    """Spreads of -2 or 3 that stay with probability 0.9; three-step spikes only when dear."""
    grid, rng = grid_of("2023-01-01", "2025-01-01"), np.random.default_rng(8)
    day_ahead = np.repeat(rng.choice([20.0, 35.0], grid.size // 96 + 1), 96)[: grid.size]
    price = day_ahead + np.where((rng.random(grid.size) < 0.1).cumsum() % 2, -2, 3)
    for step in np.flatnonzero((rng.random(grid.size) < 0.004) & (day_ahead > 30)):
        price[step : step + 3] = 500
    history = Frame(grid, {"rt_price": price, "da_price": day_ahead})
    limits = {"rt_spike_limit": 100, "da_spike_limit": 100, "spike_day_ahead_limits": [30]}
    fitted = Fitted(
        MODEL, history, method=method, day_ahead_limits=[99], spread_classes=[0], **limits
    )

    (cheap, _), (dear, _) = fitted.parameters.spikes.start_probability
    assert cheap < 2e-4
    assert dear == pytest.approx(0.004, rel=0.2)
    paths = fitted.simulate(
        grid, paths=10, inputs=history.only(["da_price"]), outputs=["rt_price", "spike"]
    )
    spread = np.where(paths["spike"] == 1, np.nan, paths["rt_price"] - day_ahead)
    assert set(np.unique(spread[~np.isnan(spread)])) == {-2, 3}
    changes = np.diff(spread)
    assert (changes[~np.isnan(changes)] == 0).mean() == pytest.approx(0.9, abs=0.005)
    starts, stops = true_runs(paths["spike"].ravel() == 1)
    assert np.median(stops - starts) == 3
    assert paths["spike"].mean() == pytest.approx(
        fitted.diagnostics["spikes"]["share_of_steps"], rel=0.07
    )


def test_spike_prices_come_in_blocks_that_wrap():
    grid = grid_of("2024-01-01", "2024-03-01")
    price = 20 + np.random.default_rng(9).random(grid.size)
    price[1000:1012] = 200 + np.arange(12)
    history = Frame(grid, {"rt_price": price, "da_price": np.full(grid.size, 20.0)})
    fitted = Fitted(MODEL, history, method="paper", rt_spike_limit=100, spike_block_steps=4)
    paths = fitted.simulate(grid, paths=1500)["rt_price"]
    blocks = [row[row > 100].reshape(-1, 4) for row in paths if row[-1] < 100]
    blocks = np.concatenate(blocks) - 200
    assert (np.diff(blocks) % 12 == 1).all()
    np.testing.assert_allclose(
        np.bincount(blocks.astype(int).ravel()) / blocks.size, 1 / 12, rtol=0.1
    )


def test_the_papers_algorithm_2_samples_actuals_seen_with_a_like_forecast(paper, market):
    inputs = market.only(["da_price", "load_forecast", "wind_forecast"])
    wind = paper.simulate(market.grid, inputs=inputs, outputs=["wind"])["wind"][0].round()
    assert np.isin(wind, market["wind"]).all()
    classes_of = np.ceil(market["wind_forecast"] / market["wind_forecast"].max() * 50)
    seen = pd.Series(market["wind"]).groupby(classes_of).transform("mean")
    assert np.abs(wind - seen).mean() == pytest.approx(
        np.abs(market["wind"] - seen).mean(), rel=0.1
    )


@pytest.mark.parametrize("driver", ["load", "wind"])
def test_simulated_errors_have_the_spread_and_persistence_that_were_planted(market, driver):
    inputs = market.only(["da_price", "load_forecast", "wind_forecast"])
    made = Fitted(MODEL, market).simulate(market.grid, paths=10, inputs=inputs, outputs=[driver])
    errors = pd.Series((made[driver] - market[f"{driver}_forecast"])[:, ::4].ravel())
    assert errors.std() == pytest.approx(
        (market[driver] - market[f"{driver}_forecast"]).std(), rel=0.05
    )
    assert errors.autocorr(1) == pytest.approx(0.9, abs=0.04)
    assert errors.autocorr(4) == pytest.approx(0.9**4, abs=0.08)


def test_a_replay_keeps_the_spread_of_each_day_ahead_band(market):
    """The spread here follows the day-ahead price, which a plain chain would lag behind."""
    rng = np.random.default_rng(10)
    noise = np.convolve(rng.normal(size=market.grid.size), np.ones(30) / 6, "same")
    history = Frame(
        market.grid, {"rt_price": 1.3 * market["da_price"] + noise, "da_price": market["da_price"]}
    )
    fitted = Fitted(MODEL, history)
    prices = fitted.simulate(market.grid, paths=20, inputs=history.only(["da_price"]))["rt_price"]
    bands = np.searchsorted(fitted.parameters.limits.day_ahead_limits, market["da_price"])
    for band in range(8):
        within = bands == band
        assert np.median(prices[:, within]) == pytest.approx(
            np.median(history["rt_price"][within]), abs=0.4
        )
