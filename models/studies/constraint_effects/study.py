from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from models.errors import LimitError
from models.numerics.arrays import Floats, Pools, true_runs
from models.studies.constraint_effects.hypotheses import tests_of
from models.studies.constraint_effects.regressions import Estimates, Regressions
from models.studies.constraint_effects.request import EffectsRequest
from models.studies.constraint_effects.sample import STATES, Sample
from models.studies.contract import (
    MOST_SURVEYS,
    Checked,
    Findings,
    Library,
    Limits,
    Study,
    Table,
    joined,
    rows_of,
    stacked,
)

# In steps times levels times resamples.
_WORK_IN_A_SURVEY, _MOST_WORK = 5e7, 1e11
_TRUSTED_BLOCKS = 20
_PERCENTILES = (50, 75, 90, 95, 99)


class ConstraintEffects(Study[EffectsRequest, Sample]):
    name = "constraint_effects"
    summary = (
        "What transmission constraints do to the price, in the mean and in each quantile, with "
        "bootstrap intervals and tests, after Li (2016)."
    )
    tables = {
        "prices": "The price's percentiles, mean and spread, with and without the flag.",
        "regressions": "Equation 5.1 by least squares, bisquare M regression and the median.",
        "quantiles": "Its coefficients at each level, with bootstrap intervals.",
        "tests": "For each term with the flag: no effect, a constant one, and a positive one.",
        "price_quantiles": "The price at each level with and without the flag, with intervals.",
    }
    request_type = EffectsRequest

    def open(self, request: EffectsRequest, library: Library) -> Sample:
        return Sample(request, library)

    def check(
        self, request: EffectsRequest, source: Sample, limits: Limits
    ) -> Checked[EffectsRequest]:
        grid, count = source.frame.grid, request.resamples
        if (work := len(source.steps) * len(request.levels) * count) > _MOST_WORK:
            raise LimitError(
                f"Steps times levels times resamples are {work:,}, and the limit is "
                f"{_MOST_WORK:,.0f}. Lower `resamples`, or give fewer `levels`."
            )
        shares = int(min(np.ceil(work / _WORK_IN_A_SURVEY), MOST_SURVEYS, count))
        return Checked(
            source.request,
            12 * len(request.levels) * (count + 100),
            surveys=[range(*e) for e in pairwise(count * i // shares for i in range(shares + 1))],
            warnings=list(_warnings(source)),
            facts={"timezone": grid.timezone, "step_minutes": grid.step_minutes},
        )

    def survey(self, request: EffectsRequest, source: Sample, some: range) -> Pools:
        return source.resample(some)

    def carry_out(
        self, request: EffectsRequest, source: Sample, surveys: Sequence[Pools]
    ) -> Findings:
        drawn = {name: np.concatenate([each[name] for each in surveys]) for name in surveys[0]}
        levels, terms, warnings = np.array(request.levels), np.array(source.terms), []
        slopes, median = source.slopes(request.levels), source.slopes([0.5])[0]
        regressions = Regressions(source)
        median_draws = drawn["slopes"][:, request.levels.index(0.5)]
        least_squares, f_test = regressions.least_squares()
        methods = {
            "least_squares": least_squares,
            "bisquare": regressions.bisquare(median),
            "median": Estimates(median, median_draws.std(axis=0, ddof=1)),
        }
        if methods["bisquare"] is None:
            warnings.append(
                "Most prices repeat the one before, so there is no bisquare regression."
            )
        if len(idle := terms[np.isnan(median)]):
            warnings.append(f"{', '.join(idle)} cannot be told from the other terms, and is blank.")
        tests = stacked(_tests(request, source, slopes, drawn["slopes"]))
        prices = source.price_quantiles(np.ones(source.frame.grid.size))
        tables = {
            "prices": _prices(source),
            "regressions": joined(
                {"method": np.full(len(terms), method), "term": terms}
                | _with_t(found.slopes, found.errors)
                for method, found in methods.items()
                if found
            ),
            "quantiles": {"level": levels.repeat(len(terms)), "term": np.tile(terms, len(levels))}
            | _with_t(slopes.ravel(), drawn["slopes"].std(axis=0, ddof=1).ravel())
            | _interval(drawn["slopes"], request.confidence),
            "tests": tests,
            "price_quantiles": {
                "state": np.repeat(STATES, len(levels)),
                "level": np.tile(levels, 2),
                "price": prices.ravel(),
            }
            | _interval(drawn["prices"], request.confidence),
        }
        result = {
            "steps": len(source.steps),
            "share_constrained": float(source.flag.mean()),
            "spells": len(true_runs(source.flag_by_step == 1)[0]),
            "median_price": {s: float(np.median(source.prices(i))) for i, s in enumerate(STATES)},
            "is_descriptive": source.request.flag.source == "gap",
            "f_test": f_test,
            "tests": rows_of(tests),
        }
        return Findings(result, tables, warnings)


def _warnings(sample: Sample) -> Iterator[str]:
    yield from sample.request.flag.warnings
    if (blocks := min(sample.blocks_by_state)) < _TRUSTED_BLOCKS:
        state = STATES[sample.blocks_by_state.index(blocks)]
        yield f"Only {blocks} blocks have {state} steps, so intervals and tests are rough."
    if (lost := 1 - len(sample.steps) / sample.frame.known(["price"]).sum()) > 0.05:
        yield f"{lost:.0%} of the prices are in no regression: the flag or a term is missing there."


def _prices(sample: Sample) -> Table:
    names = [*(f"p{each}" for each in _PERCENTILES), "max", "mean", "std", "steps"]
    return {"statistic": np.array(names)} | {
        state: np.r_[
            np.percentile(own, _PERCENTILES), own[-1], own.mean(), own.std(ddof=1), len(own)
        ]
        for state, own in zip(STATES, map(sample.prices, (0, 1)), strict=True)
    }


def _with_t(slopes: Floats, errors: Floats) -> Table:
    ratios = slopes / np.where(errors > 0, errors, np.nan)
    return {"coefficient": slopes, "standard_error": errors, "t": ratios}


def _interval(drawn: Floats, confidence: float) -> Table:
    low, high = np.quantile(drawn, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    return {"low": low.ravel(), "high": high.ravel()}


def _tests(
    request: EffectsRequest, sample: Sample, slopes: Floats, drawn: Floats
) -> Iterator[dict[str, Any]]:
    levels, (low, high) = np.array(request.levels), request.tested_levels
    tested, count = (levels >= low) & (levels <= high), len(sample.names)
    usual_move = np.abs(sample.outcomes - np.median(sample.outcomes)).mean()
    for term in range(count, 2 * count):
        if np.isfinite(slopes[0, term]):
            least = 1e-5 * usual_move / np.abs(sample.design[:, term - count]).mean()
            rows = tests_of(slopes[tested, term], drawn[:, tested, term], least, request.confidence)
            yield from ({"term": sample.terms[term]} | row for row in rows)
