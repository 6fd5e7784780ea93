"""What the fit found, for a person to judge it by."""

from itertools import pairwise
from typing import Any

import numpy as np

from models.engines.realtime_bootstrap import classes
from models.engines.realtime_bootstrap.conditions import SIDES
from models.engines.realtime_bootstrap.parameters import RealtimeParameters
from models.engines.realtime_bootstrap.spikes import SpikePeriods, cell_counts, table_shape
from models.numerics.arrays import AnyFloats, Codes, Flags
from models.numerics.realtime.history import Observed, history_warnings
from models.numerics.realtime.parameters import DRIVERS, scarcity_measure

_THIN = 30
_FEW_SPIKES = 20


def diagnose(
    observed: Observed,
    parameters: RealtimeParameters,
    periods: SpikePeriods,
    categories: Codes,
    cells: Codes,
    left_out: dict[str, str],
) -> dict[str, Any]:
    limits, measure = parameters.limits, scarcity_measure(parameters.drivers)
    splits = {"da_price": (categories // SIDES**2, limits.day_ahead_limits)}
    if limits.surplus_error_limit is not None:
        splits["surplus_error"] = (categories // SIDES % SIDES, [limits.surplus_error_limit])
    if limits.ramp_limit is not None:
        splits["net_load_ramp"] = (categories % SIDES, [limits.ramp_limit])
    if measure:
        splits[measure] = (cells % table_shape(limits)[1], limits.scarcity_limits)
    states = classes.states_of(observed, periods, limits)
    seen = classes.transition_counts(states, categories, limits).sum(axis=-1)
    return {
        "days_with_prices": round(observed.priced.sum() / observed.grid.steps_per_day, 1),
        "steps_without_prices": int((~observed.priced).sum()),
        "limits": limits.model_dump(),
        "scarcity_measure": measure,
        "spikes": _spikes(observed, parameters, periods, cells),
        "separation": {
            name: _separation(observed, periods, *split) for name, split in splits.items()
        },
        "share_of_steps_in_thin_categories": _rounded(seen[seen < _THIN].sum() / seen.sum()),
        "forecast_errors": {
            name: _errors(observed, name, DRIVERS[name].forecast)
            for name, fit in parameters.drivers.items()
            if fit.has_forecast
        },
        "left_out": left_out,
        "simplifications": _simplifications(parameters),
    }


def fit_warnings(
    observed: Observed,
    parameters: RealtimeParameters,
    periods: SpikePeriods,
    left_out: dict[str, str],
) -> list[str]:
    warnings = history_warnings(observed, left_out)
    if len(periods.starts) < _FEW_SPIKES:
        warnings.append(
            f"The history has only {len(periods.starts)} spike periods, so their chance, length "
            "and height are uncertain."
        )
    if not parameters.drivers:
        warnings.append(_simplifications(parameters)[0])
    return warnings


def _simplifications(parameters: RealtimeParameters) -> list[str]:
    if not parameters.drivers:
        return ["Without load, wind or solar, prices depend on the day-ahead price alone."]
    notes = []
    if scarcity_measure(parameters.drivers) == "net_load":
        notes.append("Without available_capacity, scarcity is measured by net load.")
    if parameters.limits.surplus_error_limit is None:
        notes.append("Without forecasts, prices are not split by forecast error.")
    notes += [
        f"Without {DRIVERS[name].scale}, {name} is taken as a share of its highest value."
        for name, fit in parameters.drivers.items()
        if not fit.scale_is_known
    ]
    return notes


def _spikes(
    observed: Observed, parameters: RealtimeParameters, periods: SpikePeriods, cells: Codes
) -> dict[str, Any]:
    limits = parameters.limits
    starts, at_risk = (
        cell_counts(cells[steps], limits) for steps in (periods.starts, periods.at_risk)
    )
    scarcity_bands = _bands(limits.scarcity_limits) if parameters.drivers else []
    columns: list[tuple[int, Any]] = [*enumerate(scarcity_bands)] or [(-1, None)]
    return {
        "periods": len(periods.starts),
        "share_of_steps": _rounded(periods.inside.sum() / observed.priced.sum()),
        "duration_minutes": _spread_of(periods.lengths * float(observed.grid.step_minutes)),
        "price": _spread_of(observed.rt_price[periods.inside]),
        "start_probability": [
            {
                "da_price": da_band,
                "scarcity": scarcity_band,
                "steps": int(at_risk[row, column]),
                "starts": int(starts[row, column]),
                "probability": _rounded(parameters.spikes.start_probability[row][column]),
            }
            for row, da_band in enumerate(_bands(limits.spike_day_ahead_limits))
            for column, scarcity_band in columns
        ],
    }


def _separation(
    observed: Observed, periods: SpikePeriods, band_of_step: Codes, limits: list[float]
) -> dict[str, Any]:
    """Prices in each band of one driver, and how unlike its outer bands are (0 to 1)."""
    members = [observed.priced & (band_of_step == band) for band in range(len(limits) + 1)]
    filled = [
        (band, steps) for band, steps in zip(_bands(limits), members, strict=True) if steps.any()
    ]
    if not filled:
        return {"bands": []}
    low, high = filled[0][1], filled[-1][1]
    return {
        "price_distance": _distance(observed.rt_price, low, high),
        "spread_distance": _distance(observed.spread, low, high),
        "bands": [
            band
            | {
                "share_of_steps": _rounded(steps.sum() / observed.priced.sum()),
                "median_price": _rounded(np.median(observed.rt_price[steps])),
                "median_spread": _rounded(np.median(observed.spread[steps])),
                "spike_share": _rounded(periods.inside[steps].mean()),
            }
            for band, steps in filled
        ],
    }


def _distance(values: AnyFloats, one: Flags, other: Flags) -> float | None:
    """The Kolmogorov-Smirnov distance between two sets of steps."""
    first, second = np.sort(values[one]), np.sort(values[other])
    points = np.concatenate([first, second])
    shares = [np.searchsorted(side, points, "right") / len(side) for side in (first, second)]
    return _rounded(np.abs(shares[0] - shares[1]).max())


def _errors(observed: Observed, actual: str, forecast: str) -> dict[str, float | None]:
    errors = observed.driver_frame[actual] - observed.driver_frame[forecast]
    centred, variance = errors - np.nanmean(errors), np.nanvar(errors)
    products = centred[1:] * centred[:-1]
    products = products[~np.isnan(products)]
    return {
        "mean_mw": _rounded(np.nanmean(errors)),
        "std_mw": _rounded(np.sqrt(variance)),
        "autocorrelation": _rounded(products.mean() / variance)
        if variance and len(products)
        else None,
    }


def _bands(limits: list[float]) -> list[dict[str, Any]]:
    return [{"from": low, "below": high} for low, high in pairwise([None, *limits, None])]


def _spread_of(values: AnyFloats) -> dict[str, float | None] | None:
    if not len(values):
        return None
    median, p90 = np.quantile(values, [0.5, 0.9])
    figures = {"mean": values.mean(), "median": median, "p90": p90, "max": values.max()}
    return {name: _rounded(value) for name, value in figures.items()}


def _rounded(value: Any) -> float:
    return float(f"{float(value):.5g}")
