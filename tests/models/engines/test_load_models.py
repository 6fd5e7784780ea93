import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS

from models.engines.load_equations.iterated import iterated_least_squares
from models.errors import InputError, TooLittleHistoryError
from models.numerics import clock
from models.numerics.days import DayTable
from models.numerics.frame import Frame
from models.registry import MODELS
from tests.support.modelling import Fitted, grid_of, quickly, with_columns, with_gap
from tests.support.real_data import read_history

EQUATIONS, QUANTILES, HOLT = (
    MODELS[n] for n in ("load_equations", "load_quantiles", "holt_winters")
)
BRISBANE, SLOTS = "Australia/Brisbane", 4
KNOTS = {"heating": (9, 15, 20), "cooling": (22, 26, 30)}
PLANTED = {
    "load[-1]": 0.45,
    "load[-7]": 0.25,
    "residual[-1]": 0.3,
    "residual[-7]": -0.2,
    "temperature[0] from 15 to 9": 0.008,
    "temperature[0] from 22 to 30": 0.010,
    "temperature[0] from 26 to 30": 0.015,
    "other_holiday": -0.08,
}


def days_of(start, end):
    return grid_of(start, end, 1440 // SLOTS, BRISBANE)


def before(frame, grid):
    return frame.part(frame.grid.steps_within(None, grid.start))


@pytest.fixture(scope="module")
def planted():
    """Twelve years from equation 3.1, with its median for each day from the days before."""
    grid, rng = days_of("2010-01-01", "2022-01-01"), np.random.default_rng(1)
    count = len(grid.days)
    degrees = 20 + 7 * np.cos(np.arange(count) / 58.13)[:, None] + rng.normal(0, 3, (count, SLOTS))
    holiday = (grid.days % 29 == 0)[:, None].repeat(SLOTS, axis=1)
    ramps = (15 - degrees).clip(0, 6), (degrees - 22).clip(0, 8), (degrees - 26).clip(0, 4)
    drive = (
        2.55 + 0.02 * np.arange(SLOTS) + np.tensordot([*PLANTED.values()][4:], [*ramps, holiday], 1)
    )
    errors = rng.normal(0, 0.01, (count, 1)) + rng.normal(0, 0.005, (count, SLOTS))
    log = np.full((count, SLOTS), 8.6)
    for day in range(7, count):
        lags = log[day - 1], log[day - 7], errors[day - 1], errors[day - 7]
        log[day] = drive[day] + np.dot([*PLANTED.values()][:4], lags) + errors[day]
    columns = {"load": np.exp(log), "temperature": degrees, "holiday": holiday * 1.0}
    columns["median"] = np.exp(log - errors)
    return Frame(grid, {name: table.ravel() for name, table in columns.items()})


@pytest.fixture(scope="module")
def refined(planted):
    return Fitted(EQUATIONS, before(planted, days_of("2021-01-01", "2021-01-02")))


def day_ahead(fitted, frame, days, outputs, **request):
    """Each output's first path, for that many days from 2021 on."""
    made, first = [], days_of("2021-01-01", "2021-01-02").days[0] - frame.grid.days[0]
    for step in SLOTS * (first + np.arange(days)):
        ahead, recent = (frame.part(slice(step + a, step + b)) for a, b in ((0, SLOTS), (-168, 0)))
        drivers = ahead.only(["temperature", "holiday"])
        made.append(
            fitted.simulate(ahead.grid, recent=recent, inputs=drivers, outputs=outputs, **request)
        )
    span = frame.part(slice(SLOTS * first, SLOTS * (first + days)))
    return span, {name: np.hstack([each[name] for each in made]) for name in outputs}


def test_iterating_gives_what_repeated_statsmodels_fits_give():
    rng = np.random.default_rng(2)
    design, errors = np.vstack([np.ones(400), rng.normal(size=(3, 400))]), rng.normal(size=400)
    load = design.sum(axis=0) + errors + 0.4 * np.roll(errors, 1) - 0.2 * np.roll(errors, 7)
    found, fit = iterated_least_squares(design, load, np.ones(400, bool)), OLS(load, design.T).fit()
    for _ in range(found.turns - 1):
        lags = [np.r_[np.zeros(lag), fit.resid[:-lag]] for lag in (1, 7)]
        fit = OLS(load, np.vstack([design, *lags]).T).fit()
    assert found.has_settled
    np.testing.assert_allclose(np.r_[found.slopes, found.lag_slopes], fit.params, atol=1e-9)


def test_the_papers_equation_recovers_its_coefficients_and_forecasts_by_them(planted):
    fitted = Fitted(
        EQUATIONS, with_gap(planted, "load", slice(900, 930)), equation="3.1", knots=KNOTS
    )
    for name, slope in PLANTED.items():
        assert np.mean(fitted.parameters.coefficients[name]) == pytest.approx(slope, rel=0.15), name
    span, made = day_ahead(fitted, planted, 30, ["load_forecast"])
    assert np.abs(made["load_forecast"][0] / span["median"] - 1).mean() < 0.002


@pytest.mark.parametrize("equation", ["refined", "3.2", "3.3", "3.4"])
def test_unseen_days_fall_in_the_paths_as_often_as_they_should(planted, equation):
    history = before(planted, days_of("2021-01-01", "2021-01-02"))
    fitted = Fitted(EQUATIONS, history, equation=equation, knots=KNOTS)
    span, made = day_ahead(fitted, planted, 120, ["load", "load_forecast"], paths=100)
    low, high = np.quantile(made["load"], [0.1, 0.9], axis=0)
    assert ((span["load"] > low) & (span["load"] < high)).mean() == pytest.approx(0.79, abs=0.08)
    assert np.abs(made["load_forecast"][0] / span["median"] - 1).mean() < 0.008
    surprise = made["load"] / made["load_forecast"]
    assert np.corrcoef(surprise[:, 0::SLOTS].ravel(), surprise[:, 3::SLOTS].ravel())[0, 1] > 0.6


@pytest.mark.parametrize("options", [{}, {"equation": "3.3", "noon_update": True}])
def test_a_high_morning_raises_the_afternoon(planted, options):
    afternoon = days_of("2021-03-03T12:00", "2021-03-04")
    fitted, recent = Fitted(EQUATIONS, planted, **options), before(planted, afternoon)
    lifted = with_columns(
        recent, load=recent["load"] * np.r_[np.ones(recent.grid.size - 2), 1.02, 1.02]
    )
    plain, high = (
        fitted.simulate(afternoon, 50, recent=r)["load"].mean() for r in (recent, lifted)
    )
    # Each error is four parts the day's and one part its own, in variance.
    passed_on = np.mean(fitted.parameters.coefficients["load[0,06:00]"][2:]) if options else 8 / 9
    assert high / plain == pytest.approx(1.02**passed_on, abs=0.0005 if options else 0.004)


def test_a_long_run_keeps_history_and_answers_its_what_ifs(planted, refined):
    years = days_of("2030-01-01", "2036-01-01")
    plain, levels = refined.simulate(years)["load"], [0.01, 0.5, 0.99]
    np.testing.assert_allclose(
        np.quantile(plain, levels), np.quantile(planted["load"], levels), 0.03
    )
    grown = refined.simulate(years, load_growth=0.02, base_year=2030)["load"]
    assert (grown / plain)[:, -100].mean() == pytest.approx(1.02**5, abs=1e-3)
    warmer = refined.simulate(years, temperature_shift=2)["load"] / plain
    month = clock.month_of(years.days).repeat(SLOTS)
    assert (
        warmer[:, month == month[0]].mean()
        > 1.03
        > 1
        > warmer[:, month == month[190 * SLOTS]].mean()
    )
    assert refined.review(years).drivers == {"temperature": "history", "holiday": "calendar"}


@pytest.mark.parametrize("model", [EQUATIONS, QUANTILES, HOLT], ids=lambda model: model.name)
def test_load_may_be_zero_or_negative(planted, model):
    net = with_columns(planted, load=planted["load"] - np.quantile(planted["load"], 0.2))
    fitted = Fitted(model, net, **quickly(model))
    assert any("zero or negative" in text for text in fitted.fit.warnings)
    week = days_of("2021-10-01", "2021-10-08")
    made = fitted.simulate(week, 50, recent=before(net, week), inputs=net.only(["temperature"]))[
        "load"
    ]
    assert made.min() < 0 < made.max()
    assert abs(made.mean() - net.on(week)["load"].mean()) < net["load"].std() / 2


def test_missing_temperature_and_holidays_are_told(planted):
    bare = Fitted(EQUATIONS, planted.only(["load"]))
    assert "no temperature" in bare.fit.warnings[0]
    assert "calendar AU was taken" in bare.fit.warnings[1]
    with pytest.raises(InputError, match="no temperature"):
        bare.review(days_of("2030-01-01", "2030-01-02"), temperature_shift=1)
    holed = Fitted(EQUATIONS, with_gap(planted, "temperature", slice(4000, 4040)))
    assert "gaps on 10 days" in holed.fit.warnings[0]
    with pytest.raises(TooLittleHistoryError, match="withhold it"):
        Fitted(EQUATIONS, with_gap(planted, "temperature", slice(40, None)))
    with pytest.raises(InputError, match="holiday has the value 7"):
        Fitted(EQUATIONS, with_columns(planted, holiday=7 * planted["holiday"]))


def test_the_daily_shape_stays_on_the_clock_through_its_changes():
    grid, rng = grid_of("2024-01-01", "2025-03-01", 60), np.random.default_rng(3)
    hour = clock.wall_clock(grid.starts, grid.timezone) // 3600 % 24
    history = Frame(grid, {"load": 1000 + 300 * (hour == 18) + rng.normal(0, 5, grid.size)})
    year = grid_of("2026-01-01", "2027-01-01", 60)
    for model in (EQUATIONS, HOLT):
        path = Fitted(model, history).simulate(year, 1)["load"][0]
        assert set(DayTable(year).fold(path).argmax(axis=1)) == {18}


def test_equations_that_explode_are_refused(planted):
    fitted = Fitted(EQUATIONS, planted, equation="3.1")
    fitted.parameters.coefficients["load[-1]"] = [0.9] * SLOTS
    with pytest.raises(InputError, match="explode"):
        fitted.review(days_of("2030-01-01", "2031-01-01"))


@pytest.mark.parametrize("equation", ["refined", "4.1", "4.3"])
def test_quantiles_cover_never_cross_and_hold_their_paths(planted, equation):
    history = planted.part(
        planted.grid.steps_within(*days_of("2017-01-01", "2021-01-01").edges[[0, -1]])
    )
    fitted = Fitted(QUANTILES, history, equation=equation, burn_in=150, draws=300)
    names = ["load_p10", "load_p50", "load_p90"]
    span, made = day_ahead(fitted, planted, 150, ["load", *names], paths=40)
    assert (np.diff([made[name] for name in names], axis=0) > 0).all()
    for name, level in zip(names, (0.1, 0.5, 0.9), strict=True):
        assert (span["load"] < made[name][0]).mean() == pytest.approx(level, abs=0.1)
        assert (made["load"] < made[name]).mean() == pytest.approx(level, abs=0.015)
    years = fitted.simulate(days_of("2030-01-01", "2032-01-01"), outputs=names)
    assert (np.diff([years[name] for name in names], axis=0) > 0).all()


@pytest.mark.parametrize("errors", ["laplace", "dirichlet"])
def test_pieces_give_the_whole_fit_and_a_short_chain_says_so(planted, errors):
    history = planted.part(slice(0, 500 * SLOTS)).only(["load", "temperature"])
    options = QUANTILES.options_type(burn_in=10, draws=20, errors=errors)
    pieces = [QUANTILES.fit_piece(history, options, part) for part in (range(1), range(1, SLOTS))]
    whole = QUANTILES.calibrate(history, options)
    assert QUANTILES.assemble(history, options, pieces).parameters == whole.parameters
    assert not whole.diagnostics["converged"]
    assert any("not converged" in text for text in whole.warnings)


def test_holt_winters_recovers_the_rates_of_equation_3_6():
    grid, rng = grid_of("2020-01-06", "2022-01-03", 120, BRISBANE), np.random.default_rng(4)
    gamma, phi, alpha = 0.05 + 0.2 * np.eye(7), 0.6, 0.05
    seasons = 30 * np.sin(np.arange(12) / 2)[:, None] - 20.0 * (np.arange(7) > 4)
    level, residual, load = 1000.0, 0.0, np.empty(grid.size)
    for step in range(grid.size):
        slot, weekday = step % 12, step // 12 % 7
        residual = phi * residual + rng.normal()
        load[step] = level + seasons[slot, weekday] + residual
        level += alpha * residual
        seasons[slot] += gamma[:, weekday] * residual
    history = Frame(grid, {"load": load})
    fitted = Fitted(HOLT, history, method="paper", transform="none")
    found, is_own = fitted.parameters, np.eye(7, dtype=bool)
    assert (found.level_rate, found.persistence) == pytest.approx((alpha, phi), abs=0.03)
    rates = np.array(found.seasonal_rates)
    assert (rates[is_own].mean(), rates[~is_own].mean()) == pytest.approx((0.25, 0.05), abs=0.04)
    first = fitted.simulate(
        grid_of("2022-01-03", "2022-01-04", 120, BRISBANE), 2000, recent=history
    )
    assert first["load"][:, 0].mean() == pytest.approx(
        level + seasons[0, 0] + phi * residual, abs=0.5
    )
    assert first["load"][:, 0].std() == pytest.approx(1, abs=0.15)
    found.trend_rate = 0.001
    with pytest.raises(InputError, match="wander"):
        fitted.review(grid_of("2022-01-03", "2024-01-01", 120, BRISBANE))


@pytest.mark.parametrize("model", [EQUATIONS, QUANTILES], ids=lambda model: model.name)
def test_a_short_fine_history_does_not_blow_up(real, model):
    """Without further shrinking, the day's shape grows tenfold in a month."""
    start, end = "2021-10-01", "2021-12-01"
    load = read_history(real("nem_qld_5min_2021_2022"), BRISBANE, start, end)["load"].to_numpy()
    history = Frame(grid_of(start, end, 5, BRISBANE), {"load": load})
    fitted = Fitted(model, history, **quickly(model))
    made = fitted.simulate(grid_of(end, "2022-03-01", 5, BRISBANE), 10, recent=history)["load"]
    assert 0.4 * load.min() < made.min() < made.max() < 1.6 * load.max()


def test_a_placeholder_and_a_flat_day_of_temperature_are_told(planted, refined):
    degrees = np.where(np.arange(planted.grid.size) == 5, -999, planted["temperature"])
    with pytest.raises(InputError, match="temperature is -999 at 2010-01-01T20:00"):
        Fitted(EQUATIONS, with_columns(planted, temperature=degrees))
    day = days_of("2021-01-01", "2021-01-02")
    flat = Frame(day, {"temperature": np.full(SLOTS, 25.0)})
    assert any("level through" in text for text in refined.review(day, inputs=flat).warnings)
