import numpy as np
import pytest
import scoringrules
import statsmodels.api as sm
from scipy import stats

from models.numerics import scores

NUMPY = {"backend": "numpy"}


@pytest.mark.parametrize(("count", "steps"), [(2, 1), (3, 7), (100, 96)])
def test_scores_equal_those_of_scoringrules(count, steps):
    rng = np.random.default_rng(count)
    paths, outcomes = (
        rng.lognormal(3, 1, (count, steps)).round(),
        rng.lognormal(3, 1, steps).round(),
    )
    np.testing.assert_allclose(
        scores.crps(paths, outcomes),
        scoringrules.crps_ensemble(outcomes, paths.T, estimator="fair", **NUMPY),
        atol=1e-9,
    )
    assert scores.energy_score(paths, outcomes) == pytest.approx(
        scoringrules.es_ensemble(outcomes, paths, estimator="fair", **NUMPY), abs=1e-6
    )
    assert scores.variogram_score(paths, outcomes) == pytest.approx(
        scoringrules.vs_ensemble(outcomes, paths, p=0.5, **NUMPY)
    )
    np.testing.assert_allclose(
        scores.pinball(paths[0], outcomes, 0.9),
        scoringrules.quantile_score(outcomes, paths[0], 0.9, **NUMPY),
    )


def test_few_paths_give_the_normal_laws_own_crps():
    rng = np.random.default_rng(1)
    found = scores.crps(rng.normal(size=(3, 200_000)), rng.normal(size=200_000))
    assert found.mean() == pytest.approx(1 / np.sqrt(np.pi), abs=0.004)


def test_a_true_forecasts_pit_is_flat_despite_ties_and_few_paths():
    draws = np.random.default_rng(2).poisson(1, (8, 100_000))
    below, tied = (draws[1:] < draws[0]).sum(axis=0), (draws[1:] == draws[0]).sum(axis=0)
    np.testing.assert_allclose(scores.pit_histogram(below, tied, 7, 10), 0.1, atol=0.003)
    assert scores.pit_histogram(0 * below + 7, 0 * tied, 7, 8)[-1] == 1


def test_diebold_mariano_is_a_regression_on_a_constant_with_newey_west_errors():
    differences = np.convolve(np.random.default_rng(3).normal(0.05, size=303), np.ones(4), "valid")
    correction = {"maxlags": 6, "use_correction": True}
    fit = sm.OLS(differences, np.ones(300)).fit(cov_type="HAC", cov_kwds=correction, use_t=True)
    assert scores.diebold_mariano(differences, 3) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))


def test_diebold_mariano_holds_its_size_and_declines_too_few_origins():
    rng = np.random.default_rng(4)
    p_values = [scores.diebold_mariano(rng.normal(size=200), 0)[1] for _ in range(1000)]
    assert stats.kstest(p_values, "uniform").statistic < 0.05
    assert np.isnan(scores.diebold_mariano(rng.normal(size=9), 0)).all()
