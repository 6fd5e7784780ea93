"""The limits: the user's where given, else quantiles of the history."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.engines.realtime_bootstrap.conditions import hourly_ramps
from models.engines.realtime_bootstrap.options import Method, RealtimeOptions
from models.engines.realtime_bootstrap.parameters import Limits
from models.engines.realtime_bootstrap.spikes import SpikePeriods
from models.numerics.arrays import AnyFloats, Floats32
from models.numerics.realtime.forecast_errors import FORECAST_CLASSES
from models.numerics.realtime.history import Observed
from models.numerics.realtime.parameters import scarcity_measure


@dataclass(frozen=True)
class Defaults:
    """Limits as quantiles. Those of scarcity count from the slack end."""

    day_ahead: tuple[float, ...]
    spike_day_ahead: tuple[float, ...]
    scarcity: tuple[float, ...]
    classes: int
    forecast_classes: int
    error_groups: int


DEFAULTS: dict[Method, Defaults] = {
    "paper": Defaults((0.4,), (0.6,), (0.7,), classes=10, forecast_classes=50, error_groups=10),
    "refined": Defaults(
        day_ahead=(0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.75, 0.93, 0.975),
        spike_day_ahead=(0.5, 0.85, 0.97),
        scarcity=(0.5, 0.8, 0.95),
        classes=20,
        forecast_classes=FORECAST_CLASSES,
        error_groups=25,
    ),
}
_RT_SPIKE, _DA_SPIKE, _PRICE_SWITCH, _SURPLUS_ERROR, _RAMP = 0.99, 0.997, 0.85, 0.2, 0.8


def quantiles(values: AnyFloats, levels: Sequence[float]) -> list[float]:
    known = values[~np.isnan(values)].astype(np.float64)
    return np.unique(np.quantile(known, levels).round(2)).tolist() if len(known) else []


def spike_limit(given: float | None, prices: AnyFloats, level: float) -> float:
    if given is not None:
        return given
    limit = quantiles(prices, [level])[0]
    # Many prices that sit on the limit itself are a plateau, not spikes.
    on_plateau = (prices >= np.float32(limit)).sum() > 5 * (1 - level) * (~np.isnan(prices)).sum()
    return round(limit + 0.01, 2) if on_plateau else limit


def spike_limits(observed: Observed, options: RealtimeOptions) -> tuple[float, float]:
    return (
        spike_limit(options.rt_spike_limit, observed.rt_price, _RT_SPIKE),
        spike_limit(options.da_spike_limit, observed.da_price, _DA_SPIKE),
    )


def choose_limits(observed: Observed, options: RealtimeOptions) -> Limits:
    defaults, conditions = DEFAULTS[options.method], observed.conditions
    rt_spike, da_spike = spike_limits(observed, options)

    day_ahead, switch = options.day_ahead_limits, options.price_switch
    if switch is None:
        switch = day_ahead[-1] if day_ahead else quantiles(observed.da_price, [_PRICE_SWITCH])[0]
    day_ahead = day_ahead or quantiles(observed.da_price, defaults.day_ahead)

    spike_day_ahead = options.spike_day_ahead_limits
    if spike_day_ahead is None:
        spike_day_ahead = quantiles(observed.da_price, defaults.spike_day_ahead)
        if options.method == "refined":
            spike_day_ahead = sorted({*spike_day_ahead, da_spike})

    by_surplus = scarcity_measure(observed.drivers) == "surplus_capacity"
    scarcity = options.surplus_limits if by_surplus else options.net_load_limits
    if scarcity is None:
        levels = [1 - level if by_surplus else level for level in defaults.scarcity]
        scarcity = quantiles(conditions.scarcity, levels)

    # A ratio to a price near zero means nothing.
    near_zero = np.nanmedian(np.abs(observed.da_price)) / 2
    can_scale = options.method == "refined" and min(switch, rt_spike) > near_zero
    ramps = hourly_ramps(conditions.net_load, observed.grid, observed.driver_frame.grid)
    limits = Limits(
        rt_spike_limit=rt_spike,
        da_spike_limit=da_spike,
        spike_share=options.spike_share,
        spike_day_ahead_limits=spike_day_ahead,
        scarcity_limits=scarcity,
        day_ahead_limits=sorted({*day_ahead, switch}),
        price_switch=switch,
        scaled_from=switch if can_scale else None,
        surplus_error_limit=_split(
            options.surplus_error_limit, conditions.surplus_error, _SURPLUS_ERROR
        ),
        ramp_limit=_split(options.ramp_limit, ramps, _RAMP),
        spread_class_limits=[],
        price_class_limits=[],
    )

    spreads, prices = observed.spread, observed.price_at(limits.scaled_from)
    if options.method == "refined":
        # Quantiles of what each set of classes will hold, so that the classes are equally full.
        calm = SpikePeriods(observed.rt_price, observed.da_price, limits).calm
        dear = observed.da_price >= np.float32(switch)
        spreads, prices = spreads[calm & ~dear], prices[calm & dear]
    limits.spread_class_limits = _class_limits(options.spread_classes, defaults.classes, spreads)
    limits.price_class_limits = _class_limits(options.price_classes, defaults.classes, prices)
    return limits


def _split(given: float | None, values: Floats32, level: float) -> float | None:
    return given if given is not None else next(iter(quantiles(values, [level])), None)


def _class_limits(given: int | list[float] | None, default: int, values: Floats32) -> list[float]:
    if isinstance(given, list):
        return given
    count = given or default
    return quantiles(values, [index / count for index in range(1, count)])
