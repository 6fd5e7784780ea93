"""From drivers to the category of each step. Calibration and simulation share this code."""

import numpy as np

from models.engines.realtime_bootstrap.parameters import Limits
from models.numerics.arrays import Codes, Floats32, as_float32
from models.numerics.bands import add_bands
from models.numerics.grid import Grid
from models.numerics.jit import inlined, kernel, row_for
from models.numerics.realtime.conditions import Conditions

# Each two-way split has a third side, for a gap or a column that is lacking.
BELOW, ABOVE, UNKNOWN = 0, 1, 2
SIDES = 3


def hourly_ramps(net_load: Floats32, grid: Grid, driver_grid: Grid) -> Floats32:
    """The change of net load at each step of `grid`, in MW per hour.

    Net load runs in straight lines between the midpoints of the drivers' intervals.
    """
    ramps = np.empty((len(net_load), grid.size), dtype=np.float32)
    _ramps(net_load, *_layout(grid, driver_grid), ramps)
    return ramps


def categorise(
    da_price: Floats32, conditions: Conditions, limits: Limits, grid: Grid, driver_grid: Grid
) -> tuple[Codes, Codes]:
    """For each step: its category for ordinary prices, and its cell in the spike table.

    category = (day-ahead band * 3 + side of the surplus error) * 3 + side of the ramp
    cell = spike day-ahead band * (scarcity bands + 1) + scarcity band
    """
    series = (da_price, conditions.net_load, conditions.scarcity, conditions.surplus_error)
    categories, cells = np.empty((2, max(map(len, series)), grid.size), dtype=np.uint8)
    _categorise(
        *series,
        as_float32(limits.day_ahead_limits),
        as_float32(limits.spike_day_ahead_limits),
        as_float32(limits.scarcity_limits),
        np.float32(np.nan if limits.surplus_error_limit is None else limits.surplus_error_limit),
        np.float32(np.nan if limits.ramp_limit is None else limits.ramp_limit),
        *_layout(grid, driver_grid),
        categories,
        cells,
    )
    return categories, cells


def _layout(grid: Grid, driver_grid: Grid) -> tuple[Floats32, int, np.float32]:
    """For each step of a driver's interval, its share past the midpoint; the steps of the first
    interval that lie before the grid; and intervals per hour."""
    stride = driver_grid.step_minutes // grid.step_minutes
    past_midpoint = as_float32(np.clip(np.arange(stride) + 0.5 - stride / 2, 0, 1))
    skipped = grid.steps_into(driver_grid.step_minutes) if stride > 1 else 0
    return past_midpoint, skipped, np.float32(60 / driver_grid.step_minutes)


@inlined
def _side(value: np.float32, limit: np.float32) -> int:
    return UNKNOWN - 2 * int(value < limit) - int(value >= limit)


@inlined
def _slopes(
    net_load: Floats32, interval: int, per_hour: np.float32
) -> tuple[np.float32, np.float32]:
    """The slope into an interval's midpoint, and how much steeper the slope out of it is."""
    here = net_load[interval]
    into = here - net_load[interval - 1] if interval > 0 else np.float32(np.nan)
    out = net_load[interval + 1] - here if interval + 1 < len(net_load) else into
    if np.isnan(out):
        out = into
    return into * per_hour, (out - into) * per_hour


@kernel
def _ramps(
    net_load: Floats32, past_midpoint: Floats32, skipped: int, per_hour: np.float32, ramps: Floats32
) -> None:
    for path in range(len(ramps)):
        for step in range(ramps.shape[1]):
            interval, within = divmod(step + skipped, len(past_midpoint))
            slope, turn = _slopes(net_load[path], interval, per_hour)
            ramps[path, step] = slope + past_midpoint[within] * turn


@kernel
def _categorise(
    da_price: Floats32,
    net_load: Floats32,
    scarcity: Floats32,
    surplus_error: Floats32,
    da_limits: Floats32,
    spike_da_limits: Floats32,
    scarcity_limits: Floats32,
    error_limit: np.float32,
    ramp_limit: np.float32,
    past_midpoint: Floats32,
    skipped: int,
    per_hour: np.float32,
    categories: Codes,
    cells: Codes,
) -> None:
    stride, steps = len(past_midpoint), categories.shape[1]
    unknown_scarcity = len(scarcity_limits) + 1
    scarcity_bands = np.empty(scarcity.shape[1], dtype=np.uint8)
    for path in range(len(categories)):
        loads, errors = (
            net_load[row_for(path, len(net_load))],
            surplus_error[row_for(path, len(surplus_error))],
        )
        scarcities = scarcity[row_for(path, len(scarcity))]
        path_categories, path_cells = categories[path], cells[path]
        scarcity_bands[:] = 0
        add_bands(scarcities, scarcity_limits, 1, scarcity_bands)
        for interval in range(len(loads)):
            slope, turn = _slopes(loads, interval, per_hour)
            error_side = _side(errors[interval], error_limit) * SIDES
            scarce = (
                unknown_scarcity if np.isnan(scarcities[interval]) else scarcity_bands[interval]
            )
            opens = interval * stride - skipped
            for within in range(max(0, -opens), min(stride, steps - opens)):
                ramp = slope + past_midpoint[np.uint64(within)] * turn
                step = np.uint64(opens + within)  # unsigned: spares the test for a negative index
                path_categories[step] = error_side + _side(ramp, ramp_limit)
                path_cells[step] = scarce
        prices = da_price[row_for(path, len(da_price))]
        add_bands(prices, da_limits, SIDES * SIDES, path_categories)
        add_bands(prices, spike_da_limits, unknown_scarcity + 1, path_cells)
