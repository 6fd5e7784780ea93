"""Scores of the forecasters, on the steps that all of them forecast."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError
from models.numerics import clock, scores
from models.numerics.arrays import Floats, Ints
from models.studies.backtest.baselines import NAIVE, Baseline
from models.studies.backtest.contest import Contest
from models.studies.backtest.request import Loss
from models.studies.backtest.survey import BY_STEP, LEVELS, Note, Surveyed, kind_of
from models.studies.contract import Table, instants, stacked

_INTERVALS = {50: ("p25", "p75"), 80: ("p10", "p90"), 90: ("p5", "p95")}
_QUANTILES = dict(zip(BY_STEP[1:], LEVELS, strict=False))
_PIT_BINS = 10
_LEAST_FOR_MAPE = 0.05  # of the median outcome: nearer zero, one error would swamp the rest


class Scoring:
    def __init__(self, contest: Contest, surveyed: Surveyed) -> None:
        self._contest, self._surveyed = contest, surveyed
        self._all_names = [forecaster.name for forecaster in contest.forecasters]
        failed = np.zeros(surveyed.energy.shape, dtype=np.bool_)
        for note in surveyed.notes:
            failed[note.forecaster, note.origin] |= note.is_failure
        # One that mostly fails would take the other forecasters' origins with it.
        is_naive = np.array(self._all_names) == NAIVE
        self._kept = np.flatnonzero((failed.mean(axis=1) <= 0.5) | is_naive)
        origins, steps = contest.origins.rows()
        self._rows = ~failed[np.ix_(self._kept, origins)].any(axis=0) & ~np.isnan(
            contest.outcomes[steps]
        )
        if not self._rows.any() or all(
            isinstance(contest.forecasters[k], Baseline) for k in self._kept
        ):
            why = " ".join(self._failures()) or f"{contest.request.column} is blank there."
            raise InputError(f"Nothing could be scored between `start` and `end`. {why}")
        self.origins, self.steps = origins[self._rows], steps[self._rows]
        self.names = np.array(self._all_names)[self._kept]
        self._outcomes = outcomes = contest.outcomes[self.steps]
        self._made = made = {
            k: v[np.ix_(self._kept, self._rows)] for k, v in surveyed.by_step.items()
        }
        self.has_mape = outcomes.min() > _LEAST_FOR_MAPE * np.median(outcomes) > 0
        missed = np.abs(made["p50"] - outcomes)
        self._losses = {
            "crps": made["crps"],
            "mae": missed,
            "rmse": (made["mean"] - outcomes) ** 2,
            "mape": 100 * missed / (outcomes if self.has_mape else np.nan),
            "bias": made["mean"] - outcomes,
            "pinball": sum(map(self._pinball, _QUANTILES)) / len(_QUANTILES),
        } | {
            f"coverage_{share}": (self._side_of(low) >= 0) & (self._side_of(high) <= 0)
            for share, (low, high) in _INTERVALS.items()
        }
        self.scored = np.unique(self.origins)
        self._of_paths = {
            name: getattr(surveyed, name)[np.ix_(self._kept, self.scored)]
            for name in ("energy", "variogram")
        }

    def tables(self) -> dict[str, Table]:
        grid, firsts = self._contest.view.grid, self._contest.origins.firsts
        shown = clock.wall_clock(grid.starts, grid.timezone)[self.steps]
        hours = (self.steps - firsts[self.origins] + 1) * grid.step_minutes / 60
        months = (shown // clock.DAY).astype("datetime64[D]").astype("datetime64[M]")
        by_origin = self._by("origin", instants(grid.edges[firsts[self.origins]]))
        tables = {
            "ranking": self._ranking(),
            "tests": stacked(self._tests()),
            "by_lead": self._by("lead_hours", np.ceil(hours) if hours.max() > 6 else hours),
            "by_time_of_day": self._by("hour", shown % clock.DAY // 3600),
            "by_month": self._by("month", months.astype(str)),
            "by_origin": by_origin | {name: rows.ravel() for name, rows in self._of_paths.items()},
            "quantiles": self._quantiles(),
            "pit": self._pit(),
            "forecasts": self._forecasts(),
        }
        if self._notes:
            tables["warnings"] = stacked(self._notes)
        if self._surveyed.paths is not None:
            tables["paths"] = self._paths(self._surveyed.paths)
        return tables

    def warnings(self) -> list[str]:
        contest, found = self._contest, []
        for name in (name for name in self._all_names if name not in self.names):
            found.append(f"{name} is left out, because it failed at most origins.")
        if lost := len(contest.origins) - len(self.scored):
            found.append(
                f"{lost} of {len(contest.origins)} origins are left out for all: they have no "
                "outcome, or some model has no forecast."
            )
        if np.isnan(self._test("crps", 0, -1)[1]):
            found.append("There are too few origins to tell models apart from luck.")
        if kinds := Counter(row["model"] for row in self._notes if not row["is_failure"]):
            counts = ", ".join(f"{count} of {name}" for name, count in kinds.items())
            found.append(f"The table `warnings` has the models' own warnings: {counts}.")
        return found + self._failures()

    def _failures(self) -> list[str]:
        return [
            f"{row['model']} failed at {row['origins']} of the origins, first at "
            f"{row['first_origin']}Z: {row['text']}"
            for row in self._notes
            if row["is_failure"]
        ]

    @cached_property
    def _notes(self) -> list[dict[str, Any]]:
        alike: dict[tuple[int, bool, str], list[Note]] = defaultdict(list)
        for note in self._surveyed.notes:
            alike[note.forecaster, note.is_failure, kind_of(note.text)].append(note)
        origins = self._contest.origins
        return [
            {
                "model": self._all_names[row],
                "is_failure": is_failure,
                "origins": len({note.origin for note in notes}),
                "first_origin": instants(origins.grid.edges[origins.firsts[notes[0].origin]]),
                "text": notes[0].text,
            }
            for (row, is_failure, _), notes in sorted(alike.items(), key=lambda item: item[0][0])
        ]

    def _pinball(self, quantile: str) -> Floats:
        return scores.pinball(self._made[quantile], self._outcomes, _QUANTILES[quantile])

    def _side_of(self, quantile: str) -> NDArray[Any]:
        """The sign of outcome less quantile, at the precision of paths."""
        return np.asarray(np.sign(np.float32(self._outcomes) - np.float32(self._made[quantile])))

    def _means(self, groups: Ints) -> dict[str, Floats]:
        """A row per forecaster, a column per group. `rmse` is still squared."""
        counts = np.bincount(groups)
        return {
            name: np.array([np.bincount(groups, row) for row in rows]) / counts
            for name, rows in self._losses.items()
        }

    def _by(self, name: str, keys: NDArray[Any]) -> Table:
        values, groups = np.unique(keys, return_inverse=True)
        means, count = self._means(groups), len(self.names)
        means["rmse"] **= 0.5
        return {
            "model": np.repeat(self.names, len(values)),
            name: np.tile(values, count),
            "steps": np.tile(np.bincount(groups), count),
        } | {loss: rows.ravel() for loss, rows in means.items()}

    @cached_property
    def _totals(self) -> Table:
        table = self._by("all", np.zeros(len(self.steps)))
        paths = {name: rows.mean(axis=1) for name, rows in self._of_paths.items()}
        return {
            name: column for name, column in table.items() if name not in ("all", "steps")
        } | paths

    @cached_property
    def _order(self) -> Ints:
        return self._totals[self._contest.request.rank_by].argsort(kind="stable")

    @cached_property
    def _by_origin(self) -> dict[str, Floats]:
        return self._means(self.scored.searchsorted(self.origins)) | self._of_paths

    def _test(self, loss: str, one: int, other: int) -> tuple[float, float]:
        differences = self._by_origin[loss][one] - self._by_origin[loss][other]
        return scores.diebold_mariano(differences, self._contest.origins.overlap)

    def _ranking(self) -> Table:
        loss, totals, order = self._contest.request.rank_by, self._totals, self._order
        naive = totals[loss][self.names == NAIVE][0]
        table = totals | {
            "skill": 1 - totals[loss] / (naive or np.nan),
            "p_value_against_best": np.array(
                [self._test(loss, order[0], row)[1] for row in range(len(order))]
            ),
        }
        return {"rank": np.arange(1, len(order) + 1)} | {
            k: column[order] for k, column in table.items()
        }

    def _tests(self) -> Iterator[dict[str, Any]]:
        for loss in get_args(Loss):
            for one, other in combinations(self._order, 2):
                statistic, p_value = self._test(loss, one, other)
                yield {
                    "loss": loss,
                    "model": self.names[one],
                    "against": self.names[other],
                    "difference": self._totals[loss][one] - self._totals[loss][other],
                    "statistic": statistic,
                    "p_value": p_value,
                }

    def _quantiles(self) -> Table:
        def column(rows: Sequence[Floats]) -> Floats:
            return np.array([each.mean(axis=1) for each in rows]).T.ravel()

        return {
            "model": np.repeat(self.names, len(LEVELS)),
            "level": np.tile(LEVELS, len(self.names)),
            "pinball": column([self._pinball(name) for name in _QUANTILES]),
            "share_below": column(
                [(1 - self._side_of(name).astype(float)) / 2 for name in _QUANTILES]
            ),
        }

    def _pit(self) -> Table:
        ranks, paths = (
            zip(self._made["below"], self._made["tied"], strict=True),
            self._contest.request.paths,
        )
        edges = np.linspace(0, 1, _PIT_BINS + 1).round(6)
        return {
            "model": np.repeat(self.names, _PIT_BINS),
            "from": np.tile(edges[:-1], len(self.names)),
            "to": np.tile(edges[1:], len(self.names)),
            "share": np.concatenate(
                [scores.pit_histogram(*each, paths, _PIT_BINS) for each in ranks]
            ),
        }

    def _keys(self, repeats: int = 1) -> Table:
        grid, count = self._contest.view.grid, len(self.names)
        origins = grid.edges[self._contest.origins.firsts[self.origins]]
        keys = {"origin": instants(origins), "timestamp": instants(grid.edges[self.steps])}
        return {"model": np.repeat(self.names.astype(object), len(self.steps) * repeats)} | {
            name: np.tile(np.repeat(column, repeats), count) for name, column in keys.items()
        }

    def _forecasts(self) -> Table:
        made = {name: self._made[name].ravel() for name in ("mean", *_QUANTILES, "crps")}
        return self._keys() | {"outcome": np.tile(self._outcomes, len(self.names))} | made

    def _paths(self, paths: Floats) -> Table:
        values = paths[np.ix_(self._kept, self._rows)]
        numbers = np.tile(
            np.arange(values.shape[2], dtype=np.int32), values.shape[0] * values.shape[1]
        )
        return self._keys(values.shape[2]) | {"path": numbers, "value": values.ravel()}
