import numpy as np
import pandas as pd
import pytest
from scipy import signal

from models.errors import InputError
from models.numerics import clock
from models.numerics.frame import Frame
from tests.support.modelling import grid_of, with_gap
from tests.support.studies import Library, Run, carry_out, series_of

SPRING = grid_of("2025-03-01", "2025-04-15")


def process(grid, paths, seed, memory=0.9):
    """With a daily, a weekly and a yearly shape on the market's clock."""
    day, second = np.divmod(clock.wall_clock(grid.starts, grid.timezone), clock.DAY)
    level = (
        30 + 5 * np.sin(second / 13_751) - 6 * (clock.weekday(day) > 4) + 4 * np.cos(day / 58.13)
    )
    shocks = np.random.default_rng(seed).normal(
        0, 3 * (1 - memory**2) ** 0.5, (paths, grid.size + 99)
    )
    return level + signal.lfilter([1], [1, -memory], shocks)[:, 99:]


def validate(run, *frames, **fields):
    return carry_out("validation", Library(*frames, run=run), run="run", datasets=["0"], **fields)


def figures_of(found):
    return found.tables["figures"].set_index(["group", "figure"]).sort_index()


def test_historys_figures_are_those_of_pandas(market):
    history = with_gap(market.on(SPRING), "rt_price", slice(500, 530))
    run = Run({"rt_price": process(SPRING, 2, 1)}, horizon=SPRING, drivers={"da_price": "datasets"})
    found = validate(run, history, spike_limits={"rt_price": 40})
    prices = series_of(history["rt_price"], SPRING)
    hours = prices.resample("h").mean()
    days = hours.groupby(hours.index.date)
    spreads = days.apply(lambda d: d.nlargest(2).sum() - d.nsmallest(2).sum())
    spreads = spreads[prices.notna().groupby(prices.index.date).all()]
    high = prices > 40
    lengths = high.groupby((~high).cumsum()).sum().loc[lambda steps: steps > 0] / 4
    errors = prices - history["da_price"]
    expected = {
        ("level", "mean"): prices.mean(),
        ("level", "standard deviation"): prices.std(ddof=0),
        ("quantile", "99.9%"): prices.quantile(0.999),
        ("autocorrelation", "1 hour"): prices.autocorr(4),
        ("rank_autocorrelation", "1 day"): prices.rank().autocorr(96),
        ("spikes", "count"): len(lengths),
        ("spikes", "mean hours"): lengths.mean(),
        ("spikes", "mean height"): prices[high].mean(),
        ("spike_durations", "up to 1 hour"): lengths.between(0.5, 1).sum(),
        ("daily_shape", "02:00"): prices[prices.index.hour == 2].mean(),
        ("monthly_shape", "April"): prices["2025-04"].mean(),
        ("step_size", "50%"): prices.diff().abs().median(),
        ("daily_spread", "mean"): spreads.mean(),
        ("forecast_error", "standard deviation"): errors.std(ddof=0),
        ("forecast_error", "autocorrelation at 6 hours"): errors.autocorr(24),
    }
    assert dict(figures_of(found)["history"][list(expected)]) == pytest.approx(expected, rel=1e-5)
    curve = found.tables["duration_curve"].set_index("share_of_time")["history"]
    assert curve[0.05] == pytest.approx(prices.quantile(0.95))


def test_the_band_is_that_of_the_paths_where_history_is_known():
    paths = process(SPRING, 79, 1)
    paths[:, 100:900] += 1000
    history = with_gap(Frame(SPRING, {"price": paths[0]}), "price", slice(100, 900))
    row = figures_of(validate(Run({"price": paths}, horizon=SPRING), history)).loc["level", "mean"]
    means = np.sort(np.delete(paths, slice(100, 900), axis=1).mean(axis=1))
    assert list(row[["low", "median", "high"]]) == pytest.approx(means[[1, 39, 77]])


@pytest.mark.parametrize(
    ("past", "future", "samples"),
    [
        (("2025-03-01", "2025-04-15"), ("2025-03-01", "2025-04-15"), 40),
        (("2023-10-15", "2023-12-01"), ("2027-01-01", "2029-01-01"), 80),
        (("2020-06-01", "2023-01-01"), ("2027-03-01", "2027-04-10"), 40),
    ],
    ids=["the same dates", "shorter", "longer"],
)
def test_a_true_model_is_flagged_by_chance_alone_and_a_wrong_one_for_its_fault(
    past, future, samples
):
    past, future = grid_of(*past, 60), grid_of(*future, 60)
    run = Run({"price": process(future, 40, 0)}, horizon=future)
    found = [validate(run, Frame(past, {"price": row})) for row in process(past, 8, 1)]
    assert found[0].result["samples"] == samples
    assert 0.01 < pd.concat(map(figures_of, found))["outside"].mean() < 0.12
    jagged = figures_of(validate(run, Frame(past, {"price": process(past, 1, 2, memory=0.7)[0]})))
    assert set(jagged.loc["step_size", "verdict"]) == {"above"}
    assert jagged.loc["autocorrelation", "verdict"]["1 hour"] == "below"


def test_by_season_days_keep_their_weekday_clock_time_and_season():
    def coded(grid):
        at = series_of(0, grid).index
        return {
            "a": at.day_of_week * 24.0 + at.hour,
            "b": np.cos(at.day_of_year.to_numpy() / 58.13),
        }

    past, future = grid_of("2019-05-01", "2021-02-01", 60), grid_of("2027-08-10", "2030-08-10", 60)
    run = Run({name: [values] * 2 for name, values in coded(future).items()}, horizon=future)
    found = validate(run, Frame(past, {name: np.array(v) for name, v in coded(past).items()}))
    table = found.tables["figures"].set_index(["column", "group"]).sort_index()
    assert found.result["columns"]["a"]["steps"] == past.size
    for key, tolerance in ((("a", "daily_shape"), 0.01), (("b", "monthly_shape"), 0.07)):
        np.testing.assert_allclose(table.loc[key, "low"], table.loc[key, "history"], atol=tolerance)


@pytest.mark.parametrize("year", range(2018, 2025))
def test_a_run_shorter_than_a_week_finds_its_weekdays_in_any_year(year):
    past = grid_of(f"{year}-01-01", f"{year}-03-01", 60)
    future = grid_of("2027-02-01", "2027-02-03", 60)
    weekday = [series_of(0, grid).index.day_of_week.to_numpy() * 1.0 for grid in (past, future)]
    run = Run({"a": [weekday[1]] * 2}, horizon=future)
    found = validate(run, Frame(past, {"a": weekday[0]}))
    assert found.result["columns"]["a"]["steps"] == 48
    assert list(figures_of(found).loc[("level", "mean"), ["history", "mean"]]) == [0.5, 0.5]


def test_a_longer_history_has_a_narrower_band():
    future = grid_of("2027-01-01", "2028-01-01", 1440)
    run = Run({"price": np.random.default_rng(1).normal(size=(400, 365))}, horizon=future)

    def width(years):
        past = grid_of(f"{2025 - years}-01-01", "2025-01-01", 1440)
        row = figures_of(validate(run, Frame(past, {"price": np.zeros(past.size)}))).loc[
            "level", "mean"
        ]
        return row["high"] - row["low"]

    assert (width(1), width(4)) == pytest.approx(3.92 / np.sqrt([365, 1461]), rel=0.15)


@pytest.mark.parametrize(("run_step", "history_step"), [(15, 60), (60, 15), (60, 1440)])
def test_series_are_compared_at_the_coarser_step(run_step, history_step):
    fine = Frame(SPRING, {"price": process(SPRING, 1, 1)[0]})
    own, past = (
        fine.on(grid_of("2025-03-01", "2025-04-15", step)) for step in (run_step, history_step)
    )
    found = validate(Run({"price": [own["price"]] * 2}, horizon=own.grid), past)
    np.testing.assert_allclose(figures_of(found)["mean"], figures_of(found)["history"], atol=1e-4)
    assert found.result["columns"]["price"]["steps"] == min(own.grid.size, past.grid.size)


def test_weights_set_the_band_and_undefined_prices_count_as_spot():
    spot = np.full((3, 48), 10.0)
    up = np.where((np.arange(48) + 12) % 48 < 24, [[20.0], [30.0], [90.0]], np.nan)
    run = Run({"up": up, "spot": spot}, np.array([0.7, 0.29, 0.01]), {"up": "spot"})
    found = validate(run, Frame(run.horizon, {"up": up[2], "spot": spot[0]}))
    row = figures_of(found).loc["level", "mean"]
    assert list(row[["history", "mean", "low", "high", "verdict"]]) == pytest.approx(
        [50, 16.8, 15, 20, "above"]
    )


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"columns": ["load"]}, "both in the run"),
        ({"spike_limits": {"load": 1}}, "not among the columns"),
        ({"match": "dates"}, "no step in common"),
        ({"start": "2026-01-01"}, "no price between"),
        ({}, "of the run's season"),
    ],
)
def test_history_that_cannot_be_set_beside_the_run_is_refused(fields, cause):
    january = Run({"price": np.zeros((2, 500))})
    with pytest.raises(InputError, match=cause):
        validate(january, Frame(SPRING, {"price": np.ones(SPRING.size)}), **fields)


def test_a_true_model_passes_where_history_is_ten_times_as_long_as_the_run():
    past, future = (
        grid_of("2015-01-01", "2025-01-01", 1440),
        grid_of("2027-01-01", "2028-01-01", 1440),
    )
    rng, flagged = np.random.default_rng(5), []
    for _ in range(12):
        run = Run({"price": rng.normal(size=(100, future.size))}, horizon=future)
        found = validate(run, Frame(past, {"price": rng.normal(size=past.size)}))
        flagged.append(found.tables["figures"]["outside"].mean())
    assert np.mean(flagged) < 0.08
    run = Run({"price": rng.normal(size=(40, future.size))}, horizon=future)
    assert (
        "only 4.0 times" in validate(run, Frame(past, {"price": np.zeros(past.size)})).warnings[0]
    )


def test_what_is_left_out_or_not_modelled_is_said():
    past, future = (
        grid_of("2024-01-01", "2025-01-01", 1440),
        grid_of("2027-01-01", "2028-12-01", 1440),
    )
    values = np.random.default_rng(1).normal(size=(40, future.size))
    run = Run({"price": values, "load": values}, horizon=future, drivers={"load": "history"})
    history = Frame(past, dict.fromkeys(run.outputs, values[0, : past.size]))
    found = validate(run, history)
    assert (found.request.columns, len(found.warnings)) == (["price"], 1)
    assert "last 335 days" in found.warnings[0]
    assert "load was drawn from history" in validate(run, history, columns=["load"]).warnings[1]
