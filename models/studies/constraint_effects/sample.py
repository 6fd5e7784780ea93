"""The steps that enter the regressions, and their bootstrap."""

from functools import cached_property

import numpy as np

from models.errors import TooLittleHistoryError
from models.numerics.arrays import Floats, Ints, Pools
from models.numerics.constraints.history import OPTIONAL, Flagged, scale_for
from models.numerics.quantiles.exact import QuantileRegression
from models.studies.constraint_effects.request import EffectsRequest
from models.studies.contract import Library
from models.studies.history import on_steps_of

STATES = ("free", "constrained")
_LEAST_STEPS, _USUAL_BLOCKS, _LEAST_BLOCKS, _LEAST_BLOCKS_IN_A_STATE = 100, 20, 10, 3


class Sample:
    def __init__(self, request: EffectsRequest, library: Library) -> None:
        history = library.history(request.datasets)
        self.stop_if_unwanted = library.stop_if_unwanted
        rule = request.flag.settled(history.names) if "price" in history.names else request.flag
        self.frame = frame = on_steps_of("price", (*rule.columns, *OPTIONAL), history, request)
        flagged = Flagged.of(frame, rule, scale_for(request.transform, frame["price"]))
        flagged.check(_LEAST_STEPS)
        self.steps, self.names = np.flatnonzero(flagged.usable), list(flagged.terms)
        self.design = np.transpose([term[self.steps] for term in flagged.terms.values()])
        self.outcomes, self.flag = flagged.price[self.steps], flagged.flag[self.steps]
        self.rows = [np.flatnonzero(self.flag == state) for state in (0, 1)]
        self.flag_by_step = flagged.flag

        step_hours = frame.grid.step_minutes / 60
        usual = min(max(24, 7 * step_hours) / step_hours, len(self.steps) // _USUAL_BLOCKS)
        self.block = max(
            1, round(request.block_hours / step_hours if request.block_hours else usual)
        )
        self.blocks = self.steps // self.block
        self.blocks_by_state = [len(np.unique(self.blocks[rows])) for rows in self.rows]
        count = len(np.unique(self.blocks))
        if count < _LEAST_BLOCKS or min(self.blocks_by_state) < _LEAST_BLOCKS_IN_A_STATE:
            raise TooLittleHistoryError(
                f"The history has {count} blocks of {self.block * step_hours:g} hours, "
                f"{self.blocks_by_state[1]} of them with a constraint and "
                f"{self.blocks_by_state[0]} with a free step. The bootstrap needs at least "
                f"{_LEAST_BLOCKS}, and {_LEAST_BLOCKS_IN_A_STATE} of each kind. Give more history, "
                "or lower block_hours."
            )
        self.request = request.model_copy(
            update={"flag": rule, "block_hours": self.block * step_hours}
        )

    @property
    def terms(self) -> list[str]:
        """Those of equation 5.1: first without the flag, then what it adds to each."""
        return [*self.names, "constrained", *(f"constrained * {n}" for n in self.names[1:])]

    @cached_property
    def _regressions(self) -> list[QuantileRegression]:
        """Every term meets the flag, so the equation falls into one for each state."""
        return [QuantileRegression(self.design[rows], self.outcomes[rows]) for rows in self.rows]

    @cached_property
    def is_estimable(self) -> Floats:
        free, constrained = (each.is_estimable for each in self._regressions)
        return np.where(np.r_[free, free & constrained], 1, np.nan)

    def slopes(self, levels: list[float], weights: Floats | None = None) -> Floats:
        """By level and term."""
        free, constrained = (
            regression.fit(levels, None if weights is None else weights[rows])
            for regression, rows in zip(self._regressions, self.rows, strict=True)
        )
        return np.asarray(np.hstack([free, constrained - free]) * self.is_estimable)

    @cached_property
    def _ordered(self) -> list[tuple[Ints, Floats]]:
        """Each state's steps and prices, from the cheapest."""
        prices = self.frame["price"]
        steps = (np.flatnonzero((self.flag_by_step == s) & np.isfinite(prices)) for s in (0, 1))
        return [(order := own[prices[own].argsort()], prices[order]) for own in steps]

    def prices(self, state: int) -> Floats:
        return self._ordered[state][1]

    def price_quantiles(self, weights_by_step: Floats) -> Floats:
        found = []
        for steps, prices in self._ordered:
            reached = weights_by_step[steps].cumsum()
            found.append(prices[reached.searchsorted(reached[-1] * np.array(self.request.levels))])
        return np.array(found)

    def resample(self, numbers: range) -> Pools:
        """Blocks start at one time of day, so each resample keeps the daily pattern."""
        levels, slopes, prices = self.request.levels, [], []
        block_of = np.arange(self.frame.grid.size) // self.block
        used = np.unique(self.blocks)
        for number in numbers:
            self.stop_if_unwanted()
            rng, weights = (
                np.random.default_rng([self.request.seed, number]),
                np.zeros(len(block_of)),
            )
            while not all(weights[self.steps[rows]].any() for rows in self.rows):
                drawn = np.bincount(rng.choice(used, len(used)), minlength=block_of[-1] + 1)
                weights = drawn[block_of].astype(np.float64)
            slopes.append(self.slopes(levels, weights[self.steps]))
            prices.append(self.price_quantiles(weights))
        return {"slopes": np.array(slopes), "prices": np.array(prices)}
