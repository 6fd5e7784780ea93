"""Sampling each slot's quantiles, and joining the slots by history's ranks."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np

from models.contract import Fit
from models.engines.load_quantiles.options import LoadQuantilesOptions, LoadQuantilesParameters
from models.numerics.arrays import Floats, Pools
from models.numerics.frame import Frame
from models.numerics.loads.diagnostics import history_warnings
from models.numerics.loads.error_days import pool_of
from models.numerics.loads.history import LEAST_DAYS, Tables, is_thin
from models.numerics.loads.refined import fit_refined
from models.numerics.loads.terms import RESIDUAL_LAGS, Term, spread_terms, terms_of
from models.numerics.loads.walking import Ladder
from models.numerics.quantiles.convergence import effective_draws, split_rhat
from models.numerics.quantiles.laplace import Chain, Problem, sample_laplace
from models.numerics.quantiles.mixture import sample_mixture

_MOST_PIECES, _DRAWS_IN_A_PIECE = 12, 10_000
_MOST_RHAT, _LEAST_GAP = 1.2, 0.2
_LEAST_DAYS_IN_A_TAIL, _LEAST_DAYS_FOR_SPREADS = 10, 200
_LAST_SCORE = 5  # a larger one comes from a day whose quantiles were too near


class Sampling:
    def __init__(self, history: Frame, options: LoadQuantilesOptions) -> None:
        self._history, self._options = history, options
        self._tables = tables = Tables.of(history, options, options.equation)
        self._is_refined = options.equation == "refined"
        terms = tables.supported(terms_of(options.equation, tables.slots, tables.knots))
        sampled = tables.supported(spread_terms(tables.knots)) if self._is_refined else terms
        self._usable = tables.usable(terms)
        if self._is_refined and self._usable.all(axis=1).sum() < _LEAST_DAYS_FOR_SPREADS:
            sampled = [Term()]
        self._mean_terms = terms if self._is_refined else []
        self._terms = [term for term in sampled if term not in RESIDUAL_LAGS]
        self._has_lags = RESIDUAL_LAGS[0] in sampled
        tables.check(terms, max(LEAST_DAYS, 3 * len(sampled)))

    def pieces(self) -> list[range]:
        options, slots = self._options, self._tables.slots
        work = slots * len(options.levels) * (options.burn_in + options.draws)
        count = min(slots, _MOST_PIECES, -(-work // _DRAWS_IN_A_PIECE))
        return [range(*ends) for ends in pairwise(slots * i // count for i in range(count + 1))]

    def fit(self, slots: range) -> Pools:
        """Each array ends with an axis of slots."""
        found = [self._fit_slot(slot) for slot in slots]
        return {name: np.stack([each[name] for each in found], axis=-1) for name in found[0]}

    @cached_property
    def _refined(self) -> tuple[Floats, Floats]:
        """Of all slots in every piece, because how far it is shrunk depends on all."""
        return fit_refined(self._tables, self._mean_terms, self._usable)

    def _fit_slot(self, slot: int) -> Pools:
        tables, is_used, found = self._tables, self._usable[:, slot], {}
        outcomes, design = tables.load[:, slot], tables.design(self._terms, slot)
        if self._is_refined:
            found["mean"], outcomes = (each[:, slot] for each in self._refined)
        design[is_thin(self._terms, design[:, is_used])] = 0
        problem = Problem.of(design.T, outcomes, is_used)
        chains = [self._chain(problem, slot, index) for index in range(len(self._options.levels))]
        points = np.array([chain.draws.mean(axis=0) for chain in chains])
        moving = [chain.draws if self._has_lags else chain.draws[:, :-2] for chain in chains]
        return found | {
            "slopes": problem.slopes(points),
            "errors": np.array([problem.errors(point) for point in points]),
            "rhat": np.array([split_rhat(draws).max() for draws in moving]),
            "effective": np.array([effective_draws(draws).min() for draws in moving]),
            "acceptance": np.array([chain.acceptance for chain in chains]),
        }

    def _chain(self, problem: Problem, slot: int, index: int) -> Chain:
        options, level = self._options, self._options.levels[index]
        length = {"burn_in": options.burn_in, "draws": options.draws}
        seed = (options.seed * 1440 + slot) * 20 + index
        chain = sample_laplace(problem, level, has_lags=self._has_lags, seed=seed, **length)
        if options.errors == "dirichlet":
            return sample_mixture(problem, level, chain, seed=seed, **length)
        return chain

    def assemble(self, pieces: Sequence[Pools]) -> Fit[LoadQuantilesParameters]:
        tables, levels = self._tables, self._options.levels
        found = {name: np.concatenate([p[name] for p in pieces], axis=-1) for name in pieces[0]}
        errors, rungs = found["errors"], rungs_of(levels)
        widths = np.nanmedian(errors[0] - errors[-1], axis=0) / (rungs[-1] - rungs[0])
        gaps = (_LEAST_GAP * widths).clip(np.nanmedian(np.abs(errors)) / 100 + 1e-9)
        parameters = LoadQuantilesParameters(
            equation=self._options.equation,
            scale=tables.scale,
            holidays=tables.holidays,
            knots=tables.knots,
            levels=levels,
            coefficients=[self._named(each, found.get("mean")) for each in found["slopes"]],
            least_gaps=gaps.tolist(),
        )
        scores = Ladder(rungs, gaps).errors_of(np.zeros(errors.shape[1:]), -errors)
        pools = pool_of(tables.days, scores.clip(-_LAST_SCORE, _LAST_SCORE))
        pools["errors"] = np.apply_along_axis(_on_the_rungs, 0, pools["errors"], levels, rungs)
        diagnostics = {
            "days": len(pools["errors"]),
            "converged": bool(found["rhat"].max() <= _MOST_RHAT),
            "crossing_share": float(
                (np.diff(errors[:, self._usable], axis=0) > 0).any(axis=0).mean()
            ),
            "levels": [self._about(found, index) for index in range(len(levels))],
        }
        return Fit(
            parameters, diagnostics, list(self._warnings(found, len(pools["errors"]))), pools
        )

    def _named(self, slopes: Floats, mean: Floats | None) -> dict[str, list[float]]:
        terms: list[Term] = [*self._terms, *RESIDUAL_LAGS * self._has_lags]
        total = dict(zip(self._mean_terms, [] if mean is None else mean, strict=True))
        for term, row in zip(terms, slopes, strict=False):
            total[term] = total.get(term, 0) + row
        return {term.name(self._tables.slots): row.tolist() for term, row in total.items()}

    def _about(self, found: Pools, index: int) -> dict[str, Any]:
        acceptance = found["acceptance"][index].mean()
        return {
            "level": self._options.levels[index],
            "share_below": float((found["errors"][index][self._usable] < 0).mean()),
            "worst_rhat": float(found["rhat"][index].max()),
            "least_effective_draws": float(found["effective"][index].min()),
            "acceptance": None if np.isnan(acceptance) else float(acceptance),
        }

    def _warnings(self, found: Pools, days: int) -> Iterator[str]:
        yield from history_warnings(self._history, self._tables, self._options)
        if count := int((found["rhat"] > _MOST_RHAT).sum()):
            yield (
                f"{count} of the {found['rhat'].size} chains have not converged: the worst R-hat "
                f"is {found['rhat'].max():.2f}. Raise options.draws."
            )
        levels = self._options.levels
        if (tail := min(levels[0], 1 - levels[-1]) * days) < _LEAST_DAYS_IN_A_TAIL:
            yield f"Only about {tail:.0f} days lie beyond the outermost level, so it is rough."


def rungs_of(levels: Sequence[float]) -> Floats:
    return np.array([NormalDist().inv_cdf(level) for level in levels])


def _on_the_rungs(scores: Floats, levels: Sequence[float], rungs: Floats) -> Floats:
    """Keeps their ranks and their tails, but puts just each level's share below its rung."""
    own = np.quantile(scores, levels)
    return np.asarray(
        np.interp(scores, own, rungs) + scores - scores.clip(own[0], own[-1]), np.float32
    )
