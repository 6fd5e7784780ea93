"""How tight the system is, from its drivers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats32, as_float32
from models.numerics.grid import Grid
from models.numerics.realtime.parameters import DRIVERS, DriverFit, DriverName


@dataclass(frozen=True)
class Conditions:
    """In MW on the drivers' grid, with a row per path or one for all. Unknown is NaN."""

    net_load: Floats32
    scarcity: Floats32  # surplus capacity, or net load where there is no available capacity
    surplus_error: Floats32


def conditions_of(
    series: Mapping[str, Floats32], drivers: dict[DriverName, DriverFit], grid: Grid
) -> Conditions:
    """`series` holds each driver's actual in MW, and the forecasts that are known."""
    unknown = np.full((1, grid.size), np.nan, dtype=np.float32)

    def supply(terms: Mapping[DriverName, Floats32]) -> Floats32:
        signed = [terms[name] if DRIVERS[name].supplies else -terms[name] for name in sorted(terms)]
        return as_float32(sum(signed[1:], signed[0])) if signed else unknown

    net_load = -supply({name: series[name] for name in drivers if name != "available_capacity"})
    has_capacity = "available_capacity" in drivers
    scarcity = supply({name: series[name] for name in drivers}) if has_capacity else net_load
    errors = {
        name: series[name] - series.get(DRIVERS[name].forecast, unknown)
        for name, fit in drivers.items()
        if fit.has_forecast
    }
    return Conditions(net_load, scarcity, supply(errors))
