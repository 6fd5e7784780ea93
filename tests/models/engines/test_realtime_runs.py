"""Drivers and what-ifs, which the real-time models share."""

from dataclasses import replace

import numpy as np
import pytest

from models.errors import InputError
from models.inputs import FrameSource, Input
from models.registry import MODELS
from tests.support.modelling import Fitted, grid_of, with_columns, with_gap

YEARS = grid_of("2028-01-01", "2031-01-01")
JULY = grid_of("2025-07-01", "2025-08-01")
DRIVERS = ["da_price", "load", "load_forecast", "wind", "wind_forecast"]


@pytest.fixture(scope="module", params=["realtime_analog", "realtime_bootstrap"])
def model(request):
    return MODELS[request.param]


@pytest.fixture(scope="module")
def fitted(model, market):
    return Fitted(model, market)


@pytest.fixture(scope="module")
def full(model, full_market):
    return Fitted(model, full_market)


def spike_hours(fitted, **options):
    return fitted.simulate(YEARS, paths=8, outputs=["spike"], **options)["spike"].sum() / 4


def test_faster_load_growth_gives_more_spike_hours(fitted):
    hours = [spike_hours(fitted, peak_load_growth=rate) for rate in (0, 0.02, 0.06)]
    assert hours[0] < hours[1] < hours[2]


@pytest.mark.parametrize("what_if", ["wind_capacity", "solar_capacity", "installed_capacity"])
def test_more_plant_gives_fewer_spike_hours(full, what_if):
    assert spike_hours(full, **{f"{what_if}_growth": 0.1}) < spike_hours(full)


def test_a_larger_fleet_offsets_load_growth_without_available_capacity(fitted):
    grown = spike_hours(fitted, peak_load_growth=0.05)
    assert spike_hours(fitted, peak_load_growth=0.05, installed_capacity_growth=0.05) < 0.8 * grown


def test_zero_growth_is_the_base_case(full):
    zero = full.simulate(JULY, peak_load_growth=0, wind_capacity_growth=0)
    np.testing.assert_array_equal(zero["rt_price"], full.simulate(JULY)["rt_price"])


def test_growth_compounds_from_historys_year_on_the_same_draws(fitted):
    base, grown = (
        fitted.simulate(YEARS, outputs=["load"], **case)["load"]
        for case in ({}, {"peak_load_growth": 0.03})
    )
    np.testing.assert_allclose(grown[:, 0] / base[:, 0], 1.03**3, rtol=1e-6)
    np.testing.assert_allclose(grown[:, -1] / base[:, -1], 1.03**5, rtol=1e-6)


def test_peak_load_by_year_is_met_and_interpolated(fitted):
    load = fitted.simulate(YEARS, outputs=["load"], peak_load={2028: 90_000, 2030: 110_000})["load"]
    peaks = np.maximum.reduceat(load, YEARS.periods("year")[1], axis=1).mean(axis=0)
    np.testing.assert_allclose(peaks, [90_000, 100_000, 110_000], rtol=0.03)


def test_peak_load_by_year_rescales_given_load_to_that_peak(fitted, market):
    inputs = with_columns(market.only(["da_price"]), load=market["load"] * 2)
    load = fitted.simulate(market.grid, inputs=inputs, outputs=["load"], peak_load={2025: 99_000})
    assert load["load"].max() == pytest.approx(99_000)
    july = fitted.simulate(JULY, inputs=inputs, outputs=["load"], peak_load={2025: 99_000})
    np.testing.assert_array_equal(
        july["load"], load["load"][:, market.grid.steps_within(JULY.start, JULY.end)]
    )
    with pytest.raises(InputError, match="cover all of 2025"):
        fitted.review(JULY, inputs=inputs.on(JULY), peak_load={2025: 99_000})


def test_capacity_by_year_scales_output_in_proportion(full, fitted):
    def wind(fit, **case):
        return fit.simulate(YEARS, outputs=["wind"], **case)["wind"]

    np.testing.assert_allclose(
        wind(full, wind_capacity={2028: 48_000}), 1.5 * wind(full), rtol=1e-6
    )
    np.testing.assert_allclose(
        wind(fitted, wind_capacity={2025: 35_000, 2028: 70_000}), 2 * wind(fitted), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wind_capacity": {2028: 48_000}}, "Add the MW of 2025"),
        ({"peak_load": {2028: 95}}, "in MW"),
        ({"solar_capacity_growth": 0.1}, "needs solar"),
    ],
)
def test_a_what_if_that_cannot_be_applied_is_refused(fitted, options, cause):
    with pytest.raises(InputError, match=cause):
        fitted.review(YEARS, **options)


def test_simulated_solar_is_dark_at_night_and_within_capacity(full):
    paths = full.simulate(JULY, outputs=["solar", "solar_forecast"])
    assert not paths["solar"][paths["solar_forecast"] == 0].any()
    assert 6000 < paths["solar"].max() <= 8000


def test_a_given_actual_is_used_as_given_and_its_gap_is_simulated(fitted, market):
    gap = slice(96 * 190, 96 * 192)
    inputs = with_gap(market.only(DRIVERS), "load", gap)
    load = fitted.simulate(market.grid, inputs=inputs, outputs=["load"])["load"]
    assert (load[:, : gap.start] == market["load"][: gap.start]).all()
    assert load[:, gap].std(axis=0).mean() > 300


def test_where_inputs_have_nothing_on_a_driver_history_stands_in(fitted, market):
    gap = slice(96 * 100, None)
    inputs = with_gap(with_gap(market.only(DRIVERS), "wind", gap), "wind_forecast", gap)
    base, grown = (
        fitted.simulate(
            market.grid,
            inputs=inputs,
            outputs=["wind", "spike"],
            base_year=2024,
            peak_load_growth=rate,
        )
        for rate in (0, 0.3)
    )
    assert (base["wind"][:, : gap.start] == market["wind"][: gap.start]).all()
    assert base["wind"][:, gap].mean() == pytest.approx(market["wind"][gap].mean(), rel=0.03)
    assert grown["spike"][:, gap].sum() > 1.5 * base["spike"][:, gap].sum()
    with pytest.raises(InputError, match="wind_forecast cannot be an output"):
        fitted.review(JULY, inputs=inputs, outputs=["wind_forecast"])


def test_a_capacity_plan_in_the_inputs_is_the_same_as_the_what_if(full, full_market):
    prices = full_market.only(["da_price"])
    planned = with_columns(prices, wind_capacity=np.full(prices.grid.size, 64_000.0))
    np.testing.assert_array_equal(
        full.simulate(JULY, inputs=planned)["rt_price"],
        full.simulate(JULY, inputs=prices, wind_capacity={2025: 64_000})["rt_price"],
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("realtime_analog", {}),
        ("realtime_bootstrap", {}),
        ("realtime_bootstrap", {"method": "paper"}),
    ],
)
def test_forecasts_of_a_larger_system_give_larger_actuals_and_a_warning(market, name, options):
    fitted = Fitted(MODELS[name], market, **options)
    larger = {name: market[name] * 1.5 for name in ("load_forecast", "wind_forecast")}
    inputs = with_columns(market.only(["da_price"]), **larger)
    for driver, values in fitted.simulate(
        market.grid, inputs=inputs, outputs=["load", "wind"]
    ).items():
        assert values.mean() == pytest.approx(1.5 * market[driver].mean(), rel=0.01)
        assert np.quantile(values, 0.99) == pytest.approx(
            1.5 * np.quantile(market[driver], 0.99), rel=0.02
        )
    assert (
        sum(
            "Check its unit" in warning
            for warning in fitted.review(market.grid, inputs=inputs).warnings
        )
        == 2
    )


def test_prices_follow_a_market_that_is_three_times_as_dear(fitted, market):
    dearer = with_columns(market.only(DRIVERS), da_price=market["da_price"] * 3)
    july = market.grid.steps_within(JULY.start, JULY.end)
    prices = fitted.simulate(JULY, paths=20, inputs=dearer)["rt_price"]
    assert np.median(prices) == pytest.approx(3 * np.median(market["rt_price"][july]), rel=0.2)
    assert prices.mean() == pytest.approx(3 * market["rt_price"][july].mean(), rel=0.3)


def test_each_drivers_source_is_reported(fitted, market):
    review = fitted.review(JULY, inputs=market.only(["da_price", "load"]))
    assert review.drivers == {
        "da_price": "datasets",
        "load": "datasets",
        "load_forecast": "none",
        "wind_forecast": "history",
        "wind": "simulated",
    }
    assert any("neither wind nor wind_forecast" in warning for warning in review.warnings)


def test_an_actual_is_never_paired_with_a_forecast_from_elsewhere(fitted, market):
    alone = fitted.scenario(JULY, inputs=market.only(["da_price", "load"]))
    foreign = Input("run 1", FrameSource(with_columns(market, load_forecast=market["load"] * 0.5)))
    mixed = replace(alone, inputs=alone.inputs | {"load_forecast": foreign})
    first, second = (
        next(fitted.model.simulate(fitted.calibration, None, s, [range(2)])) for s in (alone, mixed)
    )
    np.testing.assert_array_equal(first["rt_price"], second["rt_price"])
    assert any(
        "invent" in warning for warning in fitted.model.review(fitted.calibration, mixed).warnings
    )


def test_a_much_dearer_day_ahead_market_is_warned_of(fitted, market):
    dearer = with_columns(market.only([]), da_price=market["da_price"] * 3)
    assert any(
        "price level" in warning for warning in fitted.review(market.grid, inputs=dearer).warnings
    )
    assert not fitted.review(market.grid, inputs=market.only(DRIVERS)).warnings


def test_forecast_errors_continue_from_the_last_one(fitted, market):
    recent = market.part(slice(0, 96))
    recent = with_columns(recent, load=recent["load_forecast"] + 2000)
    inputs, horizon = market.only(["da_price", "load_forecast"]), market.grid.part(slice(96, 100))
    load = fitted.simulate(horizon, paths=300, recent=recent, inputs=inputs, outputs=["load"])[
        "load"
    ]
    assert (load[:, 0] - market["load_forecast"][96]).mean() == pytest.approx(0.9 * 2000, abs=350)


def test_daily_means_in_place_of_day_ahead_prices_get_a_warning(fitted, market):
    daily = market.only(["da_price"]).on(market.grid.whole_days())
    told = [" ".join(fitted.review(market.grid, inputs=each).warnings) for each in (market, daily)]
    assert ["Flat days" in text for text in told] == [False, True]
