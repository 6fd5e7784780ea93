"""Fitting how a weight moves: by time-scale separation, or by Kalman maximum likelihood."""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Strict
from models.numerics import clock
from models.numerics.arrays import Floats, Ints
from models.numerics.stacks.parameters import Component, Level
from models.numerics.stacks.weights import Belief, Filtered, filter_weights, rules_of

# A level is slow by definition. Beyond five years, no history could tell it from a random walk.
_HALF_LIVES = 120.0, 1826.0
_REVERSIONS = 0.02, 1.5
LEAST_DAYS_A_MONTH = 10
LEVEL_DAYS = 3 * 360  # with fewer, monthly shapes take up much of what the level does
_MONTH_DAYS = 30.44


class Dynamics(Strict):
    method: Literal["kalman", "time_scale"] = Field(
        default="kalman",
        description="Maximum likelihood (the paper's appendix B), or its time-scale separated "
        "calibration (section 3.4), whose level moves once a month.",
    )
    level: Literal["reverting", "random_walk", "none"] = Field(
        default="reverting", description="The paper has `random_walk`, with `drift`."
    )
    level_half_life_days: float | None = Field(
        default=None, ge=30, le=1e5, description="By default fitted, from 120 days to five years."
    )
    drift: bool = Field(default=False, description="Whether a random walk goes on as it trended.")
    bias_correction: bool = Field(
        default=True,
        description="For `time_scale`: allow for the deviations' share in a month's mean. The "
        "paper does not.",
    )

    @model_validator(mode="after")
    def _options_go_with_the_level(self) -> Self:
        if self.drift and self.level != "random_walk":
            raise ValueError("drift goes with the level random_walk")
        if self.level_half_life_days and self.level != "reverting":
            raise ValueError("level_half_life_days goes with the level reverting")
        return self


@dataclass(frozen=True)
class WeightFit:
    component: Component
    converged: bool = True
    # By month: the component is to be this much larger, and its weight as much smaller.
    scales: Floats = field(default_factory=lambda: np.ones(12))


def filtered(component: Component, weights: Floats, days: Ints) -> Filtered:
    rules = rules_of(component, days)
    return filter_weights(
        weights, rules, Belief.long_run(rules, component.level, is_seen_later=True)
    )


def fit_weight(weights: Floats, days: Ints, options: Dynamics, *, has_level: bool) -> WeightFit:
    """`weights` has a value for each of the consecutive days, or NaN."""
    if not has_level or options.level == "none":
        return WeightFit(_reverting(weights, days))
    if options.method == "time_scale":
        return WeightFit(_time_scale_separated(weights, days, options))
    return _maximum_likelihood(weights, days, options)


def _monthly_spreads(shocks: Floats, days: Ints) -> Floats:
    """A month with few days takes the spread of all."""
    known = ~np.isnan(shocks)
    months, squares = clock.month_of(days)[known], shocks[known] ** 2
    counts = np.bincount(months, minlength=12)
    own = np.bincount(months, squares, 12) / np.maximum(counts, 1)
    spreads: Floats = np.sqrt(np.where(counts >= LEAST_DAYS_A_MONTH, own, squares.mean()))
    return spreads


def _persistence(today: Floats, tomorrow: Floats) -> float:
    both = ~np.isnan(today + tomorrow)
    return float(today[both] @ tomorrow[both] / (today[both] @ today[both] or np.inf))


def _component(kept: float, spreads: Floats, level: Level | None = None) -> Component:
    return Component.model_construct(reversion=1 - kept, volatility=spreads.tolist(), level=level)


def _within_bounds(kept: float) -> float:
    return float(np.clip(kept, 1 - _REVERSIONS[1], 1 - _REVERSIONS[0]))


def _reverting(weights: Floats, days: Ints) -> Component:
    kept = _within_bounds(_persistence(weights[:-1], weights[1:]))
    return _component(kept, _monthly_spreads(weights[1:] - kept * weights[:-1], days[1:]))


def _per_day(half_life: float) -> float:
    return float(1 - 0.5 ** (1 / half_life))


def _time_scale_separated(weights: Floats, days: Ints, options: Dynamics) -> Component:
    """Section 3.4.2. Its step 3 regresses the change on the distance from the month's mean."""
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    month, known = month - month[0], ~np.isnan(weights)
    counts = np.bincount(month, known)
    means = np.bincount(month, np.nan_to_num(weights)) / np.where(counts, counts, np.nan)
    today, tomorrow = weights[:-1] - means[month[:-1]], weights[1:] - means[month[:-1]]
    means[counts < LEAST_DAYS_A_MONTH] = np.nan
    kept, noise = _within_bounds(_persistence(today, tomorrow)), 0.0
    spreads = _monthly_spreads(tomorrow - kept * today, days[1:])
    if options.bias_correction:
        tomorrow[np.diff(month) > 0] = np.nan  # the level has moved in between
        length = round(counts[counts >= LEAST_DAYS_A_MONTH].mean())
        kept, left, noise = _corrected(_persistence(today, tomorrow), length)
        spreads = _monthly_spreads(tomorrow - kept * today, days[1:]) / left**0.5
        noise *= np.mean(spreads**2)

    changes = np.diff(means)
    drift = float(np.nanmean(changes)) * options.drift
    reversion, variance = 0.0, np.nanmean((changes - drift) ** 2) - 2 * noise
    if options.level == "reverting":
        long_run = max(np.nanmean(means**2) - noise, 0)
        monthly = np.clip(np.nanmean(means[1:] * means[:-1]) / (long_run or np.inf), 1e-9, 1 - 1e-9)
        fitted = np.clip(_MONTH_DAYS * np.log(0.5) / np.log(monthly), *_HALF_LIVES)
        reversion = _per_day(options.level_half_life_days or fitted)
        variance = long_run * (1 - (1 - reversion) ** 2) * _MONTH_DAYS
    volatility = np.sqrt(max(variance, 0) / _MONTH_DAYS)
    level = Level(
        reversion=reversion, drift=drift / _MONTH_DAYS, volatility=volatility, moves="monthly"
    )
    return _component(kept, spreads, level)


def _corrected(seen: float, length: int) -> tuple[float, float, float]:
    """The persistence that would show as `seen` once each month's mean is taken off. With it,
    for shocks of unit variance: their variance as measured, and that of a month's mean."""
    candidates = np.linspace(1 - _REVERSIONS[1], 0.95, 291)
    apart = np.abs(np.arange(length)[:, None] - np.arange(length))
    covariance = candidates[:, None, None] ** apart / (1 - candidates**2)[:, None, None]
    centring = np.eye(length) - 1 / length
    centred = centring @ covariance @ centring
    own = centred.diagonal(0, 1, 2)[:, 1:].mean(axis=1)
    shared = centred.diagonal(1, 1, 2).mean(axis=1)
    left = own * (1 + candidates**2) - 2 * candidates * shared
    found = (candidates, left, covariance.mean(axis=(1, 2)))
    kept, shock, mean = (float(np.interp(seen, shared / own, each)) for each in found)
    return kept, shock, mean


def _maximum_likelihood(weights: Floats, days: Ints, options: Dynamics) -> WeightFit:
    from scipy import optimize

    first = _reverting(weights, days)
    spreads = np.array(first.volatility)
    unit = float(np.sqrt(np.mean(spreads**2)))
    known = ~np.isnan(weights)
    is_own = np.bincount(clock.month_of(days[known]), minlength=12) >= LEAST_DAYS_A_MONTH
    half_lives = [options.level_half_life_days] * 2 if options.level_half_life_days else _HALF_LIVES
    # Where gas is short in winter, whole winters differ more than whole summers do. So the
    # component may grow with the months' total spread, to a power that is fitted too.
    months, seasons = clock.month_of(days), _monthly_spreads(weights, days)
    seasons = np.maximum(seasons / np.sqrt(np.mean(seasons**2)), 0.01)
    has_seasons = options.level == "reverting" and known.sum() >= LEVEL_DAYS
    if options.level == "random_walk":
        known[np.argmax(known)] = False  # it only places the level

    def component(guess: Floats) -> Component:
        kept, level_spread, half_life, drift = guess[:4]
        logs = np.where(is_own, guess[5:], guess[5:][is_own].mean())
        level = Level.model_construct(
            reversion=_per_day(np.exp(half_life)) * (options.level == "reverting"),
            drift=unit * drift / 100,
            volatility=unit * np.exp(level_spread),
        )
        return _component(kept, unit * np.exp(logs), level)

    def cost(guess: Floats) -> float:
        scales = (seasons ** guess[4])[months]
        found = filtered(component(guess), weights / scales, days)
        spreads = (found.spreads * scales)[known] / unit
        return float(np.mean(np.log(spreads) + found.surprises[known] ** 2 / 2))

    bounds = [
        (1 - _REVERSIONS[1], 1 - _REVERSIONS[0]),
        (-9, 1),
        np.log(half_lives),
        (-100, 100) if options.drift else (0, 0),
        (0, 1) if has_seasons else (0, 0),
        *[(-7, 4)] * 12,
    ]
    logs = np.log(np.maximum(spreads / unit, 1e-3))
    guess = [min(1 - first.reversion, 0.7), -1.5, np.log(half_lives).mean(), 0, 0, *logs]
    best = optimize.minimize(cost, guess, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-11})
    # The line search may give up on a flat floor, which is no failure.
    is_flat = best.status == 2 and best.nit > 5
    return WeightFit(component(best.x), bool(best.success or is_flat), seasons ** best.x[4])
