"""The load equations and the Gibbs sampler beside statsmodels and NumPy, on one core."""

import workers  # noqa: F401  # holds the linear algebra to one thread

# isort: split
import numpy as np
from scipy import linalg
from statsmodels.regression.linear_model import OLS

from benchmarks.cases import three_years_of_load
from benchmarks.report import in_turns, print_table
from models.engines.load_equations.calibration import paper_designs, prepare
from models.engines.load_equations.model import LoadEquations
from models.engines.load_equations.options import LoadEquationsOptions
from models.numerics.quantiles.exact import independent_columns
from models.numerics.quantiles.laplace import Problem, sample_laplace
from tests.support.modelling import Fitted


def regressions(history, equation):
    """For each slot, its design and its load on the usable days."""
    tables, terms = prepare(history, LoadEquationsOptions(equation=equation))
    usable = tables.usable(terms)
    for slot, design in enumerate(paper_designs(tables, terms, usable)):
        design = design[:, usable[:, slot]].T
        yield design[:, independent_columns(design)], tables.load[usable[:, slot], slot]


def equations(history):
    """Ours is the whole calibration. statsmodels is handed the designs."""
    turns = Fitted(LoadEquations(), history, equation="3.4").diagnostics["iterations"]
    problems = list(regressions(history, "3.4"))

    def statsmodels():
        found = []
        for (design, load), count in zip(problems, turns, strict=True):
            fit = OLS(load, design).fit()
            for _ in range(count - 1):
                lags = [np.r_[np.zeros(lag), fit.resid[:-lag]] for lag in (1, 7)]
                fit = OLS(load, np.column_stack([design, *lags])).fit()
            found.append(fit.params[-2])
        return found

    seconds, made = in_turns(
        3,
        **{"equation 3.4": lambda: Fitted(LoadEquations(), history, equation="3.4")},
        refined=lambda: Fitted(LoadEquations(), history),
        statsmodels=statsmodels,
    )
    ours = made["equation 3.4"].parameters.coefficients["residual[-1]"]
    np.testing.assert_allclose(ours, made["statsmodels"], atol=1e-4)
    return {
        name: {"seconds": value, "times equation 3.4": value / seconds["equation 3.4"]}
        for name, value in seconds.items()
    }


def numpy_gibbs(design, load, level, draws, rng):
    """Kozumi and Kobayashi's sampler, with every step vectorised."""
    skew, spread = (1 - 2 * level) / (level * (1 - level)), 2 / (level * (1 - level))
    weights, scale, made = np.ones(len(load)), 1.0, np.empty((draws, design.shape[1]))
    for turn in range(draws):
        roots = 1 / np.sqrt(spread * scale * weights)
        weighted = design * roots[:, None]
        root = np.linalg.cholesky(weighted.T @ weighted)
        pull = weighted.T @ ((load - skew * weights) * roots)
        white = linalg.solve_triangular(root, pull, lower=True, check_finite=False)
        white += rng.standard_normal(len(white))
        made[turn] = linalg.solve_triangular(root.T, white, check_finite=False)
        errors, shape = load - design @ made[turn], 2 / scale + skew**2 / (spread * scale)
        weights = 1 / rng.wald(np.sqrt(shape * spread * scale) / np.abs(errors), shape)
        total = weights.sum() + ((errors - skew * weights) ** 2 / (2 * spread * weights)).sum()
        scale = total / rng.standard_gamma(1.5 * len(load))
    return made


def gibbs(history, terms, level=0.9, draws=4000):
    """One equation without lags, on the first so many of equation 3.3's terms."""
    design, load = list(regressions(history, "3.3"))[30]
    problem = Problem.of(design[:, :terms], load, np.ones(len(load), bool))
    design, load = np.ascontiguousarray(problem.table[:, :-1]), problem.table[:, -1].copy()

    def ours():
        return sample_laplace(problem, level, has_lags=False, burn_in=0, draws=draws, seed=1).draws

    ours()
    seconds, made = in_turns(
        5,
        ours=ours,
        numpy=lambda: numpy_gibbs(design, load, level, draws, np.random.default_rng(1)),
    )
    apart = made["ours"][500:, :terms].mean(axis=0) - made["numpy"][500:].mean(axis=0)
    assert (np.abs(apart) < 0.6 * made["numpy"][500:].std(axis=0)).all()
    each = {f"{name}, microseconds a draw": 1e6 * value / draws for name, value in seconds.items()}
    return each | {"NumPy, times ours": seconds["numpy"] / seconds["ours"]}


def main():
    history = three_years_of_load()
    print_table("48 load equations on three years", equations(history))
    sizes = {"7 terms, as the default": 7, "30 terms, as equation 4.1": 30}
    print_table("The Gibbs sampler", {name: gibbs(history, terms) for name, terms in sizes.items()})


if __name__ == "__main__":
    main()
