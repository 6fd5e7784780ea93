"""Fitting by conditional least squares, exact maximum likelihood or moment matching."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from models.errors import InputError
from models.numerics.arma.correlations import residual_tests
from models.numerics.arma.likelihood import HARMFUL_SHARE, Likelihood, Method
from models.numerics.arma.moments import Matching, MomentErrors
from models.numerics.arma.process import (
    Arma,
    Factor,
    Lags,
    Order,
    ar_reach,
    describe,
    differenced,
    from_partials,
)
from models.numerics.arma.regression import Design, Regression, slopes_of, unexplained
from models.numerics.arma.theory import autocovariances
from models.numerics.arrays import Floats

_EDGE = 0.9999  # of a partial autocorrelation
_MOST_ITERATIONS = 100


@dataclass(frozen=True)
class ArmaFit:
    arma: Arma
    method: Method
    intercept: float
    coefficients: dict[str, float]
    left_out: list[str]  # terms that history cannot tell from the others; their coefficient is 0
    residuals: Floats  # one-step errors, scaled to the variance of a shock; NaN where there is none
    log_likelihood: float
    converged: bool
    spoilt_share: float  # of the values, those left out because they lean on a filled gap
    details: dict[str, Any]  # what only this method can report

    @property
    def known_residuals(self) -> Floats:
        return self.residuals[~np.isnan(self.residuals)]

    @property
    def _noise_coefficients(self) -> int:
        return sum(order.ar + order.ma for order in self.arma.orders)

    def criterion(self, name: Literal["aic", "bic"]) -> float:
        fitted = self._noise_coefficients + len(self.coefficients) - len(self.left_out) + 2
        penalty = 2 if name == "aic" else np.log(len(self.known_residuals))
        return float(penalty * fitted - 2 * self.log_likelihood)

    def diagnostics(self, lags: int) -> dict[str, Any]:
        return {
            "orders": describe(self.arma.orders),
            "method": self.method,
            "converged": self.converged,
            "log_likelihood": self.log_likelihood,
            "aic": self.criterion("aic"),
            "bic": self.criterion("bic"),
            "terms_left_out": self.left_out,
            **self.details,
            "residuals": residual_tests(self.residuals, lags, self._noise_coefficients),
        }

    def warnings(self, name: str) -> list[str]:
        notes = []
        if not self.converged:
            notes.append(f"The fit of {name} did not converge. Try lower orders or another method.")
        if self.method != "moments" and self.spoilt_share > HARMFUL_SHARE:
            notes.append(
                f"{self.spoilt_share:.0%} of the values of {name} follow a gap. With long lags "
                "least squares fills them by forecasts, which weakens the MA terms. The method "
                "`moments` does not."
            )
        for factor in self.arma.factors:
            if factor.ar and np.abs(np.roots([1, *-np.array(factor.ar)])).max() > _EDGE - 1e-5:
                notes.append(
                    f"The AR factor of period {factor.period} of {name} has all but a unit root, "
                    "so its long-run spread is not to be trusted."
                )
        return notes


def fit_arma(
    regression: Regression,
    orders: Sequence[Order],
    method: Method = "least_squares",
    *,
    matching: Matching | None = None,
    given: int | None = None,
) -> ArmaFit:
    """Least squares takes the first `given` steps as they are: by default, as far as AR reaches."""
    design = Design(regression, orders)
    likelihood = Likelihood(design, orders, method, ar_reach(orders) if given is None else given)
    if method == "moments":
        changes = differenced(design.series, orders)
        slopes = slopes_of(changes[~np.isnan(changes[:, 0])])
        errors = MomentErrors(design.name, design.noise(slopes), orders, matching or Matching())
        # The surface has side valleys, so a second start is worth its small cost.
        best = min((_minimise(errors, orders, lean) for lean in (0.5, 0.9)), key=lambda b: b.cost)
        filtered = likelihood.filter(best.factors)
        sigma, details = errors.sigma(best.factors), errors.details(best.factors)
    else:
        best = _minimise(likelihood.scaled_errors, orders, 0.5)
        filtered = likelihood.filter(best.factors)
        slopes = slopes_of(filtered.errors)
        sigma, details = None, {}
    if (variance := design.noise_variance(slopes)) is not None:
        sigma = float(np.sqrt(variance / autocovariances(Lags(best.factors), 1)[0]))

    residuals = np.where(np.isnan(filtered.variances), np.nan, unexplained(filtered.errors, slopes))
    count, mean_square = int((~np.isnan(residuals)).sum()), np.nanmean(residuals**2)
    sigma = sigma or float(np.sqrt(mean_square))
    if method != "moments":
        errors_of_slopes = sigma * _standard_errors(filtered.errors[:, 1:])
        details["standard_errors"] = {
            "factors": best.standard_errors(orders, count),
            "coefficients": dict(zip(design.joint_names, errors_of_slopes.tolist(), strict=True)),
        }
    log_determinant = np.nansum(np.log(filtered.variances))
    intercept, coefficients = design.coefficients(slopes)
    return ArmaFit(
        arma=_checked(best.factors, sigma, design.name),
        method=method,
        intercept=intercept,
        coefficients=coefficients,
        left_out=design.left_out,
        residuals=likelihood.on_all_steps(residuals),
        log_likelihood=float(
            -(count * (np.log(2 * np.pi * mean_square) + 1) + log_determinant) / 2
        ),
        converged=best.converged,
        spoilt_share=likelihood.spoilt_share,
        details=details,
    )


def _checked(factors: Sequence[Factor], sigma: float, name: str) -> Arma:
    try:
        return Arma.model_validate({"factors": [f.model_dump() for f in factors], "sigma": sigma})
    except ValueError:
        raise InputError(
            f"The orders {describe(f.order for f in factors)} cannot be fitted to {name}: the best "
            "fit is not stationary or not invertible. Lower the orders, or change the differences."
        ) from None


@dataclass(frozen=True)
class _Minimum:
    factors: list[Factor]
    partials: Floats
    jacobian: Floats
    cost: float = 0.0
    converged: bool = True

    def standard_errors(self, orders: Sequence[Order], count: int) -> list[dict[str, Any]]:
        def flat(partials: Floats) -> Floats:
            return np.array([c for f in from_partials(orders, partials) for c in f.ar + f.ma])

        # Coefficients are linear in each partial, so a whole step gives the exact derivative.
        steps = np.eye(len(self.partials))
        chain = np.array([flat(self.partials + step) - flat(self.partials) for step in steps])
        jacobian = self.jacobian @ np.linalg.pinv(chain.reshape(steps.shape).T)
        errors = iter((np.sqrt(2 * self.cost / count) * _standard_errors(jacobian)).tolist())
        return [
            {
                "period": order.period,
                "ar": [next(errors) for _ in range(order.ar)],
                "ma": [next(errors) for _ in range(order.ma)],
            }
            for order in orders
        ]


def _standard_errors(columns: Floats) -> Floats:
    """Of least-squares slopes on the columns, for errors of unit variance."""
    gram = columns.T @ columns
    scale = np.sqrt(gram.diagonal()) + 1e-150
    inverse = np.linalg.inv(gram / scale / scale[:, None] + 1e-12 * np.eye(len(gram)))
    errors: Floats = np.sqrt(np.abs(inverse.diagonal())) / scale
    return errors


def _minimise(
    errors: Callable[[Sequence[Factor]], Floats], orders: Sequence[Order], lean: float
) -> _Minimum:
    """From AR factors that lean that much on their first lag: at zero, AR and MA would cancel."""
    from scipy import optimize

    first = np.array([lean * (k == 0 < o.ar) for o in orders for k in range(o.ar + o.ma)])
    at_first = _Minimum(from_partials(orders, first), first, np.zeros((0, 0)))
    # The optimiser's tolerances would otherwise depend on the series' unit.
    unit = float(np.linalg.norm(errors(at_first.factors))) or 1.0
    if not len(first):
        return replace(at_first, cost=0.5)
    best = optimize.least_squares(
        lambda partials: errors(from_partials(orders, partials)) / unit,
        first,
        bounds=(-_EDGE, _EDGE),
        diff_step=1e-6,
        ftol=1e-9,
        gtol=1e-10,
        max_nfev=_MOST_ITERATIONS,
    )
    factors = from_partials(orders, best.x)
    return _Minimum(factors, best.x, best.jac * unit, best.cost * unit**2, bool(best.success))
