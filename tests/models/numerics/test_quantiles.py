import numpy as np
import pytest
from scipy import optimize, signal, stats
from statsmodels.regression.quantile_regression import QuantReg

from models.numerics.quantiles.convergence import effective_draws, split_rhat
from models.numerics.quantiles.exact import QuantileRegression
from models.numerics.quantiles.laplace import Problem, sample_laplace
from models.numerics.quantiles.mixture import sample_mixture

SLOPES, LAGS = np.array([3, 2, -1, 0.5]), [0.4, -0.3]


def sample(size, seed=1):
    rng = np.random.default_rng(seed)
    return np.column_stack([np.ones(size), rng.normal(size=(size, 3))]), rng.standard_t(5, size)


def pinball(residuals, level, weights):
    return weights @ np.maximum(level * residuals, (level - 1) * residuals)


@pytest.mark.parametrize("seed", range(6))
def test_the_simplex_reaches_the_optimum_of_the_linear_program(seed):
    """With ties, a repeated term and weights of zero."""
    design, errors = sample(120, seed)
    design = np.column_stack([design.round(seed % 3), 2 * design[:, 1].round(seed % 3)])
    outcomes = (design[:, :4] @ SLOPES + errors).round(seed % 2)
    regression, levels = QuantileRegression(design, outcomes), [0.03, 0.5, 0.8]
    for weights in (None, np.random.default_rng(seed).poisson(1, 120).astype(float)):
        own = np.ones(120) if weights is None else weights
        for level, slopes in zip(levels, regression.fit(levels, weights), strict=True):
            best = optimize.linprog(
                np.r_[np.zeros(5), level * own, (1 - level) * own],
                A_eq=np.hstack([design, np.eye(120), -np.eye(120)]),
                b_eq=outcomes,
                bounds=[(None, None)] * 5 + [(0, None)] * 240,
            )
            assert pinball(outcomes - design @ slopes, level, own) == pytest.approx(best.fun, 1e-5)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_without_lags_the_posterior_mean_is_that_of_quantreg(level):
    design, errors = sample(1000)
    outcomes = design @ SLOPES + errors * (1 + 0.3 * design[:, 1].clip(-2))
    problem = Problem.of(design, outcomes, np.ones(1000, bool))
    chain = sample_laplace(problem, level, has_lags=False, burn_in=200, draws=1500, seed=1)
    theirs, ours = QuantReg(outcomes, design).fit(level), problem.slopes(chain.draws).mean(axis=0)
    assert (np.abs(ours[:4] - theirs.params) < 0.75 * theirs.bse).all()
    assert not ours[4:].any()


@pytest.mark.parametrize("level", [0.25, 0.5])
def test_both_samplers_recover_slopes_and_lags_across_gaps(level):
    design, errors = sample(2000)
    errors -= stats.t(5).ppf(level)
    outcomes = design @ SLOPES + signal.lfilter([1, LAGS[0], *[0] * 5, LAGS[1]], 1, errors)
    is_used = np.arange(2000) % 400 > 5
    problem = Problem.of(design, np.where(is_used, outcomes, np.nan), is_used)
    length = {"burn_in": 200, "draws": 600, "seed": 2}
    laplace = sample_laplace(problem, level, has_lags=True, **length)
    for chain in (laplace, sample_mixture(problem, level, laplace, **length)):
        point = chain.draws.mean(axis=0)
        np.testing.assert_allclose(problem.slopes(point[None])[0], [*SLOPES, *LAGS], atol=0.13)
        assert (problem.errors(point)[is_used] < 0).mean() == pytest.approx(level, abs=0.03)
        assert 0.1 < chain.acceptance < 0.5
    assert split_rhat(laplace.draws).max() < 1.2


def test_convergence_figures_match_an_autoregression():
    noise = np.random.default_rng(1).normal(size=(40_000, 1))
    draws = np.hstack([noise, signal.lfilter([1], [1, -0.8], noise, axis=0), noise.cumsum(axis=0)])
    np.testing.assert_allclose(effective_draws(draws)[:2], [40_000, 40_000 * 0.2 / 1.8], rtol=0.1)
    assert split_rhat(draws)[:2].max() < 1.01 < 1.2 < split_rhat(draws)[2]
