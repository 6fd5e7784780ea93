"""Spikes, starting states, options and diagnostics of `realtime_bootstrap`."""

import numpy as np
import pytest

from models.errors import InputError
from models.numerics import clock
from models.registry import MODELS
from tests.support.modelling import CHICAGO, Fitted, grid_of, with_columns, with_gap

MODEL = MODELS["realtime_bootstrap"]
YEARS = grid_of("2028-01-01", "2031-01-01")
JULY = grid_of("2025-07-01", "2025-08-01")
DRIVERS = ["da_price", "load", "load_forecast", "wind", "wind_forecast"]


@pytest.fixture(scope="module")
def fitted(market):
    return Fitted(MODEL, market)


@pytest.fixture(scope="module")
def full(full_market):
    return Fitted(MODEL, full_market)


def spike_hours(fitted, **options):
    return fitted.simulate(YEARS, paths=8, outputs=["spike"], **options)["spike"].sum() / 4


def test_the_papers_what_if_looks_the_grown_load_up_in_the_spike_table(market):
    fitted = Fitted(MODEL, market, method="paper")
    fitted.parameters.spikes.start_probability = [[0, 0.01, 0], [0, 0.01, 0]]
    mean_steps = fitted.diagnostics["spikes"]["duration_minutes"]["mean"] / 15
    always_tight = 8 * YEARS.size / 4 * mean_steps / (99 + mean_steps)
    assert spike_hours(fitted) < 0.4 * always_tight
    assert spike_hours(fitted, peak_load_growth=0.7) == pytest.approx(always_tight, rel=0.05)


def test_a_run_that_is_all_spike(market):
    fitted = Fitted(MODEL, market)
    fitted.parameters.spikes.start_probability = np.ones_like(
        fitted.parameters.spikes.start_probability
    ).tolist()
    assert fitted.simulate(JULY, outputs=["spike"])["spike"].all()


@pytest.mark.parametrize(
    ("last_spread", "low", "high"), [(-8, -12, -4), (8, 2, 12), (900, 30, 2000)]
)
def test_paths_continue_from_the_last_price(fitted, market, last_spread, low, high):
    start = market.grid.steps_within(
        clock.parse_instant("2025-04-10T09:00", CHICAGO, field=""), None
    ).start
    recent = market.part(slice(start - 96, start))
    recent = with_columns(recent, rt_price=recent["da_price"] + (np.arange(96) == 95) * last_spread)
    horizon = market.grid.part(slice(start, start + 4))
    prices = fitted.simulate(horizon, paths=400, recent=recent, inputs=market.only(DRIVERS))[
        "rt_price"
    ]
    assert low < np.median(prices[:, 0]) - market["da_price"][start] < high


def test_drivers_can_move_at_the_prices_own_step(market):
    fitted = Fitted(MODEL, market, driver_step_minutes=15)
    paths = fitted.simulate(JULY, outputs=["load"])
    assert (np.diff(paths["load"]) != 0).mean() > 0.95
    assert fitted.parameters.limits.ramp_limit == pytest.approx(
        Fitted(MODEL, market).parameters.limits.ramp_limit, rel=0.01
    )


def test_diagnostics_say_what_was_left_out_and_what_stood_in(market, full):
    bare = Fitted(
        MODEL,
        with_gap(market.only(["rt_price", "da_price", "load", "wind"]), "wind", slice(3000, None)),
    )
    assert bare.diagnostics["left_out"]["load_forecast"] == "is not in the history"
    assert bare.diagnostics["scarcity_measure"] == "net_load"
    assert "surplus_error" not in bare.diagnostics["separation"]
    assert "wind was left out: it covers only 9% of the steps with prices." in bare.fit.warnings
    assert (full.diagnostics["left_out"], full.diagnostics["simplifications"]) == ({}, [])


def test_diagnostics_show_the_planted_effects(fitted):
    separation = fitted.diagnostics["separation"]
    short, long = separation["surplus_error"]["bands"]
    assert short["median_spread"] > long["median_spread"] + 2
    assert (
        separation["surplus_error"]["spread_distance"]
        > 3 * separation["net_load_ramp"]["spread_distance"]
    )
    assert (
        separation["net_load"]["bands"][-1]["spike_share"]
        > 5 * separation["net_load"]["bands"][0]["spike_share"]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"surplus_limits": [7000]}, "available_capacity"),
        ({"rt_spike_limit": 10}, "would be spikes"),
        ({"driver_step_minutes": 20}, "multiple"),
    ],
)
def test_options_that_do_not_fit_the_history_are_refused(market, options, cause):
    with pytest.raises(InputError, match=cause):
        Fitted(MODEL, market, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"rt_spike_limit": 1e6, "da_spike_limit": 1e6},
        {"day_ahead_limits": [1e6]},
        {"day_ahead_limits": [-1e6]},
    ],
)
def test_limits_that_leave_a_side_empty_still_give_historys_median(market, options):
    prices = Fitted(MODEL, market, **options).simulate(market.grid)["rt_price"]
    assert np.median(prices) == pytest.approx(np.median(market["rt_price"]), rel=0.05)
