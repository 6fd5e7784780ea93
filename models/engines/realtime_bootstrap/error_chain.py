"""A driver's actual from its forecast (algorithm 2). Everything here is a share of its scale.

Forecasts fall into classes. The outcomes seen in a class are sorted and cut into groups of equal
size, and a Markov chain moves between the groups. The paper's outcome is the actual. The refined
method's is the error; its chain also remembers whether the group last fell, stayed or rose, and
its place within the group drifts, because a fresh draw in a wide tail group would be noise.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.contract import Calibration
from models.engines.realtime_bootstrap.parameters import RealtimeParameters
from models.numerics.arrays import Floats, Floats32, Ints, Keys, Pools
from models.numerics.bands import add_bands
from models.numerics.discrete import AliasTable, alias_table, backed_off, choose
from models.numerics.frame import Frame
from models.numerics.jit import kernel, row_for
from models.numerics.realtime.forecast_errors import OutcomeClasses, even_limits
from models.numerics.realtime.history import Observed
from models.numerics.realtime.parameters import DRIVERS, DriverName
from models.numerics.streams import Streams, below, high_half, low_half, random_bits

_TRENDS = 3
# The place within a group moves by at most 2**-3 of the group in a step. With 0 it is drawn afresh.
_DRIFT_BITS = 3


@dataclass(frozen=True)
class ChainState:
    row: int  # of the transition table
    place: float  # within the group, from 0 to 1


def error_pools(observed: Observed, parameters: RealtimeParameters) -> Pools:
    pools: Pools = {}
    for name, fit in parameters.drivers.items():
        if fit.has_forecast:
            pools |= _driver_pools(name, *observed.shares(DRIVERS[name]), parameters)
    return pools


def _driver_pools(
    name: str, forecast: Floats, actual: Floats, parameters: RealtimeParameters
) -> Pools:
    groups, refined = parameters.error_groups, parameters.samples_errors
    count = parameters.forecast_classes
    if refined:
        outcome, limits = actual - forecast, even_limits(forecast, actual, count)
    else:
        highest = np.float32(forecast[~np.isnan(forecast + actual)].max())
        outcome, limits = actual, np.arange(count) / count * highest
    classes, ranks, sizes = OutcomeClasses.fitted(forecast, outcome, limits, groups)
    group = np.where(ranks < 0, -1, ranks * groups // sizes)
    table = _transitions(group, groups, remembers_trend=refined)
    return classes.pools(name) | {f"{name}_chain": alias_table(table)}


def _transitions(group: Ints, groups: int, *, remembers_trend: bool) -> Floats:
    """A row per (trend, group), then one for a start with no state. None crosses a gap."""

    def counts(*lagged: Ints, shape: tuple[int, ...], usable: NDArray[Any]) -> Floats:
        cells = np.ravel_multi_index(tuple(series[usable] for series in lagged), shape)
        return np.bincount(cells, minlength=np.prod(shape)).reshape(shape).astype(np.float64)

    uniform = np.full(groups, 1 / groups)
    known = group >= 0
    pairs = counts(group[:-1], group[1:], shape=(groups, groups), usable=known[:-1] & known[1:])
    table = np.tile(backed_off(pairs, uniform, 0.0), (_TRENDS, 1, 1))
    if remembers_trend:
        trend = np.sign(group[1:-1] - group[:-2]) + 1
        usable = known[:-2] & known[1:-1] & known[2:]
        triples = counts(trend, group[1:-1], group[2:], shape=table.shape, usable=usable)
        table = backed_off(triples, table, 2.0)
    return np.vstack([table.reshape(-1, groups), uniform])


def chains_after(
    recent: Frame, parameters: RealtimeParameters, pools: Pools
) -> dict[str, ChainState | None]:
    seen = {
        name: fit
        for name, fit in parameters.drivers.items()
        if fit.has_forecast and name in recent and DRIVERS[name].forecast in recent
    }
    frame = Observed(recent, seen, parameters.driver_step_minutes).driver_frame
    return {
        name: _chain_state(
            name,
            frame[DRIVERS[name].forecast] / fit.scale_mw,
            frame[name] / fit.scale_mw,
            pools,
            parameters,
        )
        for name, fit in seen.items()
    }


def _chain_state(
    name: str, forecast: Floats, actual: Floats, pools: Pools, parameters: RealtimeParameters
) -> ChainState | None:
    """After the last of some recent observations."""
    classes, groups = OutcomeClasses.of(name, pools), parameters.error_groups
    seen = []
    for expected, happened in zip(forecast[-2:], actual[-2:], strict=True):
        if np.isnan(expected + happened):
            return None
        outcome = happened - expected if parameters.samples_errors else happened
        rank, size = classes.rank_of(expected, outcome)
        seen.append(divmod(rank * groups / size, 1))
    (before, _), (group, place) = seen[0], seen[-1]
    return ChainState(int((np.sign(group - before) + 1) * groups + group), place)


def simulate_outcomes(
    calibration: Calibration[RealtimeParameters],
    states: dict[str, ChainState | None],
    streams: Streams,
    paths: range,
    first_tick: int,
    name: DriverName,
    forecast: Floats32,
) -> Floats32:
    classes, chain = OutcomeClasses.of(name, calibration.pools), calibration.pools[f"{name}_chain"]
    state, keys = states.get(name), streams.keys(f"{name} error", paths)
    row, angle = (state.row, int(state.place * 2**31)) if state else (len(chain) - 1, -1)
    just_above = np.nextafter(classes.limits, np.float32(np.inf))
    drift = _DRIFT_BITS if calibration.parameters.samples_errors else 0
    tables = just_above, classes.offsets, classes.outcomes, chain
    return _walk(forecast, keys, first_tick, row, angle, drift, *tables)


@kernel
def _walk(
    forecast: Floats32,
    keys: Keys,
    first_tick: int,
    first_row: int,
    first_angle: int,  # negative: drawn
    drift_bits: int,
    just_above: Floats32,
    offsets: Ints,
    outcomes: Floats32,
    chain: AliasTable,
) -> Floats32:
    groups, flat_chain = chain.shape[1], chain.ravel()
    drawn = np.empty((len(keys), forecast.shape[1]), dtype=np.float32)
    cells = np.empty(forecast.shape[1], dtype=np.uint8)
    for path in range(len(keys)):
        forecasts, row = forecast[row_for(path, len(forecast))], first_row
        cells[:] = 0
        add_bands(forecasts, just_above, 1, cells)
        previous = row % groups if row < _TRENDS * groups else -1
        angle = first_angle
        if angle < 0:
            angle = low_half(random_bits(keys[path], first_tick - 1))
        for step in range(len(forecasts)):
            bits = random_bits(keys[path], first_tick + step)
            group = choose(flat_chain, row * groups, groups, high_half(bits))
            trend = 1 if previous < 0 else 1 + (group > previous) - (group < previous)
            row, previous = trend * groups + group, group
            cell = np.int64(cells[step])
            size = offsets[cell + 1] - offsets[cell]
            # A random walk on a circle, folded in half: it stays uniform, and it has no jumps.
            angle = (angle + ((low_half(bits) - 2**31) >> drift_bits)) & (2**32 - 1)
            place = 2 * min(angle, 2**32 - 1 - angle)
            rank = np.uint32(group * size + below(place, size)) // np.uint32(groups)
            outcome = outcomes[offsets[cell] + np.int64(rank)]
            drawn[path, step] = np.nan if np.isnan(forecasts[step]) else outcome
    return drawn
