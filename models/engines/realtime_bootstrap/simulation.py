"""Batches of paths: drivers, then conditions, then prices."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from models.contract import Calibration, Paths, Scenario, price_bounds
from models.engines.realtime_bootstrap.calm_kernel import scaling_of, simulate_calm
from models.engines.realtime_bootstrap.classes import class_counts
from models.engines.realtime_bootstrap.conditions import categorise
from models.engines.realtime_bootstrap.error_chain import simulate_outcomes
from models.engines.realtime_bootstrap.parameters import RealtimeParameters
from models.engines.realtime_bootstrap.spike_kernel import scale_spikes, simulate_spikes
from models.engines.realtime_bootstrap.state import RealtimeState
from models.numerics.arrays import Floats32, as_float32
from models.numerics.prices import CENT, settle
from models.numerics.realtime.conditions import Conditions
from models.numerics.realtime.drivers import DriverSimulator
from models.numerics.realtime.options import RealtimeRunOptions
from models.numerics.streams import Streams


def simulate_batches(
    calibration: Calibration[RealtimeParameters],
    state: RealtimeState | None,
    scenario: Scenario[RealtimeRunOptions],
    batches: Iterable[range],
) -> Iterator[Paths]:
    parameters, pools, horizon = calibration.parameters, calibration.pools, scenario.horizon
    spread_classes, classes = class_counts(parameters.limits)
    state = state or RealtimeState(previous=classes + 1, spike_age=0, error_chains={})
    simulator = DriverSimulator(calibration, scenario)
    streams = Streams(scenario.seed, parameters.stream_label)
    floor, cap = price_bounds(parameters, scenario.options)
    limits, highest = parameters.limits, float(np.nanmax(calibration.history["rt_price"]))
    stride = simulator.grid.step_minutes // horizon.step_minutes

    for paths in batches:
        da_price = simulator.read("da_price", horizon, paths)
        chains = calibration, state.error_chains, streams, paths, simulator.grid.first_tick
        drivers = simulator.simulate(paths, partial(simulate_outcomes, *chains))
        conditions, hazard = _under_what_ifs(*simulator.conditions(drivers), parameters)
        categories, cells = categorise(da_price, conditions, limits, horizon, simulator.grid)
        prices = np.empty((len(paths), horizon.size), dtype=np.float32)
        calm = simulate_spikes(
            cells,
            hazard,
            stride,
            horizon.steps_into(simulator.grid.step_minutes),
            streams.keys("spike start", paths),
            streams.keys("spike block", paths),
            horizon.first_tick,
            state.spike_age,
            np.ravel(parameters.spikes.start_probability),
            pools["spike_pool_of_cell"],
            pools["spike_lengths"],
            pools["spike_length_offsets"],
            pools["spike_prices"],
            pools["spike_price_offsets"],
            parameters.spikes.block_steps,
            prices,
        )
        if (level := limits.spikes_scaled_from) is not None:
            scale_spikes(calm, da_price, level, highest, prices)
        made = {"rt_price": prices}
        if "spike" in scenario.outputs:
            made["spike"] = np.ones_like(prices)
            for path, start, stop in calm:
                made["spike"][path, start:stop] = 0
        simulate_calm(
            calm,
            da_price,
            categories,
            streams.keys("price", paths),
            horizon.first_tick,
            state.previous,
            pools["class_table"],
            pools["class_values"],
            pools["class_offsets"],
            spread_classes,
            scaling_of(limits),
            prices,
        )
        settle(prices, CENT, floor, cap)
        yield simulator.outputs(made, drivers, paths, (floor, cap))


def _under_what_ifs(
    base: Conditions, changed: Conditions, parameters: RealtimeParameters
) -> tuple[Conditions, Floats32]:
    """The conditions to price on, and the factor on the chance of a spike.

    The paper looks the changed scarcity up in the spike table. But the day-ahead price stays as it
    was, and given that price scarcity says little. So the refined method keeps the base case's
    cell, and scales its chance by how much more common spikes are at the changed scarcity.
    """
    if changed is base or parameters.method == "paper":
        return changed, np.ones((1, 1), dtype=np.float32)
    limits = as_float32(parameters.limits.scarcity_limits)
    shares = as_float32(parameters.spikes.share_by_scarcity)

    def spike_share(scarcity: Floats32) -> Floats32:
        return shares[np.searchsorted(limits, scarcity, side="right")]

    hazard = spike_share(changed.scarcity) / spike_share(base.scarcity)
    return replace(changed, scarcity=base.scarcity), as_float32(hazard)
