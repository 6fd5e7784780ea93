"""Equation 6.1: quantiles of a series at each phase of a spike."""

import numpy as np

from models.numerics.arrays import Flags, Floats, Ints
from models.numerics.quantiles.convergence import split_rhat
from models.numerics.quantiles.exact import QuantileRegression, independent_columns
from models.numerics.quantiles.laplace import Problem, sample_laplace
from models.studies.bidding.request import BiddingRequest
from models.studies.contract import Table

LEAST_SPIKES = 5
_RESAMPLES, _INTERVAL = 100, (0.025, 0.975)


def spike_phases(is_spike: Flags, period_of: Ints) -> dict[str, Flags]:
    """The dummies of equation 6.1."""
    steps = np.arange(len(is_spike))
    is_first = np.diff(period_of, prepend=-1) != 0
    opening = np.maximum.accumulate(np.where(is_first, steps, 0))
    spikes_before = np.r_[0, is_spike.cumsum()]

    def after(flags: Flags, count: int) -> Flags:
        return np.append(np.zeros(count, np.bool_), flags)[: len(flags)]

    second = after(is_spike, 2) & (steps - 2 >= opening)
    has_spiked = spikes_before[steps] > spikes_before[opening]
    rest = has_spiked & ~is_spike & ~after(is_spike, 1) & ~second
    return {
        "spike": is_spike,
        "first_after": after(is_spike, 1),
        "second_after": second,
        "rest_of_period": rest,
        "new_period": is_first & after(second | rest, 1),
    }


def regression(
    name: str, outcomes: Floats, phases: dict[str, Flags], blocks: Ints, request: BiddingRequest
) -> Table | None:
    """None where the series is known at too few spikes. A phase that never occurs is left out."""
    is_known, levels = np.isfinite(outcomes), np.array(request.levels)
    if (phases["spike"] & is_known).sum() < LEAST_SPIKES:
        return None
    design = np.column_stack([np.ones(len(outcomes)), *phases.values()])[is_known]
    kept, outcomes = independent_columns(design), outcomes[is_known]
    design, terms = design[:, kept], np.array(["intercept", *phases])[kept]
    if np.ptp(outcomes) == 0:
        figures = np.zeros((3, len(levels), len(terms)))
        figures[..., 0], rhat = outcomes[0], np.ones(len(levels))
    elif request.estimator == "gibbs":
        figures, rhat = _sampled(design, outcomes, request)
    else:
        figures = _exact(design, outcomes, blocks[is_known], request)
    table: Table = {
        "series": np.full(figures[0].size, name),
        "level": levels.repeat(len(terms)),
        "term": np.tile(terms, len(levels)),
        "steps": np.tile(design.sum(axis=0).astype(np.int64), len(levels)),
    }
    table |= zip(("coefficient", "low", "high"), figures.reshape(3, -1).round(2) + 0.0, strict=True)
    return table | ({"rhat": rhat.repeat(len(terms))} if request.estimator == "gibbs" else {})


def _exact(design: Floats, outcomes: Floats, blocks: Ints, request: BiddingRequest) -> Floats:
    """Offers seldom change, so equal rows are merged. Each resample weights the blocks at random
    and drops none, lest it lose every spike."""
    values, value_of = np.unique(outcomes, return_inverse=True)
    kinds = (design @ 2.0 ** np.arange(design.shape[1])).astype(np.int64) * len(values) + value_of
    _, examples, row_of = np.unique(kinds, return_index=True, return_inverse=True)
    fit, rng = (
        QuantileRegression(design[examples], outcomes[examples]),
        np.random.default_rng(request.seed),
    )
    found = fit.fit(request.levels, np.bincount(row_of).astype(np.float64))
    drawn = [
        fit.fit(request.levels, np.asarray(np.bincount(row_of, weights[blocks]), np.float64))
        for weights in rng.exponential(size=(_RESAMPLES, blocks[-1] + 1))
    ]
    return np.array([found, *np.quantile(drawn, _INTERVAL, axis=0)])


def _sampled(design: Floats, outcomes: Floats, request: BiddingRequest) -> tuple[Floats, Floats]:
    problem, found, rhat = Problem.of(design, outcomes, np.ones(len(design), np.bool_)), [], []
    for level in request.levels:
        length = {"burn_in": request.draws, "draws": request.draws}
        chain = sample_laplace(problem, level, has_lags=False, seed=request.seed, **length)
        draws = problem.slopes(chain.draws)[:, :-2]
        found.append([draws.mean(axis=0), *np.quantile(draws, _INTERVAL, axis=0)])
        rhat.append(split_rhat(draws).max())
    return np.transpose(found, (1, 0, 2)), np.array(rhat)
