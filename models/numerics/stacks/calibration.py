"""Fitting one market, or several together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.numerics import clock
from models.numerics.arma.regression import slopes_of
from models.numerics.arrays import Flags, Floats, Pools
from models.numerics.frame import Frame
from models.numerics.prices import decimals_for
from models.numerics.stacks import shapes
from models.numerics.stacks.dynamics import (
    LEAST_DAYS_A_MONTH,
    LEVEL_DAYS,
    filtered,
    fit_weight,
)
from models.numerics.stacks.history import GAS, MarketColumns, log_gas
from models.numerics.stacks.options import StackOptions
from models.numerics.stacks.parameters import Component, Market, Series, mixing_for
from models.numerics.stacks.preparation import Prepared, prepare
from models.numerics.stacks.shapes import Days

_NOTABLE_EXCESS = 1.5
_SPIKY = 50  # times the median price
_MOST_USUAL_COMPONENTS = 6
_ELASTICITIES = 0.0, 1.5
_DIGITS = 6  # of a shape's values


@dataclass(frozen=True)
class StackFit:
    markets: list[Market]
    shared: dict[str, Any]  # the fields of `StackParameters`
    diagnostics: list[dict[str, Any]]  # by market
    warnings: list[str]
    pools: Pools


@dataclass(frozen=True)
class _SeriesFit:
    series: Series
    surprises: Floats  # by day and component
    deviations: Floats  # from its shapes
    remainder: Floats
    diagnostics: dict[str, Any]

    @property
    def level_excess(self) -> float:
        """The level's long-run spread over that of history's daily means."""
        spread = self.diagnostics.get("level_long_run_std", 0)
        return float(spread and spread / np.nanstd(self.deviations.mean(axis=1)))


def fit_markets(
    history: Frame, columns: Sequence[MarketColumns], options: StackOptions
) -> StackFit:
    known = prepare(history, columns, options)
    days, usable, warnings = known.days, known.usable, _history_warnings(known, options)
    prices = np.array([history[market.price] for market in columns])
    if options.price_cap is None and np.nanmax(prices) > _SPIKY * np.nanmedian(np.abs(prices)):
        warnings.append(
            f"Prices reached {np.nanmax(prices):,.0f}, and such a spike on a dear day goes far "
            "higher. Set price_cap to the market's cap."
        )
    reference = None if known.gas is None else float(np.median(known.gas[usable]))
    markets, diagnostics = [], []
    fits: list[_SeriesFit] = []
    for names, market, slope in zip(columns, known.markets, known.slopes, strict=True):
        supply, elasticity = market.price - slope * market.supplied, 0.0
        if known.gas is not None and reference is not None:
            logs = log_gas(known.gas, reference)[:, None].astype(np.float64)
            elasticity = _elasticity(supply, logs, known, options, warnings, names.price)
            supply = supply - elasticity * logs
        # Neighbours share weather and fuel, and what parts them is small and brief. Fitted each by
        # itself, two markets would drift several times as far apart as they ever did.
        follows = bool(fits) and options.correlated
        for table in (market.load, supply):
            fits.append(_fit_series(table, [f.deviations for f in fits if follows], known, options))
        load_fit, supply_fit = fits[-2:]
        markets.append(
            Market(
                slope=slope,
                load=load_fit.series,
                supply=supply_fit.series,
                gas_elasticity=elasticity,
                load_decimals=decimals_for(history[names.load], least=0),
            )
        )
        about = {"load": load_fit.diagnostics, "supply": supply_fit.diagnostics}
        diagnostics.append({"days": int(usable.sum()), "slope": slope, **about})
        if (times := supply_fit.level_excess) > _NOTABLE_EXCESS:
            warnings.append(
                f"In the long run the level of {names.price} spreads {times:.1f} times as widely "
                "as all of history, which lifts the mean price. Shorten level_half_life_days."
            )
        warnings += [
            f"The fit of the {part} of {names.price} did not converge. Try method=time_scale."
            for part, found in about.items()
            if not found["converged"]
        ]
    correlation, pools = _shock_pools(fits, days, usable)
    shared = {
        "transform": known.transform,
        "holidays": known.holidays,
        "gas_reference": reference,
        "correlation": correlation.tolist() if options.correlated else None,
        "shocks": options.shocks,
        "base_year": int(clock.year_of(days.numbers[usable][-1:])[0]),
        "price_floor": options.price_floor,
        "price_cap": options.price_cap,
    }
    return StackFit(markets, shared, diagnostics, warnings, pools)


def _elasticity(
    supply: Floats,
    logs: Floats,
    known: Prepared,
    options: StackOptions,
    warnings: list[str],
    name: str,
) -> float:
    """From departures from each month's mean, since both have seasons of their own."""
    if options.gas_elasticity is not None:
        return options.gas_elasticity
    days, usable = known.days, known.usable
    shift, gas = (
        (each - shapes.fit_day_shapes(each, days, usable)[days.months, days.types])[usable, 0]
        for each in (supply.mean(axis=1, keepdims=True), logs)
    )
    fitted = float(shift @ gas / (gas @ gas)) if gas.std() > 1e-6 else 0.0
    if not _ELASTICITIES[0] < fitted <= _ELASTICITIES[1]:
        warnings.append(
            f"In this history {name} moves {fitted:.2f}% with 1% of {GAS}, which is not credible. "
            f"It is held to between {_ELASTICITIES[0]:g} and {_ELASTICITIES[1]:g}; set "
            "options.gas_elasticity if you know better."
        )
    return float(np.clip(fitted, *_ELASTICITIES))


def _fit_series(
    table: Floats, leaders: list[Floats], known: Prepared, options: StackOptions
) -> _SeriesFit:
    days, usable = known.days, known.usable
    day_shapes = shapes.fit_day_shapes(table, days, usable)
    whole = np.where(usable[:, None], table - day_shapes[days.months, days.types], np.nan)
    follows = slopes_of(np.column_stack([each[usable].mean(axis=1) for each in (whole, *leaders)]))
    deviations = whole - sum(share * leader for share, leader in zip(follows, leaders, strict=True))
    shares = shapes.variance_shares(deviations, days, usable)
    wanted = min(
        int(np.searchsorted(shares, options.variance_share - 1e-9)) + 1, _MOST_USUAL_COMPONENTS
    )
    # A component with no variance at all has nothing to fit.
    count = min(options.components or wanted, int(np.searchsorted(shares, 1 - 1e-9)) + 1)
    count *= bool(np.nanstd(deviations) > 1e-6 * np.nanmax(np.abs(table)))
    vectors = shapes.fit_components(deviations, days, usable, max(count, 1))[:, :count]
    weights, remainder = shapes.weights_of(deviations, vectors, days)

    components, surprises, converged = [], np.empty(weights.shape), True
    for index, own in enumerate(weights.T):
        found = fit_weight(own, days.numbers, options, has_level=index == 0)
        fields = found.component.model_dump(warnings=False) | {
            "shape": _rounded(vectors[:, index] * found.scales[:, None])
        }
        components.append(Component.model_validate(fields))
        surprises[:, index] = filtered(
            components[-1], own / found.scales[days.months], days.numbers
        ).surprises
        converged &= found.converged
    weekday, saturday, sunday = (_rounded(day_shapes[:, kind]) for kind in range(3))
    on_weekdays = shapes.variance_shares(deviations, days, usable & (days.types == 0))
    diagnostics = {
        "converged": converged,
        "components": count,
        "first_component_share": float(on_weekdays[0]),
        "variance_explained": float(shares[max(count, 1) - 1]),
    }
    if components and (level := components[0].level) and level.reversion:
        diagnostics["level_half_life_days"] = float(np.log(0.5) / np.log1p(-level.reversion))
        diagnostics["level_long_run_std"] = (
            level.volatility / (1 - (1 - level.reversion) ** 2) ** 0.5
        )
    series = Series(
        weekday=weekday,
        saturday=saturday,
        sunday=sunday,
        components=components,
        follows=follows.tolist(),
    )
    return _SeriesFit(series, surprises, whole, remainder, diagnostics)


def _rounded(table: Floats) -> list[list[float]]:
    decimals = _DIGITS - int(np.ceil(np.log10(np.abs(table).max() or 1)))
    rows: list[list[float]] = table.round(decimals).tolist()
    return rows


def _shock_pools(fits: Sequence[_SeriesFit], days: Days, usable: Flags) -> tuple[Floats, Pools]:
    """The surprises' correlation, and by month the days that paths draw. Their surprises are
    stored with that correlation taken out, so that an edited one takes effect."""
    follows = usable & np.append(False, usable[:-1])
    counts = np.bincount(days.months[follows], minlength=12)
    is_enough = counts >= min(LEAST_DAYS_A_MONTH, counts.max())
    rows = np.flatnonzero(follows & is_enough[days.months])
    rows = rows[np.argsort(days.months[rows], kind="stable")]
    counts *= is_enough
    spans = np.column_stack([counts.cumsum() - counts, counts])
    surprises = np.hstack([fit.surprises for fit in fits])[rows]
    for first, count in spans[is_enough]:
        own = surprises[first : first + count]
        own -= own.mean(axis=0)
        own /= np.maximum(own.std(axis=0), 1e-12)
    correlation = np.clip(surprises.T @ surprises / len(rows), -1, 1)
    np.fill_diagonal(correlation, 1)
    pools = {
        "component_counts": np.array([fit.surprises.shape[1] for fit in fits]),
        "month_spans": spans[np.where(is_enough, shapes.MONTHS_APART, 99).argmin(axis=1)],
        "surprises": np.linalg.solve(mixing_for(correlation), surprises.T).T.copy(),
        "remainders": np.array([fit.remainder[rows] for fit in fits], dtype=np.float32),
    }
    return correlation, pools


def _history_warnings(known: Prepared, options: StackOptions) -> list[str]:
    usable, warnings = known.usable, []
    if usable.mean() < 0.9:
        warnings.append(
            f"Only {usable.sum():,} of {len(usable):,} days have no gap of over two hours in any "
            "column, and the others are not used."
        )
    if lacking := int((known.days.stand_in_months(usable) != np.arange(12)).sum()):
        warnings.append(
            f"History has too few days in {lacking} calendar months. They take the shapes of the "
            "nearest month that it has."
        )
    if usable.sum() < LEVEL_DAYS and options.level != "none":
        warnings.append(
            "With under three years, the monthly shapes take up much of what the level "
            "did. The paths repeat those months, and understate how far whole years can differ."
        )
    return warnings
