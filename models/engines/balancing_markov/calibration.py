"""Fitting the two premiums and the chain."""

from typing import Any

import numpy as np

from models.contract import Fit
from models.engines.balancing_markov.chain import Chain, Stays, fit_transitions, usual_cut_offs
from models.engines.balancing_markov.history import UNKNOWN, Observed, premium_of
from models.engines.balancing_markov.options import (
    STATES,
    BalancingOptions,
    BalancingParameters,
    Premium,
    PremiumOptions,
    Side,
)
from models.errors import InputError, TooLittleHistoryError
from models.numerics.arma.correlations import rounded
from models.numerics.arma.fitting import ArmaFit, fit_arma
from models.numerics.arma.likelihood import Method, check_method
from models.numerics.arma.moments import matched_lags
from models.numerics.arma.process import Order, is_differenced
from models.numerics.arma.regression import Regression, check_fittable
from models.numerics.arma.theory import autocovariances
from models.numerics.arrays import Floats
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.transforms import Transform

_LEAST_DAYS, _LEAST_PREMIUMS = 14, 50
_LONGEST_STAY_SHOWN = 24
_NOTABLE_SHARE = 0.05


def _orders(options: PremiumOptions, grid: Grid) -> list[Order]:
    day = grid.steps_per_day
    return options.orders or [Order(ar=1, ma=1), *([Order(period=day, ar=1)] * (day > 1))]


def _method(side: Side, premiums: Floats, grid: Grid, options: BalancingOptions) -> Method:
    """A short history may have too few pairs of premiums for the paper's method."""
    own = getattr(options, side)
    if options.method in (None, "moments"):
        try:
            matched_lags(f"the {side} premium", premiums, _orders(own, grid), own.matching)
        except TooLittleHistoryError:
            if options.method is None:
                return "least_squares"
            raise
    return options.method or "moments"


def check_history(history: Frame, options: BalancingOptions) -> None:
    grid = history.grid
    if not history.known(["spot_price"]).any():
        raise TooLittleHistoryError("There is no spot_price in the span of the balancing prices.")
    observed, rule, _ = Observed.by_options(history, options)
    if (days := (observed.states != UNKNOWN).sum() // grid.steps_per_day) < _LEAST_DAYS:
        raise TooLittleHistoryError(
            f"balancing_markov needs at least {_LEAST_DAYS} days of spot and balancing prices; the "
            f"history has {days}."
        )
    for side, premiums in observed.premiums.items():
        own = getattr(options, side)
        if (count := np.count_nonzero(~np.isnan(premiums))) < _LEAST_PREMIUMS:
            raise TooLittleHistoryError(
                f"balancing_markov needs at least {_LEAST_PREMIUMS} steps with a defined "
                f"{side}_price; by their {rule}, the history has {count}. Give more history, check "
                "that up and down are not swapped, or change options.defined_by."
            )
        beyond = premium_of(history[f"{side}_price"], history["spot_price"], side, own.cap) < 0
        if beyond[~np.isnan(premiums)].mean() > 0.5:
            bound = "spot_price" if own.cap is None else f"options.{side}.cap"
            raise InputError(
                f"Most defined values of {side}_price lie on the wrong side of {bound}. Check that "
                "up and down are not swapped, and that they are prices and not premiums."
            )
        check_fittable(f"the {side} premium", premiums, _orders(own, grid))
        check_method(_method(side, premiums, grid, options), _orders(own, grid), grid.size)


def fit(history: Frame, options: BalancingOptions) -> Fit[BalancingParameters]:
    observed, rule, tolerance = Observed.by_options(history, options)
    spot, grid = history["spot_price"], history.grid
    spot_scores = None
    if options.spot_effect and np.nanmin(spot) < np.nanmax(spot):
        spot_scores = Transform.fitted("normal_scores", spot)
    scores = spot_scores.forward(spot) if spot_scores else None

    stays = Stays.of(observed.states)
    cut_offs = options.cut_offs or usual_cut_offs(stays)
    transitions = fit_transitions(stays, cut_offs)
    diagnostics: dict[str, Any] = {
        "steps": int(stays.lengths.sum()),
        "states": _state_diagnostics(stays, Chain(transitions), cut_offs),
    }
    premiums, warnings = {}, []
    for side, values in observed.premiums.items():
        premiums[side], found = _fit_premium(side, values, scores, grid, options)
        diagnostics[side] = {
            "defined_steps": np.count_nonzero(~np.isnan(values)).item(),
            "mean_premium": float(np.nanmean(values)),
            "p99_premium": float(np.nanquantile(values, 0.99)),
            **found.diagnostics(max(2 * grid.steps_per_day, 20)),
        }
        warnings += found.warnings(f"the {side} premium")
        warnings += _reading_warnings(side, history, observed, tolerance, options)
    if (both := diagnostics["states"]["both"]["share"]["history"]) > 0.5:
        warnings.append(
            f"By their {rule}, both prices are defined in {both:.0%} of steps. If that is not so "
            "in this market, change options.defined_by or options.tolerance."
        )
    parameters = BalancingParameters(
        up=premiums["up"],
        down=premiums["down"],
        transitions=transitions.tolist(),
        defined_by=rule,
        tolerance=tolerance,
        spot_scores=spot_scores,
        price_floor=options.price_floor,
        price_cap=options.price_cap,
    )
    return Fit(parameters, diagnostics, warnings)


def _fit_premium(
    side: Side, premiums: Floats, spot_scores: Floats | None, grid: Grid, options: BalancingOptions
) -> tuple[Premium, ArmaFit]:
    own, is_empirical = getattr(options, side), options.marginal == "empirical"
    orders = _orders(own, grid)
    transform = Transform.fitted(
        "normal_scores" if is_empirical else "log", premiums, options.log_shift
    )
    values, slope = transform.forward(premiums), 0.0
    mean, variance = (0.0, 1.0) if is_empirical else (np.nanmean(values), np.nanvar(values))
    if spot_scores is not None and not is_differenced(orders):
        both = ~np.isnan(values + spot_scores)
        if both.sum() >= _LEAST_PREMIUMS and np.ptp(spot_scores[both]) > 0:
            slope = np.corrcoef(values[both], spot_scores[both])[0, 1] * np.sqrt(variance)
            values = values - slope * spot_scores
    regression = Regression(f"the {side} premium", values, variance=variance - slope**2)
    found = fit_arma(
        regression, orders, _method(side, premiums, grid, options), matching=own.matching
    )
    sigma = found.arma.sigma
    if not is_differenced(orders):
        # The chain defines prices at any spot price, whose scores are standard normal. With this
        # sigma the premiums then have history's distribution.
        sigma = np.sqrt((variance - slope**2) / autocovariances(found.arma.lags, 1)[0])
    premium = Premium(
        factors=found.arma.factors,
        sigma=sigma,
        transform=transform,
        mean=mean,
        spot_slope=slope,
        cap=own.cap,
    )
    return premium, found


def _state_diagnostics(stays: Stays, chain: Chain, cut_offs: list[int]) -> dict[str, Any]:
    steps = np.bincount(stays.states, stays.lengths, len(STATES))
    shares, lengths = chain.state_shares(), np.arange(1, _LONGEST_STAY_SHOWN + 1)
    found = {}
    for state, name in enumerate(STATES):
        seen = stays.whole(state)
        found[name] = {
            "cut_off": cut_offs[state],
            "stays": len(seen),
            "share": {"history": steps[state] / steps.sum(), "model": shares[state]},
        }
        if len(seen):
            found[name]["mean_stay"] = {"history": seen.mean(), "model": chain.mean_stay(state)}
            found[name]["share_of_stays_up_to"] = {
                "steps": lengths.tolist(),
                "history": rounded((seen[:, None] <= lengths).mean(axis=0)),
                "model": rounded(1 - chain.survival(state, _LONGEST_STAY_SHOWN)[1:]),
            }
    return found


def _reading_warnings(
    side: Side, history: Frame, observed: Observed, tolerance: float, options: BalancingOptions
) -> list[str]:
    price, spot, cap = history[f"{side}_price"], history["spot_price"], getattr(options, side).cap
    is_defined, is_known = ~np.isnan(observed.premiums[side]), observed.states != UNKNOWN
    warnings = []
    idle = (premium_of(price, spot, side) > tolerance) & ~is_defined
    if (share := idle[is_known].mean()) > _NOTABLE_SHARE:
        warnings.append(
            f"In {share:.0%} of steps {side}_price leaves spot with no {side}_volume, and counts "
            "as undefined. To model the published price whoever was activated, set "
            "options.defined_by to premium."
        )
    if (share := (premium_of(price, spot, side, cap)[is_defined] < -tolerance).mean()) > 0.01:
        warnings.append(
            f"{share:.0%} of defined values of {side}_price lie on the wrong side of their bound. "
            "Their premium was taken as zero."
        )
    return warnings
