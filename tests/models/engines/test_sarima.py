import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

from models.engines.sarima.model import Sarima
from models.errors import InputError, MissingColumnError, TooLittleHistoryError
from models.numerics.calendar_terms import ALL_TERMS, CalendarTerms
from models.numerics.frame import Frame
from models.numerics.transforms import Transform
from tests.support.modelling import CHICAGO, Fitted, grid_of

MODEL = Sarima()
YEAR, TWO_DAYS = grid_of("2025-01-01", "2026-01-01", 60), grid_of("2026-01-01", "2026-01-03", 60)
PLAIN = {"transform": "none", "calendar": [], "shocks": "gaussian"}


def noise(size, seed, memory=0.8):
    return signal.lfilter([1], [1, -memory], np.random.default_rng(seed).standard_normal(size))


def local_times(grid):
    return pd.to_datetime(grid.starts, unit="s", utc=True).tz_convert(CHICAGO)


@pytest.mark.parametrize("differences", [0, 1])
def test_paths_continue_as_statsmodels_forecasts_with_a_regressor(differences):
    load = 100 + 5 * noise(YEAR.size + 48, 1)
    wander = noise(YEAR.size, 2).cumsum() if differences else noise(YEAR.size, 2)
    history = Frame(YEAR, {"price": 3 + 0.4 * load[:-48] + wander, "load": load[:-48]})
    orders = [{"ar": 1, "differences": differences, "ma": 1}, {"period": 24, "ar": 1}]
    fitted = Fitted(MODEL, history, orders=orders, regressors=["load"], **PLAIN)
    found, (plain, daily) = fitted.parameters, fitted.parameters.factors
    assert found.regressors["load"] == pytest.approx(0.4, abs=0.01)

    theirs = SARIMAX(
        history["price"][-1000:] - found.intercept,
        history["load"][-1000:],
        order=(1, differences, 1),
        seasonal_order=(1, 0, 0, 24),
    ).filter([found.regressors["load"], *plain.ar, *plain.ma, *daily.ar, found.sigma**2])
    forecast = theirs.get_forecast(48, exog=load[-48:])
    inputs = Frame(TWO_DAYS, {"load": load[-48:]})
    paths = fitted.simulate(TWO_DAYS, 20_000, recent=history, inputs=inputs)["price"].astype(float)
    off = paths.mean(axis=0) - found.intercept - forecast.predicted_mean
    assert np.abs(off / forecast.se_mean).max() < 0.03
    np.testing.assert_allclose(paths.std(axis=0), forecast.se_mean, rtol=0.02)


def test_a_later_start_gives_the_rest_of_the_same_paths():
    history = Frame(YEAR, {"price": 40 + noise(YEAR.size, 3, 0.97)})
    fitted = Fitted(MODEL, history)
    whole = fitted.simulate(TWO_DAYS, recent=history)["price"]
    with_gap = history.on(grid_of("2025-01-01", "2026-01-01T12:00", 60))
    rest = fitted.simulate(TWO_DAYS.part(slice(12, 48)), recent=with_gap)["price"]
    np.testing.assert_allclose(rest, whole[:, 12:], atol=0.002)


def test_calendar_terms_follow_the_market_clock_through_its_changes():
    def shape(grid):
        times = local_times(grid)
        is_july_4 = (times.month == 7) & (times.day == 4)
        daily = 6 * np.cos(2 * np.pi * (times.hour - 17) / 24)
        return np.array(
            40 + daily - 5 * (times.day_of_week == 6) - 9 * is_july_4 * (times.year == 2028)
        )

    history = Frame(YEAR, {"price": shape(YEAR) + 0.2 * noise(YEAR.size, 4)})
    history["price"][np.isin(local_times(YEAR).day_of_year, [21, 105])] -= 9  # two Tuesdays
    holidays = ["2025-01-21", "2025-04-15", "2028-07-04"]
    fitted = Fitted(MODEL, history, transform="none", holidays=holidays)
    future = grid_of("2028-01-01", "2029-01-01", 60)
    assert np.abs(fitted.simulate(future, 100)["price"].mean(axis=0) - shape(future)).max() < 0.5


def test_the_sum_of_terms_is_the_sum_of_their_columns():
    terms, rng = (
        CalendarTerms(grid_of("2025-03-01", "2025-11-10", 90), "nerc"),
        np.random.default_rng(5),
    )
    slopes = {name: rng.normal() for name in ALL_TERMS}
    expected = sum(slopes[name] * column for name, column in terms.columns(ALL_TERMS).items())
    np.testing.assert_allclose(terms.total(slopes), expected, atol=1e-9)


def test_by_default_paths_keep_the_distribution_of_a_skewed_history():
    prices = np.exp(3 + 0.5 * noise(YEAR.size, 6)) - 10
    paths = Fitted(MODEL, Frame(YEAR, {"price": prices})).simulate(YEAR, 30)["price"]
    levels = [0.01, 0.1, 0.5, 0.9, 0.99]
    np.testing.assert_allclose(
        np.quantile(paths, levels) + 10, np.quantile(prices, levels) + 10, rtol=0.05
    )


@pytest.mark.parametrize("kind", ["none", "log", "asinh", "normal_scores"])
def test_each_transform_is_undone_also_beyond_history(kind):
    history = np.random.default_rng(7).lognormal(3, 1, 500)
    transform, values = Transform.fitted(kind, history, 2), np.array([-1, 0.1, 20, 300, 5000])
    back = transform.forward(values).astype(np.float32)
    transform.invert(back)
    np.testing.assert_allclose(back, values, rtol=1e-5, atol=1e-4)


def test_normal_scores_are_those_of_the_ranks_and_ties_take_their_mean():
    values = np.maximum(np.random.default_rng(8).normal(size=20_000), -1)
    scores = Transform.fitted("normal_scores", values).forward(np.array([-1.0, 0, 1.5]))
    np.testing.assert_allclose(scores, [-stats.norm.pdf(1) / stats.norm.cdf(-1), 0, 1.5], atol=0.1)


@pytest.mark.parametrize(("shocks", "skew"), [("gaussian", 0), ("student_t", 0), ("bootstrap", 2)])
def test_shocks_have_the_shape_that_was_asked_for(shocks, skew):
    errors = np.random.default_rng(9).exponential(size=YEAR.size)
    options = PLAIN | {"shocks": shocks, "orders": [{}]}
    paths = Fitted(MODEL, Frame(YEAR, {"price": errors}), **options).simulate(YEAR, 20)["price"]
    low, median, high = np.quantile(paths, [0.1, 0.5, 0.9])
    assert (low + high - 2 * median) / (high - low) == pytest.approx(0.465 * skew / 2, abs=0.02)
    assert (stats.kurtosis(paths, axis=None) > 2) == (shocks != "gaussian")


def test_a_daily_fuel_price_is_fitted_in_logs_and_reverts_from_where_it_stands():
    days = grid_of("2006-01-01", "2026-01-01", 1440)
    logs = 1 + 0.04 * noise(days.size, 10, 0.99)
    logs[-200:] += np.linspace(0, 1, 200)
    history = Frame(days, {"gas_price": np.exp(logs)})
    fitted = Fitted(MODEL, history)
    assert (fitted.parameters.column, fitted.parameters.transform.kind) == ("gas_price", "log")
    paths = fitted.simulate(grid_of("2026-01-01", "2031-01-01", 1440), 1000, recent=history)
    medians = np.median(paths["gas_price"], axis=0)
    assert medians[0] == pytest.approx(history["gas_price"][-1], rel=0.02)
    assert medians[-1] == pytest.approx(np.exp(logs.mean()), rel=0.05)


def test_a_series_in_small_units_is_not_rounded_away():
    history = Frame(YEAR, {"price": 0.04 + 0.002 * noise(YEAR.size, 11)})
    paths = Fitted(MODEL, history).simulate(YEAR)["price"]
    assert paths.std() == pytest.approx(history["price"].std(), rel=0.05)
    assert len(np.unique(paths)) > 1000


def test_a_random_walk_in_logs_is_warned_of_and_then_refused():
    walk = Fitted.posted(MODEL, factors=[{"differences": 1}], sigma=0.1, transform={"kind": "log"})
    assert walk.review(TWO_DAYS).warnings == []
    assert "few extreme paths" in walk.review(grid_of("2026-01-01", "2026-02-01", 60)).warnings[0]
    with pytest.raises(InputError, match=r"explodes.* 2,(499|500) steps"):
        walk.review(YEAR)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"column": "flat"}, InputError, "flat is constant"),
        ({"regressors": ["flat"]}, InputError, "regressor flat is constant"),
        ({"regressors": ["price"]}, InputError, "its own regressor"),
        ({"transform": "log"}, InputError, "values are not; the lowest is -"),
        ({"orders": [{"period": 4000, "ar": 1}]}, TooLittleHistoryError, "lower the orders"),
        ({"calendar": ["season"]}, TooLittleHistoryError, "at least a year"),
        ({"orders": [{"ar": 1}, {"ma": 1}]}, ValueError, "same period"),
        ({"method": "moments", "search": {}}, ValueError, "compares likelihoods"),
        (
            {"method": "moments", "matching": {"lags": [1, 2]}},
            TooLittleHistoryError,
            "one lag to match for each",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, error, words):
    grid = YEAR.part(slice(0, 2000))
    history = Frame(grid, {"price": noise(2000, 12), "flat": np.full(2000, 7.1)})
    with pytest.raises(error, match=words):
        Fitted(MODEL, history, **options)


def test_the_series_must_be_named_where_there_is_a_choice():
    with pytest.raises(MissingColumnError, match=r"options\.column"):
        MODEL.columns_for(MODEL.options_type(), ["rt_price", "da_price"])


def test_hourly_prices_held_on_a_finer_grid_keep_their_distribution():
    """Three steps in four have no error, which misleads a fit that minds only the next step."""
    days = np.repeat(noise(365, 13, 0.6), 24) * np.sin(np.arange(YEAR.size) * np.pi / 12)
    hourly = Frame(YEAR, {"price": np.exp(3 + 0.3 * noise(YEAR.size, 14) + 0.4 * days)})
    held = hourly.on(grid_of("2025-01-01", "2026-01-01", 15))
    fitted = Fitted(MODEL, held)
    assert fitted.simulate(held.grid, 40)["price"].mean() == pytest.approx(
        held["price"].mean(), rel=0.06
    )
    assert fitted.fit.warnings == []


def test_a_series_that_is_mostly_zero_keeps_its_mean():
    volumes = np.maximum(noise(YEAR.size, 15) - 2, 0)
    paths = Fitted(MODEL, Frame(YEAR, {"price": volumes})).simulate(YEAR, 40)["price"]
    assert (paths.mean(), (paths > 0).mean()) == pytest.approx(
        (volumes.mean(), (volumes > 0).mean()), rel=0.15
    )


def test_a_fit_that_misses_historys_mean_says_so():
    spiky = 30 + noise(YEAR.size, 16) + 2000 * (np.random.default_rng(16).random(YEAR.size) < 0.01)
    (warning,) = Fitted(MODEL, Frame(YEAR, {"price": spiky}), transform="asinh").fit.warnings
    assert "Run over its own history" in warning


def test_a_trend_that_leaves_history_behind_is_warned_of_and_then_refused():
    rising = Frame(
        YEAR, {"price": np.exp(np.linspace(0, 1, YEAR.size) + 0.02 * noise(YEAR.size, 17))}
    )
    fitted = Fitted(MODEL, rising, transform="log", calendar=["trend"])
    assert fitted.review(TWO_DAYS).warnings == []
    assert (
        "the trend has moved" in fitted.review(grid_of("2028-01-01", "2028-01-02", 60)).warnings[0]
    )
    with pytest.raises(InputError, match="explodes"):
        fitted.review(grid_of("2036-01-01", "2036-01-02", 60))
