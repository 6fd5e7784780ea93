"""Peak load and capacities by year (Hirvonen's section 4.5)."""

from dataclasses import dataclass

import numpy as np

from models.errors import InputError
from models.numerics.arrays import Floats, Ints
from models.numerics.grid import Grid
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.realtime.parameters import DRIVERS, DriverName, DriverParameters


@dataclass(frozen=True)
class WhatIf:
    """A value per calendar year of the run: the scale in MW, or a factor on the base case's."""

    by_year: Floats
    in_mw: bool


def what_ifs(
    options: RealtimeRunOptions, parameters: DriverParameters, horizon: Grid
) -> dict[DriverName, WhatIf]:
    years, base_year = horizon.years()[0], options.base_year or parameters.base_year
    found = {}
    for name, driver in DRIVERS.items():
        table: dict[int, float] | None = getattr(options, driver.scale)
        growth: float | None = getattr(options, f"{driver.scale}_growth")
        if table is None and growth is None:
            continue
        fit = parameters.drivers.get(name)
        # Without available capacity, a larger fleet makes the same net load less scarce.
        if fit is None and not (name == "available_capacity" and "load" in parameters.drivers):
            raise InputError(
                f"The what-if {driver.scale} needs {name} in the calibration, which has "
                f"{', '.join(parameters.drivers) or 'no drivers'}."
            )
        if table is None:
            found[name] = WhatIf(
                _path({base_year: 1.0}, growth, years, backwards=True), in_mw=False
            )
        elif fit is not None and fit.scale_is_known:
            anchor = {base_year: fit.scale_mw} if min(table) > base_year else {}
            found[name] = WhatIf(_path(anchor | table, growth, years), in_mw=True)
        elif min(table) <= base_year:
            base = _path(table, growth, np.array([base_year]))
            found[name] = WhatIf(_path(table, growth, years) / base, in_mw=False)
        else:
            raise InputError(
                f"The calibration does not know history's {driver.scale}, so it cannot tell how "
                f"much larger yours is. Add the MW of {base_year} to options.{driver.scale}, or "
                f"use {driver.scale}_growth."
            )
        if fit is not None and table is not None and max(table.values()) < fit.scale_mw / 100:
            raise InputError(
                f"options.{driver.scale} is in MW, and history's is about {fit.scale_mw:,.0f}. "
                "Check its unit."
            )
        if not 1e-6 < found[name].by_year.min() <= found[name].by_year.max() < 1e12:
            raise InputError(f"{driver.scale}_growth compounds beyond reason by {years[-1]}.")
    return found


def _path(
    table: dict[int, float], growth: float | None, years: Ints, *, backwards: bool = False
) -> Floats:
    known = sorted(table)
    beyond = years - known[-1] if backwards else np.maximum(years - known[-1], 0)
    path: Floats = np.interp(years, known, [table[year] for year in known])
    return path * (1 + (growth or 0.0)) ** beyond


def what_if_warnings(
    found: dict[DriverName, WhatIf], horizon: Grid, *, spikes_respond: bool
) -> list[str]:
    if not found:
        return []
    last_year = horizon.years()[0][-1]
    changes = ", ".join(
        f"{DRIVERS[name].scale} is {case.by_year[-1]:,.0f} MW"
        if case.in_mw
        else f"{DRIVERS[name].scale} is {case.by_year[-1]:.3g} times the base year's"
        for name, case in found.items()
    )
    warnings = [
        f"What-ifs: in {last_year}, {changes}. They change how often prices spike, but not the "
        "day-ahead price, and no further once the system is tighter than it was in history."
    ]
    if not spikes_respond:
        warnings.append(
            "In this history spikes were no more common when the system was tight, so the "
            "what-ifs will hardly change them."
        )
    return warnings
