"""The ARMA core against statsmodels, SciPy and known parameters."""

import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima_process import arma_acovf, arma_pacf
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.stattools import acf

from models.errors import InputError, TooLittleHistoryError
from models.numerics.arma import likelihood
from models.numerics.arma.correlations import autocorrelations, residual_tests
from models.numerics.arma.filtering import exact_filter, long_run_start, start_after
from models.numerics.arma.fitting import fit_arma
from models.numerics.arma.likelihood import check_method
from models.numerics.arma.paths import NoisePaths, respond
from models.numerics.arma.process import Arma, Order, describe
from models.numerics.arma.regression import Regression, check_fittable
from models.numerics.arma.search import Search, search_orders
from models.numerics.arma.shocks import draw, fit_degrees_of_freedom, symmetric_shocks
from models.numerics.arma.theory import autocovariances, partial_autocorrelations
from models.numerics.streams import Streams
from tests.support.modelling import grid_of


def arma_of(*factors, sigma=1.0):
    """Each factor is (period, ar, differences, ma)."""
    names = ("period", "ar", "differences", "ma")
    return Arma(factors=[dict(zip(names, f, strict=True)) for f in factors], sigma=sigma)


PROCESSES = {
    "white": arma_of((1, [], 0, []), (4, [], 0, [])),
    "moving average": arma_of((1, [], 0, [0.5, -0.2]), (4, [], 0, [0.4]), sigma=0.3),
    "daily": arma_of((1, [0.7], 0, [0.3]), (24, [0.6], 0, [-0.3]), sigma=2),
    "long": arma_of((1, [0.5, 0.2, -0.1], 0, [0.3]), (7, [0.4, 0.2], 0, [-0.3, 0.1])),
    "differenced": arma_of((1, [0.5], 1, [0.3]), (12, [0.3], 0, []), sigma=0.5),
    "twice": arma_of((1, [0.4], 2, [-0.5]), (4, [], 0, [0.2])),
    "airline": arma_of((1, [], 1, [-0.4]), (12, [0.3], 1, [-0.6]), sigma=3),
}
every_process = pytest.mark.parametrize("arma", PROCESSES.values(), ids=PROCESSES)


def sarimax(arma, values, exog=None, slopes=(), **options):
    """statsmodels' model of the same process, and its parameters."""
    plain, seasonal = arma.factors
    order, seasonal_order = ((len(f.ar), f.differences, len(f.ma)) for f in arma.factors)
    model = SARIMAX(
        values, exog, order=order, seasonal_order=(*seasonal_order, seasonal.period), **options
    )
    model.ssm.tolerance = 0  # it would take the variance for settled too soon after a gap
    return model, [*slopes, *plain.ar, *plain.ma, *seasonal.ar, *seasonal.ma, arma.sigma**2]


def sample(arma, steps, seed, gaps=0.0):
    """By SciPy, from polynomials that NumPy multiplies."""
    rng, ar, ma = np.random.default_rng(seed), np.poly1d(1), np.poly1d(1)
    for factor in arma.factors:
        lag = np.poly1d([1] + [0] * factor.period)
        ar *= np.poly1d([*-np.array(factor.ar[::-1]), 1])(lag) * (1 - lag) ** factor.differences
        ma *= np.poly1d([*factor.ma[::-1], 1])(lag) * np.poly1d(1)
    shocks = arma.sigma * rng.standard_normal(steps + 200)
    values = signal.lfilter(ma.coeffs[::-1], ar.coeffs[::-1], shocks)[200:]
    values[rng.random(steps) < gaps] = np.nan
    return values


def flat(arma):
    return [c for factor in arma.factors for c in factor.ar + factor.ma]


@every_process
def test_the_kernel_equals_statsmodels_on_the_same_shocks(arma):
    rng, steps = np.random.default_rng(1), 2500
    shocks, exog, slopes = rng.standard_normal(steps), rng.normal(size=(steps, 2)), [2.0, -0.5]
    model, parameters = sarimax(arma, np.zeros(steps), exog, slopes)
    # A shock of theirs shows one step later.
    theirs = model.simulate(
        parameters,
        steps,
        state_shocks=np.roll(shocks, -1),
        measurement_shocks=np.zeros(steps),
        initial_state=model.ssm["selection"][:, 0] * 0,
    )
    shocks[0] = 0
    ours = exog @ slopes + respond(arma.lags, shocks)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9 * np.abs(theirs).max())


@every_process
def test_correlations_equal_statsmodels(arma):
    lags = arma.lags
    gamma = autocovariances(lags, 60)
    expected = arma_acovf(lags.stationary, lags.moving_average, 60)
    np.testing.assert_allclose(gamma, expected, atol=1e-10)
    expected = arma_pacf(lags.stationary, lags.moving_average, 60)
    np.testing.assert_allclose(partial_autocorrelations(gamma / gamma[0]), expected, atol=1e-9)


@every_process
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_the_filter_equals_statsmodels(arma, gaps):
    values = sample(arma, 400, 2, gaps)
    values -= np.nanmean(values[:20])
    model, parameters = sarimax(arma, values, use_exact_diffuse=True)
    theirs, ours = model.filter(parameters), exact_filter(arma.lags, values[:, None])
    told = ~np.isnan(ours.variances)
    assert told.sum() == np.isfinite(values).sum() - (len(arma.lags.differences) - 1)
    variances = theirs.forecasts_error_cov[0, 0][told] / arma.sigma**2
    np.testing.assert_allclose(ours.variances[told], variances, rtol=1e-4)
    errors = theirs.forecasts_error[0][told] / np.sqrt(variances)
    np.testing.assert_allclose(ours.errors[told, 0], errors, atol=1e-3)


@every_process
@pytest.mark.parametrize(("gaps", "lead"), [(0, 0), (0.5, 3)])
def test_paths_have_the_mean_and_variance_of_the_forecast(arma, gaps, lead):
    values = np.append(sample(arma, 300, 3, gaps), [np.nan] * lead)
    model, parameters = sarimax(arma, values, use_exact_diffuse=True)
    forecast = model.filter(parameters).get_forecast(48)
    start, count = start_after(arma, values) or long_run_start(arma), 20_000
    horizon = grid_of("2027-01-01", "2027-01-03", 60)
    noise = NoisePaths(arma, symmetric_shocks(), start, horizon, Streams(4))
    paths = noise.around(np.zeros((1, 48)), range(count)).astype(float)
    np.testing.assert_allclose(noise.expected(), forecast.predicted_mean, rtol=1e-5, atol=1e-3)
    off = (paths.mean(axis=0) - forecast.predicted_mean) / forecast.se_mean
    assert np.abs(off).max() < 4 / count**0.5
    np.testing.assert_allclose(paths.std(axis=0), forecast.se_mean, rtol=0.02)


def test_the_long_run_start_is_stationary_from_the_first_step():
    arma, horizon = PROCESSES["daily"], grid_of("2027-01-01", "2027-01-03", 60)
    noise = NoisePaths(arma, symmetric_shocks(), long_run_start(arma), horizon, Streams(5))
    covariance = np.cov(noise.around(np.zeros((1, 48)), range(40_000)).T)
    gamma = arma_acovf(arma.lags.stationary, arma.lags.moving_average, 48, arma.sigma**2)
    np.testing.assert_allclose(covariance[0], gamma, atol=0.03 * gamma[0])
    np.testing.assert_allclose(covariance.diagonal(), gamma[0], rtol=0.03)


def test_an_observation_that_has_faded_or_cannot_fix_the_level_gives_no_start():
    values = sample(PROCESSES["daily"], 200, 6)
    assert start_after(PROCESSES["daily"], np.append(values, [np.nan] * 50)).lead == 50
    assert start_after(PROCESSES["daily"], np.append(values, [np.nan] * 2000)) is None
    assert start_after(PROCESSES["airline"], np.append(values, [np.nan] * 2000)).lead == 2000
    assert start_after(PROCESSES["airline"], values[:5]) is None


def test_a_state_too_long_for_the_exact_filter_still_continues_the_series():
    arma = arma_of((1, [0.5], 1, []), (48, [0.3], 0, [-0.4]), (336, [], 1, [-0.5]))
    shocks = np.random.default_rng(7).standard_normal(20_000)
    shocks[-100:] = 0
    values = respond(arma.lags, shocks)
    start = start_after(arma, values[:-100])
    np.testing.assert_allclose(respond(arma.lags, shocks[-100:], start.mean), values[-100:])


@pytest.mark.parametrize(("df", "law"), [(None, stats.norm()), (4.0, stats.t(4, scale=0.5**0.5))])
def test_shocks_follow_their_law_into_the_tails(df, law):
    shocks, drawn = symmetric_shocks(df), np.empty(2_000_000)
    draw(np.uint64(8), 0, shocks.lines, shocks.pool, 1.0, drawn)
    assert stats.kstest(drawn[:200_000], law.cdf).pvalue > 0.01
    for tail in (drawn > law.isf(1e-4), drawn < law.ppf(1e-4)):
        assert tail.sum() == pytest.approx(200, abs=45)
    assert abs(np.corrcoef(drawn[1:], drawn[:-1])[0, 1]) < 0.003
    assert fit_degrees_of_freedom(drawn[:100_000]) == pytest.approx(
        df or 200, rel=0.05 if df else 0.6
    )


@pytest.mark.parametrize("method", ["least_squares", "maximum_likelihood", "moments"])
@pytest.mark.parametrize("gaps", [0, 0.15])
@pytest.mark.parametrize("name", ["daily", "differenced", "airline"])
def test_each_method_recovers_known_parameters(name, gaps, method):
    arma, steps = PROCESSES[name], 40_000 if method == "moments" else 10_000
    load, wave = np.random.default_rng(9).normal(50, 5, steps), np.sin(np.arange(steps) / 3)
    values = 7 + 0.4 * load + 5 * wave + sample(arma, steps, 10, gaps)
    fit = fit_arma(Regression("y", values, {"load": load}, {"wave": wave}), arma.orders, method)
    assert fit.converged
    np.testing.assert_allclose(
        flat(fit.arma), flat(arma), atol=0.07 if method == "moments" else 0.04
    )
    assert fit.arma.sigma == pytest.approx(arma.sigma, rel=0.03)
    assert fit.coefficients == pytest.approx({"load": 0.4, "wave": 5}, rel=0.05)
    assert name != "daily" or fit.intercept == pytest.approx(7, abs=1)


@pytest.mark.parametrize("gaps", [0, 0.03])
def test_least_squares_recovers_two_seasons(gaps):
    arma = arma_of((1, [0.4], 1, []), (48, [0.3], 1, [-0.7]), (336, [0.2], 1, [-0.6]))
    values = sample(arma, 50_000, 11)
    values[np.random.default_rng(11).random(500).repeat(100) < gaps] = np.nan
    fit = fit_arma(Regression("y", values), arma.orders)
    np.testing.assert_allclose(flat(fit.arma), flat(arma), atol=0.06)
    assert fit.arma.sigma == pytest.approx(1, rel=0.06)


def test_least_squares_with_gaps_unweighed_is_still_close(monkeypatch):
    monkeypatch.setattr(likelihood, "_GAP_WORK", 0)
    arma = PROCESSES["daily"]
    fit = fit_arma(Regression("y", sample(arma, 20_000, 12, 0.04)), arma.orders)
    np.testing.assert_allclose(flat(fit.arma), flat(arma), atol=0.04)
    assert fit.arma.sigma == pytest.approx(arma.sigma, rel=0.03)


def test_maximum_likelihood_finds_the_maximum_that_statsmodels_finds():
    arma = arma_of((1, [0.7], 0, [0.3]), (4, [0.5], 0, []), sigma=2)
    values = sample(arma, 500, 13, 0.1)
    values -= np.nanmean(values)
    theirs = sarimax(arma, values)[0].fit(disp=False, cov_type="approx")
    ours = fit_arma(Regression("y", values), arma.orders, "maximum_likelihood")
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-3)
    np.testing.assert_allclose([*flat(ours.arma), ours.arma.sigma**2], theirs.params, atol=2e-3)
    errors = ours.details["standard_errors"]["factors"]
    np.testing.assert_allclose(
        [e for f in errors for e in f["ar"] + f["ma"]], theirs.bse[:3], rtol=0.15
    )


def test_a_fit_does_not_depend_on_the_unit():
    arma = PROCESSES["daily"]
    small, large = (
        fit_arma(Regression("y", sample(arma, 2000, 14) * unit), arma.orders)
        for unit in (1e-6, 1e6)
    )
    np.testing.assert_allclose(flat(small.arma), flat(large.arma), atol=1e-4)


def test_the_search_finds_the_true_orders_within_its_bounds():
    arma = arma_of((1, [0.5, 0.3], 0, []), (12, [], 0, [0.5]))
    regression = Regression("y", sample(arma, 5000, 15))
    first = [Order(ar=1, ma=1), Order(period=12, ar=1, ma=1)]
    fit = search_orders(regression, first, "least_squares", Search())
    assert describe(fit.arma.orders) == "(2,0,0)(0,0,1)12"
    short = search_orders(regression, first, "least_squares", Search(max_fits=3))
    assert len(short.details["search"]) == 3


def test_terms_that_history_cannot_tell_apart_are_left_out():
    load = np.random.default_rng(16).normal(size=500)
    terms = {"load": load, "twice": 2 * load, "flat": np.full(500, 0.1)}
    values = 3 * load + sample(PROCESSES["white"], 500, 17)
    fit = fit_arma(Regression("y", values, terms), [Order(ar=1)])
    assert fit.left_out == ["twice", "flat"]
    assert fit.coefficients == pytest.approx({"load": 3, "twice": 0, "flat": 0}, abs=0.15)
    with pytest.raises(InputError, match="follows its regressors"):
        fit_arma(Regression("y", 3 * load + 1, terms), [Order(ar=1)])


def test_sample_autocorrelations_with_gaps_equal_statsmodels():
    values = sample(PROCESSES["daily"], 1000, 18, 0.4)
    for divisor, adjusted in (("values", False), ("pairs", True)):
        expected = acf(values, adjusted, 30, missing="conservative", result_object=False)
        np.testing.assert_allclose(autocorrelations(values, 31, divisor)[0], expected, atol=1e-12)


def test_residual_tests_equal_statsmodels_and_scipy():
    values = np.random.default_rng(19).normal(0.1, np.linspace(1, 1.3, 300))
    found, theirs = residual_tests(values, 24, 4), acorr_ljungbox(values, [24], model_df=4)
    assert found["ljung_box"]["statistic"] == pytest.approx(theirs["lb_stat"].item())
    assert found["ljung_box"]["p_value"] == pytest.approx(theirs["lb_pvalue"].item())
    assert found["mean_p_value"] == pytest.approx(stats.ttest_1samp(values, 0).pvalue)
    levene = stats.levene(*np.split(values, 3), center="median")
    assert found["constant_variance_p_value"] == pytest.approx(levene.pvalue)


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ((1, [1.0], 0, []), "not stationary"),
        ((1, [0.6, 0.5], 0, []), "not stationary"),
        ((24, [-1.2], 1, []), "period 24 is not stationary"),
        ((1, [], 0, [-0.7, -0.4]), "not invertible"),
        ((4000, [0.1, 0.1], 0, []), "8,000 steps back"),
    ],
)
def test_impossible_processes_are_refused(factor, words):
    with pytest.raises(ValueError, match=words):
        arma_of(factor)


def test_roots_too_near_the_unit_circle_run_or_are_refused():
    arma = arma_of((1, [0.9999], 0, []), (24, [0.9999], 0, []))
    assert np.isfinite(long_run_start(arma).spread).all()
    with pytest.raises(ValueError, match="all but not stationary"):
        arma_of(*((period, [0.9999], 0, []) for period in (1, 24, 168)))


def test_what_cannot_be_fitted_is_refused():
    values = sample(PROCESSES["white"], 300, 20)
    with pytest.raises(TooLittleHistoryError, match=r"\(1,0,0\)168 .* at least"):
        check_fittable("y", values, [Order(period=168, ar=1)])
    with pytest.raises(InputError, match="y is constant, so"):
        check_fittable("y", values * 0 + 0.1, [Order(ar=1)])
    with pytest.raises(InputError, match="constant once it is differenced"):
        check_fittable("y", np.arange(300) * 0.1, [Order(differences=1)])
    with pytest.raises(InputError, match="Use least_squares"):
        check_method("maximum_likelihood", [Order(period=2016, ar=1)], 100_000)
