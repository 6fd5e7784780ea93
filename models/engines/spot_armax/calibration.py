"""Fitting the last window of history, with either treatment of outliers."""

from typing import Any

import numpy as np

from models.contract import Fit
from models.engines.spot_armax.options import ArmaxOptions, ArmaxParameters, Coefficients, Marked
from models.engines.spot_armax.terms import terms_of
from models.errors import InputError, TooLittleHistoryError
from models.numerics import clock
from models.numerics.arma.fitting import ArmaFit, fit_arma
from models.numerics.arma.process import Order
from models.numerics.arma.regression import Regression, check_fittable
from models.numerics.arma.shocks import fit_degrees_of_freedom, shock_pools
from models.numerics.arrays import Flags, Floats
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.peak import usual_holidays
from models.numerics.transforms import Transform

_USUAL_HOURS = {"refined": 1008, "paper": 168}
_LEAST_USUAL_STEPS, _LEAST_DAYS = 168, 5


def orders_on(grid: Grid, options: ArmaxOptions) -> list[Order]:
    """AR at one step and one day, MA at one step and half a day, where those are whole steps."""
    day = grid.steps_per_day
    orders = [Order(ar=1, ma=1)]
    if day > 2 and day % 2 == 0:
        orders.append(Order(period=day // 2, ma=1))
    if day > 1:
        orders.append(Order(period=day, ar=1, ma=int(options.method == "refined")))
    return orders


def _transform(prices: Floats, options: ArmaxOptions) -> Transform:
    """Like a log at usual prices, and like a straight line through zero."""
    if options.method == "paper":
        return Transform()
    return Transform(kind="asinh", scale=np.nanmedian(np.abs(prices)) / 2 or np.nanstd(prices))


def window_of(history: Frame, options: ArmaxOptions) -> slice:
    """The steps to fit. They end with the last one that has both a price and a load."""
    grid = history.grid
    steps = (options.window_hours or _USUAL_HOURS[options.method]) * 60 // grid.step_minutes
    steps = steps if options.window_hours else max(steps, _LEAST_USUAL_STEPS)
    known = history.known(["price"]) & history.with_short_gaps_filled().known(["load"])
    stop = int(np.flatnonzero(known)[-1]) + 1 if known.any() else 0
    window = slice(max(0, stop - steps), stop)
    if known[window].sum() < min(_LEAST_DAYS * grid.steps_per_day, steps * 0.75):
        raise TooLittleHistoryError(
            f"spot_armax needs at least {_LEAST_DAYS} days of both price and load in its window, "
            f"the last {steps:,} steps; it has {known[window].sum():,} steps of them. Give more "
            "history, or raise options.window_hours."
        )
    prices = np.where(known, history["price"], np.nan)[window]
    try:
        check_fittable("price", prices, orders_on(grid, options), len(Coefficients.model_fields))
    except TooLittleHistoryError:
        raise TooLittleHistoryError(
            f"A window of {len(prices):,} steps is too short for spot_armax's coefficients, which "
            "need at least three days and 75 steps. Give more history, or raise "
            "options.window_hours."
        ) from None
    if np.nanmax(history["load"][window]) == np.nanmin(history["load"][window]):
        raise InputError("load is constant in the window, so its effect cannot be fitted.")
    return window


def fit(history: Frame, options: ArmaxOptions) -> Fit[ArmaxParameters]:
    window = window_of(history, options)
    grid, prices = history.grid.part(window), history["price"][window]
    holidays = usual_holidays(grid.timezone) if options.holidays is None else options.holidays
    terms = {name: values[window] for name, values in terms_of(history, holidays).items()}
    orders, transform = orders_on(grid, options), _transform(prices, options)

    def fitted(is_outlier: Flags) -> ArmaFit:
        regressors = terms | {"outlier": is_outlier.astype(np.float64)}
        return fit_arma(Regression("price", transform.forward(prices), regressors), orders)

    is_outlier = np.zeros(grid.size, dtype=np.bool_)
    treatment: dict[str, Any] = {}
    if options.outliers == "one_stage":
        # The window has a say, lest a new level of prices be taken for outliers.
        spans = history["price"], prices
        usual = max(np.nanmean(each) + options.outlier_sigmas * np.nanstd(each) for each in spans)
        threshold = float(usual) if options.outlier_threshold is None else options.outlier_threshold
        is_outlier, treatment = prices > threshold, {"outlier_threshold": threshold}
    found = fitted(is_outlier)
    if options.outliers == "two_stage":
        limit = options.outlier_sigmas * float(np.nanstd(found.residuals))
        # The step after a spike has a large negative residual, and would halve the spikes' effect.
        sizes = np.abs(found.residuals) if options.method == "paper" else found.residuals
        is_outlier = sizes > limit
        times = [clock.to_datetime(start) for start in grid.starts[is_outlier]]
        treatment = {"marked": Marked(times=times, end=clock.to_datetime(grid.end), limit=limit)}
        found = fitted(is_outlier) if times else found

    parameters = ArmaxParameters(
        **found.arma.model_dump(),
        **treatment,
        transform=transform,
        intercept=found.intercept,
        coefficients=Coefficients(**found.coefficients),
        holidays=holidays,
        shocks=options.shocks or ("gaussian" if options.method == "paper" else "bootstrap"),
        degrees_of_freedom=fit_degrees_of_freedom(found.known_residuals),
        price_floor=options.price_floor,
        price_cap=options.price_cap,
    )
    diagnostics = {
        "window": {"start": clock.iso(grid.start), "end": clock.iso(grid.end)},
        "outliers": int(is_outlier.sum()),
        **found.diagnostics(max(grid.steps_per_day, 20)),
    }
    warnings = found.warnings("price")
    if is_outlier.mean() > 0.1:
        warnings.append(
            f"{is_outlier.mean():.0%} of the window's prices count as outliers, and paths leave "
            "their effect out. Raise the threshold, or choose outliers=none."
        )
    return Fit(parameters, diagnostics, warnings, shock_pools(found.known_residuals))
