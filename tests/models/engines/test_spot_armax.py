import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal

from models.engines.spot_armax.model import SpotArmax
from models.errors import InputError
from models.numerics.frame import Frame
from tests.support.modelling import CHICAGO, Fitted, grid_of, with_columns

MODEL = SpotArmax()
GRID = grid_of("2025-01-01", "2025-12-03", 60)
TRUE = {"load": 0.003, "load_hour_before": -0.001, "rest_day": -4, "shoulder_day": 1.5}


def by_paper(history, **options):
    return Fitted(MODEL, history, method="paper", **options)


def polynomials(ar1, ma1, ma12, ar24):
    return np.convolve([1, ma1], [1, *[0] * 11, ma12]), np.convolve(
        [1, -ar1], [1, *[0] * 23, -ar24]
    )


def design(frame):
    weekday = pd.to_datetime(frame.grid.starts, unit="s", utc=True).tz_convert(CHICAGO).day_of_week
    load = frame["load"]
    return np.column_stack(
        [load, np.append(load[0], load[:-1]), weekday >= 5, weekday.isin([0, 4])]
    )


@pytest.fixture(scope="module")
def market():
    """It follows equation 2.2, with no shocks in the last two days."""
    rng = np.random.default_rng(1)
    swing = signal.lfilter([1], [1, -0.9], rng.normal(0, 500, GRID.size))
    frame = Frame(GRID, {"load": 15_000 + 2000 * np.sin(np.arange(GRID.size) * np.pi / 12) + swing})
    shocks = np.append(rng.normal(0, 1.5, GRID.size - 48), np.zeros(48))
    noise = signal.lfilter(*polynomials(0.7, 0.2, -0.3, 0.4), shocks)
    return with_columns(frame, price=5 + design(frame) @ list(TRUE.values()) + noise)


def past(market, hours=GRID.size - 48):
    return market.part(slice(GRID.size - 48 - hours, GRID.size - 48))


def noise_coefficients(parameters):
    return [c for factor in parameters.factors for c in factor.ar + factor.ma]


def forecast(fitted, market, recent):
    future = market.part(slice(GRID.size - 48, GRID.size))
    outputs, inputs = ["price", "price_forecast"], future.only(["load"])
    return fitted.simulate(future.grid, 4000, recent=recent, inputs=inputs, outputs=outputs)


def test_known_parameters_are_recovered_and_the_forecast_continues_the_series(market):
    fitted = by_paper(past(market), window_hours=9000, outliers="none", holidays=[])
    found = fitted.parameters
    np.testing.assert_allclose(noise_coefficients(found), [0.7, 0.2, -0.3, 0.4], atol=0.03)
    assert found.coefficients.model_dump() == pytest.approx(TRUE | {"outlier": 0}, rel=0.15)
    assert found.sigma == pytest.approx(1.5, rel=0.03)
    tests = fitted.diagnostics["residuals"]
    assert min(tests["mean_p_value"], tests["constant_variance_p_value"]) > 0.01
    assert tests["ljung_box"]["p_value"] > 0.01

    paths = forecast(fitted, market, past(market))
    np.testing.assert_allclose(paths["price_forecast"][0], market["price"][-48:], atol=0.35)
    np.testing.assert_allclose(paths["price"].mean(axis=0), paths["price_forecast"][0], atol=0.2)


def test_the_papers_window_is_the_conditional_least_squares_minimum(market):
    week = past(market, 168)
    found = by_paper(week, outliers="none", holidays=[]).parameters
    prices, terms = week["price"] - week["price"].mean(), design(week) - design(week).mean(axis=0)

    def residuals(values):
        ma, ar = polynomials(*values[:4])
        return signal.lfilter([1], ma, np.convolve(prices - terms @ values[4:], ar, "valid"))

    best = optimize.least_squares(residuals, [0.7, 0.2, -0.3, 0.4, *TRUE.values()], x_scale="jac")
    ours = [*noise_coefficients(found), *(getattr(found.coefficients, name) for name in TRUE)]
    np.testing.assert_allclose(ours, best.x, rtol=0.01, atol=1e-5)


@pytest.mark.parametrize("treatment", ["one_stage", "two_stage"])
def test_each_treatment_keeps_spikes_out_of_the_fit_and_the_forecast(market, treatment):
    clean = past(market, 672)
    spiked = with_columns(clean, price=clean["price"].copy())
    spiked["price"][[100, 300, 500, 671]] += 60
    options = {"holidays": [], "window_hours": 672}
    options["outlier_sigmas"] = 3 if treatment == "one_stage" else 8
    treated = by_paper(spiked, outliers=treatment, **options)
    assert treated.diagnostics["outliers"] == 4
    assert treated.parameters.coefficients.outlier == pytest.approx(60, abs=3)
    assert treated.parameters.sigma == pytest.approx(1.5, rel=0.1)

    def error(fitted):
        expected = forecast(fitted, market, spiked)["price_forecast"][0]
        return np.abs(expected - market["price"][-48:])[:3].mean()

    assert error(treated) < 2 < 5 < error(by_paper(spiked, outliers="none", **options))


def test_the_second_stage_also_marks_a_spike_after_its_window(market):
    recent = past(market, 700)
    recent = with_columns(recent, price=recent["price"].copy())
    recent["price"][[100, 300, 699]] += 60
    window = recent.part(slice(0, 676))
    fitted = Fitted(MODEL, window, outliers="two_stage", holidays=[])
    assert fitted.diagnostics["outliers"] == 2

    def error():
        return abs(forecast(fitted, market, recent)["price_forecast"][0, 0] - market["price"][-48])

    marked = error()
    fitted.parameters.marked.limit = 1e9
    assert marked < error() / 5


def test_a_long_horizon_and_a_load_in_another_unit_are_warned_of(market):
    fitted, future = by_paper(past(market)), grid_of("2025-12-01", "2025-12-08", 60)
    in_gw = Frame(future, {"load": np.full(future.size, 15.0)})
    long, unit = fitted.review(future, inputs=in_gw).warnings
    assert "next 48 hours" in long and "far outside history" in unit


@pytest.mark.parametrize("name", ["price", "load"])
def test_a_constant_series_is_refused(market, name):
    with pytest.raises(InputError, match=f"{name} is constant"):
        by_paper(with_columns(market, **{name: np.full(GRID.size, 3.0)}))


def test_the_refined_method_follows_prices_that_are_convex_in_load(market):
    convex = with_columns(market, price=10 * np.sinh(market["price"] / 15))
    fits = (
        Fitted(MODEL, past(convex), holidays=[]),
        by_paper(past(convex), window_hours=1008, holidays=[]),
    )
    refined, paper = (
        forecast(fitted, convex, past(convex))["price_forecast"][0] for fitted in fits
    )
    true = convex["price"][-48:]
    assert np.abs(refined - true).mean() < np.abs(paper - true).mean() / 2


def test_a_new_level_of_prices_is_not_taken_for_outliers(market):
    risen = with_columns(
        market, price=market["price"] + 100 * (np.arange(GRID.size) > GRID.size - 300)
    )
    fitted = by_paper(past(risen))
    assert fitted.diagnostics["outliers"] == 0
    assert forecast(fitted, risen, past(risen))["price"].mean() == pytest.approx(
        risen["price"][-48:].mean(), abs=2
    )
