"""The accuracy targets, on published history, over HTTP."""

import numpy as np
import pytest

from benchmarks.arma_accuracy import balancing_history, balancing_replay, next_day_errors
from benchmarks.cases import ERCOT_2014, ERCOT_2024
from benchmarks.realtime_accuracy import (
    autocorrelation,
    driver_figures,
    replay,
    replay_figures,
    spike_hours,
    unseen_figures,
)
from benchmarks.stack_accuracy import PAIRS, decade_figures, pair_figures


@pytest.fixture(scope="module")
def api(deployments, real):
    return deployments("embedded").api


@pytest.mark.parametrize("case", [ERCOT_2024, ERCOT_2014], ids=["2024", "2014"])
def test_a_bootstrap_replay_matches_history(api, case):
    paths = api.matrix(replay(api, case, 50)[1])
    past = case.history()["rt_price"]
    assert np.median(paths) == pytest.approx(past.median(), rel=0.03)
    assert paths.mean(dtype=float) == pytest.approx(past.mean(), rel=0.04)
    assert np.quantile(paths, 0.99) == pytest.approx(past.quantile(0.99), rel=0.1)
    assert autocorrelation(paths[:5], 1, "spearman") >= 0.85


@pytest.mark.parametrize("case", [ERCOT_2024, ERCOT_2014], ids=["2024", "2014"])
def test_an_analog_replay_matches_history(api, case):
    past, made = replay_figures(api, case, 100, model="realtime_analog")
    for name, tolerance in {
        "mean": {"rel": 0.04},
        "median absolute step": {"rel": 0.2},
        "median daily spread": {"rel": 0.1},
        "mean daily spread": {"rel": 0.15},
        "rank autocorrelation at 1 day": {"abs": 0.05},
    }.items():
        assert made[name] == pytest.approx(past[name], **tolerance), name


def test_analog_days_forecast_an_unseen_year(api):
    found = unseen_figures(api, model="realtime_analog")
    assert found["CRPS"] <= 8.0
    assert 75 <= found["inside the 10-90% band, %"] <= 85


@pytest.mark.parametrize("model", ["realtime_analog", "realtime_bootstrap"])
def test_drivers_simulated_from_their_forecasts_match_history(api, model):
    for past, made in driver_figures(api, ERCOT_2024, model=model).values():
        assert made["mean"] == pytest.approx(past["mean"], rel=0.02)
        assert made["error: standard deviation"] == pytest.approx(
            past["error: standard deviation"], rel=0.05
        )
        for lag in ("1 h", "6 h"):
            name = f"error: autocorrelation at {lag}"
            assert made[name] == pytest.approx(past[name], abs=0.07)


@pytest.mark.parametrize("case", [ERCOT_2024, ERCOT_2014], ids=["2024", "2014"])
@pytest.mark.parametrize("model", ["realtime_analog", "realtime_bootstrap"])
def test_faster_peak_load_growth_gives_more_spike_hours(api, case, model):
    hours = list(spike_hours(api, case, paths=2, model=model).values())
    assert hours[0] < hours[1] < hours[2]


def test_a_balancing_replay_matches_history(api):
    past, made = balancing_history(), balancing_replay(api, paths=10)
    for start, tolerance in (
        ("share", {"abs": 1.5}),
        ("mean", {"rel": 0.1}),
        ("99th", {"rel": 0.2}),
    ):
        names = [name for name in past if name.startswith(start)]
        assert [made[n] for n in names] == pytest.approx([past[n] for n in names], **tolerance)
    assert min(made["least up premium"], made["least down premium"]) >= 0


def test_spot_armax_beats_yesterdays_prices(api):
    """On a sample of days. `make accuracy` has the whole year."""
    found = next_day_errors(api, every=15)
    assert found["mean absolute error"] < found["that of the price 24 hours before"]


def test_a_bid_stacks_decade_matches_history(api):
    found = decade_figures(api, paths=100)
    assert found["converged"]
    assert found["slope, per 10,000 MW"] == pytest.approx(1.05, rel=0.15)
    shares = [found[f"first component of {series}, %"] for series in ("load", "supply")]
    assert shares == pytest.approx([85, 85], abs=5)
    assert found["worst month's mean load, % off"] <= 3
    assert found["median price, January and February, % off"] <= 30
    assert found["median price, worst other month, % off"] <= 12
    assert 0.7 <= found["spread of year ten, times history's"] <= 2


def test_the_kalman_fit_converges_on_real_time_prices_with_their_negative_hours(api):
    assert decade_figures(api, "rt_price", paths=2)["converged"]


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_neighbours_stay_about_as_close_as_they_were(api, pair):
    past, same, wider = (
        each["option, 1 to 2"] for each in pair_figures(api, *pair, price_cap=13_100).values()
    )
    assert wider < same == pytest.approx(past, rel=0.3)
