"""Forecasting from some origins, and keeping what the tables need."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.errors import VoltpathError
from models.numerics import scores
from models.numerics.arrays import Floats, Pools
from models.studies.backtest.contest import Contest
from models.studies.backtest.forecasters import Fitted

LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
BY_STEP = ("mean", *(f"p{round(100 * level)}" for level in LEVELS), "crps", "below", "tied")
MOST_VARIOGRAM_STEPS = 600  # its cost grows with their square


@dataclass(frozen=True)
class Note:
    """A forecaster's warning, or why it has no forecast."""

    forecaster: int
    origin: int
    is_failure: bool
    text: str


@dataclass(frozen=True)
class Surveyed:
    """With a row per forecaster. NaN where one has no forecast, or there is no outcome."""

    by_step: dict[str, Floats]
    energy: Floats
    variogram: Floats
    paths: Floats | None  # by forecaster, step and path
    notes: list[Note]
    drivers: list[dict[str, str]]

    @classmethod
    def joined(cls, surveys: Sequence[Pools]) -> "Surveyed":
        def whole(name: str) -> Floats:
            return np.concatenate([survey[name] for survey in surveys], axis=1)

        told = [json.loads(survey["told"].item()) for survey in surveys]
        return cls(
            {name: whole(name) for name in BY_STEP},
            whole("energy"),
            whole("variogram"),
            whole("paths") if "paths" in surveys[0] else None,
            [Note(*note) for each in told for note in each["notes"]],
            [
                next(filter(None, each), {})
                for each in zip(*(t["drivers"] for t in told), strict=True)
            ],
        )


def survey(contest: Contest, some: range) -> Pools:
    origins, count = contest.origins, len(contest.forecasters)
    offsets = np.append(0, np.cumsum((origins.stops - origins.firsts)[some]))
    found = {name: np.full((count, offsets[-1]), np.nan) for name in BY_STEP}
    found |= {name: np.full((count, len(some)), np.nan) for name in ("energy", "variogram")}
    if contest.request.keep_paths:
        found["paths"] = np.full((count, offsets[-1], contest.request.paths), np.nan)
    notes: list[Any] = []
    drivers: list[dict[str, str]] = [{}] * count
    for row, forecaster in enumerate(contest.forecasters):
        fits: dict[int, Fitted | VoltpathError] = {}
        for place, origin in enumerate(some):
            contest.stop_if_unwanted()
            if (fitted_at := int(origins.fitted_at[origin])) not in fits:
                try:
                    fits = {
                        fitted_at: forecaster.fit(contest.view, origins.horizon(fitted_at).start)
                    }
                except VoltpathError as error:
                    fits = {fitted_at: error}
            try:
                if isinstance(fitted := fits[fitted_at], VoltpathError):
                    raise fitted
                told = list(fitted.warnings)
                paths = np.array(fitted.forecast(origins.horizon(origin)), np.float64, order="C")
            except VoltpathError as error:
                notes.append((row, origin, True, str(error)))
                continue
            notes += [(row, origin, False, text) for text in fitted.warnings]
            fitted.warnings, drivers[row] = told, drivers[row] or fitted.drivers
            outcomes, steps = (
                contest.outcomes[origins.steps(origin)],
                slice(*offsets[place : place + 2]),
            )
            for name, values in _by_step(paths, outcomes).items():
                found[name][row, steps] = values
            found["energy"][row, place], found["variogram"][row, place] = _of_paths(paths, outcomes)
            if "paths" in found:
                found["paths"][row, steps] = paths.T
    return {**found, "told": np.array(json.dumps({"notes": notes, "drivers": drivers}).encode())}


def _by_step(paths: Floats, outcomes: Floats) -> dict[str, Floats]:
    # Paths are float32, so a price that equals the outcome may differ from it in the eighth digit.
    coarse, seen = paths.astype(np.float32), outcomes.astype(np.float32)
    ranks = (coarse < seen).sum(axis=0), (coarse == seen).sum(axis=0)
    quantiles = np.quantile(paths, LEVELS, axis=0)
    rows = paths.mean(axis=0), *quantiles, scores.crps(paths, outcomes), *ranks
    return dict(zip(BY_STEP, rows, strict=True))


def _of_paths(paths: Floats, outcomes: Floats) -> tuple[float, float]:
    if not len(seen := np.flatnonzero(~np.isnan(outcomes))):
        return np.nan, np.nan
    few = seen[:: -(-len(seen) // MOST_VARIOGRAM_STEPS)]
    return (
        scores.energy_score(paths[:, seen], outcomes[seen]),
        scores.variogram_score(np.ascontiguousarray(paths[:, few]), outcomes[few]),
    )


def kind_of(text: str) -> str:
    """Warnings that differ only in their figures and dates are one."""
    return re.sub(r"-?\d[\d,.:TZ-]*", "", text)
