from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from models.errors import InputError, MissingColumnError
from models.inputs import DATASETS
from models.numerics import clock
from models.numerics.arrays import Floats, Pools
from models.studies.contract import (
    Checked,
    Findings,
    Library,
    Limits,
    Run,
    Study,
    Table,
    stacked,
)
from models.studies.validation.column import Column, Sources
from models.studies.validation.figures import DURATION_CURVE
from models.studies.validation.pairing import years_in
from models.studies.validation.request import MOST_COLUMNS, ValidationRequest

_COST = 8  # of a value, beside simulating one
_NOT_MODELLED = {DATASETS: "given to the run", "history": "drawn from history"}
_LEAST_DISTINCT_SAMPLES, _NOTABLE_DAYS = 10, 31


class Validation(Study[ValidationRequest, Sources]):
    """If the model were true, history would be one more path. So each figure of history is set
    among the same figure of many samples of the run, and flagged if it lies outside their band."""

    name = "validation"
    summary = (
        "A run beside history: quantiles, autocorrelation, spikes, shapes, steps, daily spreads "
        "and forecast errors, each with the paths' band and a flag where history lies outside."
    )
    tables = {
        "figures": "Each figure of history, the samples' mean, median and band, and the verdict.",
        DURATION_CURVE: "The same for the value that is passed in each share of the time.",
    }
    request_type = ValidationRequest

    def open(self, request: ValidationRequest, library: Library) -> Sources:
        return Sources(library.run(request.run), library.history(request.datasets))

    def check(
        self, request: ValidationRequest, sources: Sources, limits: Limits
    ) -> Checked[ValidationRequest]:
        run, names = sources.run, _names(request, sources)
        match = Column(names[0], request, sources).match
        request = request.model_copy(update={"columns": names, "match": match})
        columns = [Column(name, request, sources) for name in names]
        samples = len(run.paths) * years_in(run.horizon, match)
        if run.probability is None:
            samples = min(samples, request.samples)
        if samples < 2:
            raise InputError("One path gives no band. Validate a run of 100 paths or more.")
        update = {
            "samples": samples,
            "spike_limits": {each.name: each.spike_limit for each in columns},
        }
        cost = _COST * sum(each.pairing.values_each for each in columns)
        kept = 300 * (samples + 20) * len(names)
        limits.check(
            "max_study_values", kept, "figures would be kept", "Use fewer samples or columns."
        )
        warnings = list(_warnings(request, run, columns, samples))
        return Checked(request.model_copy(update=update), kept, samples, cost, warnings=warnings)

    def survey(self, request: ValidationRequest, sources: Sources, some: range) -> Pools:
        columns = (Column(name, request, sources) for name in request.columns or [])
        return {str(index): column.of_samples(some) for index, column in enumerate(columns)}

    def carry_out(
        self, request: ValidationRequest, sources: Sources, surveys: Sequence[Pools]
    ) -> Findings:
        rows, about = [], {}
        for index, name in enumerate(request.columns or []):
            column = Column(name, request, sources)
            samples = np.concatenate([survey[str(index)] for survey in surveys])
            weights = column.pairing.probability(len(samples))
            own = [
                {"column": name, "group": group, "figure": figure}
                | _beside(past, made, weights, request.band, is_rank="rank" in group)
                for ((group, figure), past), made in zip(
                    column.of_history().items(), samples.T, strict=True
                )
                if not np.isnan(past) and not np.isnan(made).all()
            ]
            rows += own
            about[name] = _about(
                column, [row for row in own if row["group"] != DURATION_CURVE], request.band
            )
        table = stacked(rows)
        is_curve = table["group"] == DURATION_CURVE
        figures: Table = {key: values[~is_curve] for key, values in table.items()}
        shares = np.array([float(figure[:-1]) / 100 for figure in table["figure"][is_curve]])
        curve = {"column": table["column"][is_curve], "share_of_time": shares.round(6)}
        curve |= {key: values[is_curve] for key, values in list(table.items())[3:]}
        result = {
            "match": request.match,
            "samples": request.samples,
            "figures": len(figures["outside"]),
            "outside": int(figures["outside"].sum()),
            "columns": about,
        }
        return Findings(result, {"figures": figures, DURATION_CURVE: curve})


def _names(request: ValidationRequest, sources: Sources) -> list[str]:
    run, available = sources.run, sources.history.names
    usual = [name for name in run.outputs if name in available and name not in run.labels]
    usual = [name for name in usual if run.drivers.get(name) not in _NOT_MODELLED] or usual
    names = list(dict.fromkeys(request.columns or usual[:MOST_COLUMNS]))
    if not names or any(name not in run.outputs or name not in available for name in names):
        raise MissingColumnError(
            f"A column must be both in the run, which has {', '.join(run.outputs)}, and in the "
            f"datasets, which have {', '.join(available)}. A dataset's `columns` can rename one."
        )
    if unknown := [name for name in request.spike_limits if name not in names]:
        raise InputError(
            f"spike_limits: {unknown[0]} is not among the columns, {', '.join(names)}."
        )
    return names


def _warnings(
    request: ValidationRequest, run: Run, columns: list[Column], samples: int
) -> Iterator[str]:
    if run.probability is not None:
        yield "A reduced run has lost some of its spread, so its bands are too narrow."
    elif samples < (enough := round(2 / (1 - request.band)) - 1):
        yield (
            f"{samples} samples are too few for a band of {request.band:.1%}, so their range "
            f"stands for it and too much is flagged. Use at least {enough}."
        )
    elif (times := columns[0].pairing.distinct_samples) < _LEAST_DISTINCT_SAMPLES:
        yield (
            f"All of the run's paths are only {times:.1f} times as long as the history, so too "
            "much is flagged. Use more paths, or a longer run."
        )
    rest = len(run.horizon.days) - round(365.25 * years_in(run.horizon, "season"))
    if request.match == "season" and rest > _NOTABLE_DAYS:
        yield f"By season only whole years count, so the run's last {rest} days are left out."
    for column in columns:
        name, step = column.name, column.pairing.grid.step_minutes
        if step != run.horizon.step_minutes:
            yield f"{name} is compared at history's step of {step} minutes."
        if source := _NOT_MODELLED.get(run.drivers.get(name, "")):
            yield f"{name} was {source}, so it says nothing about the model."
        if name in run.stand_ins:
            yield (
                f"Where {name} is undefined in a path, or blank in history, it counts as "
                f"{run.stand_ins[name]}."
            )
        if column.has_forecast and column.forecast is None and column.forecast_name in run.drivers:
            yield f"To compare the errors of {column.forecast_name}, add it to the run's `outputs`."


def _beside(
    past: float, made: Floats, weights: Floats | None, band: float, *, is_rank: bool
) -> dict[str, Any]:
    seen, levels = ~np.isnan(made), [(1 - band) / 2, 0.5, (1 + band) / 2]
    made, weights = made[seen], None if weights is None else weights[seen]
    # Weibull's positions leave one more sample outside with just the band's chance.
    low, median, high = np.quantile(
        made, levels, method="weibull" if weights is None else "inverted_cdf", weights=weights
    )
    # Rounding can part a tie, and that moves a rank by far more than a value.
    rounding = 2e-4 if is_rank else 1e-6 * max(abs(past), 1e-3)
    verdict = "above" if past > high + rounding else "below" if past < low - rounding else "inside"
    return {
        "history": float(past),
        "mean": np.average(made, weights=weights),
        "low": low,
        "median": median,
        "high": high,
        "outside": verdict != "inside",
        "verdict": verdict,
    }


def _about(column: Column, rows: list[dict[str, Any]], band: float) -> dict[str, Any]:
    outside, edges = (
        Counter(row["group"] for row in rows if row["outside"]),
        column.pairing.grid.edges,
    )
    return {
        "start": clock.iso(edges[column.steps[0]]),
        "end": clock.iso(edges[column.steps[-1] + 1]),
        "steps": len(column.steps),
        "spike_limit": column.spike_limit,
        "figures": len(rows),
        "outside": outside.total(),
        "outside_by_chance": round(len(rows) * (1 - band), 1),
        "outside_by_group": dict(outside.most_common()),
    }
