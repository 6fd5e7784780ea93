"""The four-state chain whose probabilities depend on the time spent in the state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.engines.balancing_markov.history import UNKNOWN
from models.engines.balancing_markov.options import STATES
from models.numerics.arrays import Codes, Flags, Floats, Ints, Keys
from models.numerics.jit import kernel
from models.numerics.streams import high_half, random_bits

_COUNT = len(STATES)
_LEAST_STAYS, _USUAL_LONGEST_CUT_OFF = 100, 24
_FADED = 1e-3


@dataclass(frozen=True)
class Stays:
    """Each unbroken stretch of one known state."""

    states: Ints
    lengths: Ints
    previous: Ints  # the state before it, or UNKNOWN
    following: Ints

    @classmethod
    def of(cls, states: Ints) -> "Stays":
        firsts = np.flatnonzero(np.diff(states, prepend=UNKNOWN - 1))
        held = np.pad(states[firsts], 1, constant_values=UNKNOWN)
        known = held[1:-1] != UNKNOWN
        lengths = np.diff(firsts, append=len(states))
        return cls(held[1:-1][known], lengths[known], held[:-2][known], held[2:][known])

    def whole(self, state: int) -> Ints:
        """The lengths of those whose start and end were both seen."""
        is_whole: Flags = (self.states == state) & (self.previous >= 0) & (self.following >= 0)
        return self.lengths[is_whole]


def usual_cut_offs(stays: Stays) -> list[int]:
    """Each stay gets probabilities of its own for as long as a hundred of them last."""
    lengths = (np.sort(stays.whole(state))[::-1] for state in range(_COUNT))
    reached = (each[_LEAST_STAYS - 1] if len(each) >= _LEAST_STAYS else 1 for each in lengths)
    return [int(min(length, _USUAL_LONGEST_CUT_OFF)) for length in reached]


def fit_transitions(stays: Stays, cut_offs: Sequence[int]) -> Floats:
    """Equation 17, counting stays of exactly t steps, and pooling them from the cut-off on."""
    matrices = np.empty((max(cut_offs), _COUNT, _COUNT))
    shares = np.bincount(stays.states, stays.lengths, _COUNT).astype(np.float64)
    for state, cut_off in enumerate(cut_offs):
        own = stays.states == state
        lengths, following, is_timed = (
            stays.lengths[own],
            stays.following[own],
            stays.previous[own] >= 0,
        )
        counts = np.zeros((cut_off, _COUNT))
        for stay in range(1, cut_off + 1):
            is_last = stay == cut_off
            # A stay that began in a gap is of unknown age until it has passed the cut-off.
            counted = is_timed | is_last
            ends_here = (lengths >= stay) if is_last else (lengths == stay)
            counts[stay - 1] = np.bincount(
                following[counted & ends_here & (following >= 0)], None, _COUNT
            )
            more = np.maximum(lengths[counted] - stay, 0)
            counts[stay - 1, state] = more.sum() if is_last else np.count_nonzero(more)
        # Where history never got, the state is left as it usually is; so none can trap a path.
        exits = np.bincount(following[following >= 0], None, _COUNT).astype(np.float64)
        exits = exits if exits.any() else shares
        counts[~counts.any(axis=1)] = exits
        if counts[-1].sum() == counts[-1, state]:
            counts[-1] += exits / exits.sum()
        rows = counts / counts.sum(axis=1, keepdims=True)
        matrices[:, state] = rows[np.minimum(np.arange(len(matrices)), cut_off - 1)]
    return matrices


class Chain:
    """A position is a state and the steps spent in it, as (steps - 1) * 4 + state."""

    def __init__(self, transitions: Sequence[Sequence[Sequence[float]]] | Floats) -> None:
        self._rows = np.array(transitions).reshape(-1, _COUNT)
        positions = np.arange(len(self._rows))
        self._moves = np.tile(np.arange(_COUNT), (len(positions), 1))
        older = np.where(positions + _COUNT < len(positions), positions + _COUNT, positions)
        self._moves[positions, positions % _COUNT] = older
        self._matrix = np.zeros((len(positions), len(positions)))
        np.put_along_axis(self._matrix, self._moves, self._rows, axis=1)

    def long_run(self) -> Floats:
        """The share of each position."""
        # Pausing half the time changes no share, and stops a cycle from going round for ever.
        power = (self._matrix + np.eye(len(self._matrix))) / 2
        for _ in range(40):
            power = power @ power
            power /= power.sum(axis=1, keepdims=True)
        shares: Floats = power[:_COUNT].mean(axis=0)
        return shares

    def state_shares(self) -> Floats:
        shares: Floats = self.long_run().reshape(-1, _COUNT).sum(axis=0)
        return shares

    def after(self, states: Ints) -> Floats | None:
        """The chances of each position at the last step. None where `states` no longer tell."""
        known = np.flatnonzero(states != UNKNOWN)
        if not len(known):
            return None
        stays, lead = Stays.of(states), len(states) - 1 - int(known[-1])
        age = min(stays.lengths[-1], len(self._rows) // _COUNT)
        chances: Floats = np.linalg.matrix_power(self._matrix, lead)[
            (age - 1) * _COUNT + stays.states[-1]
        ]
        return None if lead and np.abs(chances - self.long_run()).sum() < _FADED else chances

    def survival(self, state: int, steps: int) -> Floats:
        """The chance that a stay lasts more than 0, 1, ... steps."""
        staying = self._rows[state::_COUNT, state]
        return np.cumprod([1, *staying[np.minimum(np.arange(steps), len(staying) - 1)]])

    def mean_stay(self, state: int) -> float:
        staying = self._rows[state::_COUNT, state]
        lasting = self.survival(state, len(staying) - 1)
        return float(lasting[:-1].sum() + lasting[-1] / max(1 - staying[-1], 1e-12))

    def paths(self, keys: Keys, first_tick: int, steps: int, before: Floats) -> Codes:
        """States by path and step, from the chances of each position at the step before."""
        states = np.empty((len(keys), steps), dtype=np.uint8)
        _walk(keys, first_tick, _limits(before), _limits(self._rows), self._moves, states)
        return states


def _limits(probabilities: Floats) -> Ints:
    """32 random bits choose the outcome whose number is that of the limits they reach."""
    sums = np.cumsum(probabilities, axis=-1)
    return np.rint(sums / sums[..., -1:] * 2**32).astype(np.int64)


@kernel
def _walk(
    keys: Keys, first_tick: int, start: Ints, limits: Ints, moves: Ints, states: Codes
) -> None:
    for path in range(len(keys)):
        luck, position = high_half(random_bits(keys[path], first_tick - 1)), 0
        while luck >= start[position]:
            position += 1
        for step in range(states.shape[1]):
            luck, state = high_half(random_bits(keys[path], first_tick + step)), 0
            for outcome in range(_COUNT - 1):
                state += luck >= limits[np.uint64(position), outcome]
            states[path, step], position = state, moves[np.uint64(position), np.uint64(state)]
