"""Where the weights stand when a run starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.contract import Calibration
from models.numerics import clock
from models.numerics.arrays import Floats
from models.numerics.frame import Frame
from models.numerics.stacks.dynamics import filtered
from models.numerics.stacks.history import (
    GAS,
    MarketColumns,
    MarketDays,
    daily_gas,
    log_gas,
    names_of,
)
from models.numerics.stacks.parameters import StackParameters
from models.numerics.stacks.shapes import Days, weights_of
from models.numerics.stacks.weights import Belief

_MEMORY_DAYS, _RANDOM_WALK_MEMORY_DAYS, _MOST_STEPS = 1826, 7305, 400_000
_FADED = 0.01  # of a standard deviation


@dataclass(frozen=True)
class StackState:
    beliefs: list[Belief]  # by factor, on the eve of the horizon's first day
    is_fresh: bool  # whether that eve was seen


def _wanders(parameters: StackParameters) -> bool:
    return any(factor.level and not factor.level.reversion for factor in parameters.factors)


def memory_days(calibration: Calibration[Any]) -> int:
    days = _RANDOM_WALK_MEMORY_DAYS if _wanders(calibration.parameters) else _MEMORY_DAYS
    return min(days, _MOST_STEPS // calibration.history.grid.steps_per_day)


def state_after(
    parameters: StackParameters, recent: Frame, columns: Sequence[MarketColumns]
) -> StackState | None:
    """From whole days. What has passed of the run's own first day is not used."""
    names = (*names_of(columns), *[GAS] * (parameters.gas_reference is not None))
    if any(name not in recent for name in names) or not (known := recent.known(names)).any():
        return None
    recent = recent.part(slice(int(known.argmax()), recent.grid.size))
    grid, steps = recent.grid, recent.grid.steps_per_day
    earlier = grid.days < clock.day_of(grid.end, grid.timezone)
    days, beliefs, is_seen = Days.of(grid.days, parameters.holidays), [], earlier
    leaders: list[Floats] = []
    for names_here, market in zip(columns, parameters.markets, strict=True):
        seen = MarketDays.of(recent, names_here, parameters.transform)
        supply = seen.price - market.slope * seen.supplied
        if parameters.gas_reference is not None:
            logs = log_gas(daily_gas(recent), parameters.gas_reference)
            supply -= market.gas_elasticity * logs[:, None]
        for series, table in ((market.load, seen.load), (market.supply, supply)):
            leaders.append(table - series.day_shapes(steps)[days.months, days.types])
            followed = zip(series.follows, leaders, strict=False)
            deviations = leaders[-1] - sum(share * leader for share, leader in followed)
            is_seen = is_seen & ~np.isnan(deviations).any(axis=1)
            if not is_seen.any():
                return None
            weights = weights_of(deviations, series.component_shapes(steps), days)[0][earlier]
            for component, own in zip(series.components, weights.T, strict=True):
                beliefs.append(filtered(component, own, days.numbers[earlier]).belief)
    is_fresh = bool(is_seen[earlier][-1])
    tells = any(
        abs(deviation) + abs(level) > _FADED * np.sqrt(abs(own + 2 * shared + levels))
        for deviation, level, own, shared, levels in (belief.moments for belief in beliefs)
    )
    return StackState(beliefs, is_fresh) if is_fresh or tells or _wanders(parameters) else None
