"""A battery's best schedule, which never charges and discharges in one step.

At a negative price it would pay to do both, and burn energy in the losses. The exact method may do
so. Around the steps where it does, a grid of charges chooses one of the two for each step; and the
exact method then runs again, with those choices.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Strict
from models.errors import LimitError
from models.numerics.arrays import Codes, Floats, Floats32, true_runs
from models.numerics.dispatch.storage import CHARGE, DISCHARGE, EITHER, Store, best_moves, offers
from models.numerics.jit import kernel

_Size = Annotated[float, Field(ge=1e-3, le=1e7)]
_MOST_STEPS_TO_FILL = 2500
_LEAST_CELLS, _CELLS_IN_A_STEP, _MOST_HELD = 240, 6, 2**22


class Battery(Strict):
    power_mw: _Size = Field(description="At the meter, discharging.")
    charge_power_mw: _Size | None = Field(default=None, description="By default the same.")
    energy_mwh: _Size = Field(description="What a full battery delivers.")
    round_trip_efficiency: float = Field(default=0.85, ge=0.05, le=1, description="0.85 is 85%.")
    cycling_cost_per_mwh: float = Field(default=0, ge=0, le=1e6, description="Of discharge.")
    initial_charge_mwh: float = Field(
        default=0, ge=0, description="At `start`. It holds at least as much at `end`."
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        self.charge_power_mw = self.charge_power_mw or self.power_mw
        if self.initial_charge_mwh > self.energy_mwh:
            raise ValueError("initial_charge_mwh is above energy_mwh")
        return self

    def on(self, step_minutes: int) -> Store:
        hours, size, efficiency = step_minutes / 60, self.energy_mwh, self.round_trip_efficiency
        powers = (self.charge_power_mw or self.power_mw) * efficiency, self.power_mw
        most_in, most_out = (min(mw * hours, size) for mw in powers)
        if (steps := size / min(most_in, most_out)) > _MOST_STEPS_TO_FILL:
            raise LimitError(
                f"battery.energy_mwh takes {steps:,.0f} steps to fill or empty, and the limit is "
                f"{_MOST_STEPS_TO_FILL:,}. Raise step_minutes."
            )
        first, cost = self.initial_charge_mwh, self.cycling_cost_per_mwh
        return Store(size, most_in, most_out, first, efficiency, cost)


def optimal_moves(store: Store, prices: Floats32) -> Floats:
    modes, moves = np.full(len(prices), EITHER, np.uint8), np.empty(len(prices))
    best_moves(store, prices, modes, moves)
    wide = prices.astype(np.float64)
    is_tempting = wide - store.cycling_cost > wide / store.efficiency
    slack = 1e-9 * store.size
    is_split = is_tempting & (moves < store.most_in - slack) & (moves > slack - store.most_out)
    if not is_split.any():
        return moves
    modes[:] = np.where(moves < 0, DISCHARGE, CHARGE)
    cells, margin = _cells(store), int(2 * store.size / min(store.most_in, store.most_out)) + 4
    charges, longest = np.append(0, moves.cumsum()) + store.first, max(64, _MOST_HELD // cells)
    splits = np.pad(is_split, (margin + 1, margin)).cumsum()
    is_near = splits[2 * margin + 1 :] > splits[: -2 * margin - 1]
    for start, stop in zip(*true_runs(is_near), strict=True):
        for first in range(start, stop, longest):
            own = slice(first, min(first + longest, stop))
            is_last = bool(own.stop == len(prices))
            last = store.first if is_last else charges[own.stop]
            _choose(store, cells, prices[own], charges[first], last, is_last, modes[own])
    modes[~is_tempting] = EITHER
    best_moves(store, prices, modes, moves)
    return moves


def _cells(store: Store) -> int:
    """A number in which a step's most charge and most discharge are both nearly whole."""
    shares = np.array([[store.most_in], [store.most_out]]) / store.size
    least = max(_LEAST_CELLS, int(_CELLS_IN_A_STEP / shares.min()))
    counts = np.arange(least, 2 * least)
    return int(
        counts[np.abs((shares * counts).round() / (shares * counts) - 1).sum(axis=0).argmin()]
    )


@kernel
def _choose(
    store: Store,
    cells: int,
    prices: Floats32,
    first: float,
    last: float,
    may_exceed: bool,
    modes: Codes,
) -> None:
    cell = store.size / cells
    up, down = round(store.most_in / cell), round(store.most_out / cell)
    values, charges = np.empty((len(prices) + 1, cells + 1)), np.arange(cells + 1) * cell
    dear = 2 * (np.abs(prices).max() / store.efficiency + store.cycling_cost) + 1
    for index in range(cells + 1):
        short = last - charges[index]
        values[-1, index] = -dear * (max(short, 0.0) if may_exceed else abs(short))
    work = np.full((2, cells + 1 + max(up, down)), -np.inf)
    for step in range(len(prices) - 1, -1, -1):
        (buy, sell), later, own = offers(store, prices[step]), values[step + 1], values[step]
        for index in range(cells + 1):
            work[0, index] = later[index] - buy * charges[index]
        best = _window_best(work, cells + 1, up + 1)
        for index in range(cells + 1):
            own[index] = best[index] + buy * charges[index]
            work[0, index] = later[cells - index] - sell * charges[cells - index]
        best = _window_best(work, cells + 1, down + 1)
        for index in range(cells + 1):
            own[index] = max(own[index], best[cells - index] + sell * charges[index])
    now = min(max(round(first / cell), 0), cells)
    for step in range(len(prices)):
        (buy, sell), later = offers(store, prices[step]), values[step + 1]
        chosen, most = now, later[now]
        for index in range(max(now - down, 0), min(now + up, cells) + 1):
            value = later[index] - (index - now) * cell * (buy if index > now else sell)
            if value > most:
                chosen, most = index, value
        modes[step], now = DISCHARGE if chosen < now else CHARGE, chosen


@kernel
def _window_best(work: Floats, count: int, width: int) -> Floats:
    """The greatest of each `width` values from each place in the first row on, by doubling."""
    covered, source, target = 1, work[0], work[1]
    while covered < width:
        jump = min(covered, width - covered)
        further = source[jump:]
        for index in range(count):
            target[index] = max(source[index], further[index])
        covered, source, target = covered + jump, target, source
    return source  # type: ignore[no-any-return]
