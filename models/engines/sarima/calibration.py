"""From options and history to parameters."""

from dataclasses import dataclass

import numpy as np

from models.contract import Fit
from models.engines.sarima.options import SarimaOptions, SarimaParameters
from models.engines.sarima.replay import Replay
from models.errors import InputError, LimitError, TooLittleHistoryError
from models.numerics.arma.fitting import fit_arma
from models.numerics.arma.likelihood import check_method
from models.numerics.arma.moments import Matching, matched_lags
from models.numerics.arma.process import Order, is_differenced
from models.numerics.arma.regression import Regression, check_fittable
from models.numerics.arma.search import search_orders
from models.numerics.arma.shocks import ShockKind, fit_degrees_of_freedom, shock_pools
from models.numerics.arrays import Floats
from models.numerics.calendar_terms import CalendarTerms, TermGroup, term_names
from models.numerics.frame import Frame
from models.numerics.grid import DAILY
from models.numerics.peak import usual_holidays
from models.numerics.prices import decimals_for
from models.numerics.transforms import Transform, TransformKind, check_log

_LEAST_DAYS = {"weekday": 14, "season": 360}
_LARGEST_DESIGN = 60_000_000  # steps times terms


@dataclass(frozen=True)
class Choices:
    """The options with their defaults settled, and checked against the history."""

    column: str
    values: Floats  # NaN also where a regressor is missing
    regressors: dict[str, Floats]
    orders: list[Order]
    terms: list[str]
    transform: TransformKind
    shocks: ShockKind


def choose(history: Frame, options: SarimaOptions) -> Choices:
    column, grid = next(iter(history.columns)), history.grid
    drivers = history.only(options.regressors).with_short_gaps_filled()
    values = np.where(drivers.known(drivers.columns), history[column], np.nan)
    is_daily = grid.step_minutes == DAILY
    periods = dict.fromkeys((1, grid.steps_per_day))
    orders = options.orders or [Order(period=period, ar=1, ma=1) for period in periods]

    days = np.count_nonzero(~np.isnan(values)) // grid.steps_per_day
    groups: list[TermGroup] | None = options.calendar
    if groups is None and (is_daily or is_differenced(orders)):
        groups = []
    elif groups is None:
        groups = ["time_of_day", "weekday"]
        groups += ["season"] * _spans_a_year(history, values)
    if "weekday" in groups and days < _LEAST_DAYS["weekday"]:
        raise TooLittleHistoryError(
            f"The weekday terms need at least {_LEAST_DAYS['weekday']} days of {column}; the "
            f"history has {days}. Give more history, or choose fewer terms in options.calendar."
        )
    if "season" in groups and not _spans_a_year(history, values):
        raise TooLittleHistoryError(
            f"The season terms need at least a year of {column}, with values in every month. Give "
            "more history, or leave `season` out of options.calendar."
        )
    terms = term_names(groups, grid.steps_per_day)
    if grid.size * (1 + len(terms) + len(drivers.columns)) > _LARGEST_DESIGN:
        raise LimitError(
            f"{grid.size:,} steps with {len(terms) + len(drivers.columns)} terms are more than the "
            f"{_LARGEST_DESIGN:,} values that a fit may hold. Fit a shorter span, or fewer terms."
        )
    widest = options.search.widest(orders) if options.search else orders
    check_fittable(column, values, widest, len(terms) + len(drivers.columns))
    check_method(options.method, widest, grid.size)
    if options.method == "moments":
        matched_lags(column, values, orders, options.matching or Matching())
    for name, regressor in drivers.columns.items():
        if np.ptp(regressor[~np.isnan(values)]) == 0:
            raise InputError(f"The regressor {name} is constant. Leave it out of the regressors.")

    transform = options.transform or _usual_transform(values, is_daily, orders)
    if transform == "log":
        check_log(column, values, options.log_shift)
    shocks = options.shocks or ("gaussian" if transform == "normal_scores" else "bootstrap")
    return Choices(column, values, drivers.columns, orders, terms, transform, shocks)


def _spans_a_year(history: Frame, values: Floats) -> bool:
    known = history.grid.starts[~np.isnan(values)].astype("datetime64[s]")
    months = np.unique(known.astype("datetime64[M]").astype(np.int64) % 12)
    return len(months) == 12 and bool(np.ptp(known) >= np.timedelta64(_LEAST_DAYS["season"], "D"))


def _usual_transform(values: Floats, is_daily: bool, orders: list[Order]) -> TransformKind:
    if is_daily and np.nanmin(values) > 0:
        return "log"
    return "none" if is_differenced(orders) else "normal_scores"


def fit(history: Frame, options: SarimaOptions) -> Fit[SarimaParameters]:
    chosen, grid = choose(history, options), history.grid
    holidays = usual_holidays(grid.timezone) if options.holidays is None else options.holidays
    transform = Transform.fitted(chosen.transform, chosen.values, options.log_shift)
    regression = Regression(
        chosen.column,
        transform.forward(chosen.values),
        chosen.regressors,
        CalendarTerms(grid, holidays).columns(chosen.terms),
        variance=1.0 if transform.kind == "normal_scores" else None,
    )
    if options.search:
        found = search_orders(regression, chosen.orders, options.method, options.search)
    else:
        found = fit_arma(regression, chosen.orders, options.method, matching=options.matching)

    residuals, kept = found.known_residuals, found.coefficients.keys() - set(found.left_out)
    parameters = SarimaParameters(
        **found.arma.model_dump(),
        column=chosen.column,
        transform=transform,
        intercept=found.intercept,
        calendar={name: found.coefficients[name] for name in chosen.terms if name in kept},
        holidays=holidays,
        regressors={name: found.coefficients[name] for name in chosen.regressors},
        shocks=chosen.shocks,
        degrees_of_freedom=fit_degrees_of_freedom(residuals),
        decimals=decimals_for(chosen.values, least=2),
        price_floor=options.price_floor,
        price_cap=options.price_cap,
    )
    warnings = found.warnings(chosen.column)
    warnings += [
        f"The regressor {name} adds nothing to the terms before it, so its coefficient is 0."
        for name in chosen.regressors
        if name not in kept
    ]
    if lost := int((np.isnan(chosen.values) & history.known([chosen.column])).sum()):
        warnings.append(f"{lost} values of {chosen.column} are not used: a regressor is missing.")
    diagnostics, pools = found.diagnostics(max(2 * grid.steps_per_day, 20)), shock_pools(residuals)
    if not is_differenced(parameters.factors):
        terms = regression.calendar | regression.regressors
        level = found.intercept + sum(found.coefficients[name] * terms[name] for name in terms)
        replay = Replay(parameters, pools, level, chosen.values, grid)
        diagnostics["replay"] = replay.figures()
        warnings += replay.warnings()
    return Fit(parameters, diagnostics, warnings, pools)
