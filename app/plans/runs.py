"""Planning a run: its horizon, its inputs, where it starts from, and its tasks."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.errors import NotReadyError
from app.plans.cutting import cut
from app.plans.forward import ForwardCurve
from app.plans.inputs import GivenInputs
from app.plans.past import RecentPast
from app.plans.requests import RunRequest
from app.plans.weights import inherit_weights
from app.settings import Settings
from app.store import jobs
from app.store.calibrations import read_calibration
from app.store.jobs import JobPlan
from app.store.runs import batches_of, stored_outputs
from app.store.store import Store
from app.store.tables import Dataset, Job
from models.contract import AnyModel, Calibration, Paths, Review, Scenario
from models.errors import InputError, LimitError, NotFiniteError
from models.numerics import clock
from models.numerics.grid import DAILY, Grid
from models.numerics.peak import PeakHours, default_peak, peak_hours
from models.parsing import parse
from models.references import RunInputs, id_of
from models.studies.contract import MOST_SURVEYS


@dataclass(frozen=True)
class RunWork:
    model: AnyModel
    calibration: Calibration[Any]
    scenario: Scenario[Any]
    outputs: list[str]  # as asked for; the scenario also has those that are only stored
    peak: PeakHours
    given: GivenInputs
    past: RecentPast
    forward: ForwardCurve | None

    def review(self) -> Review:
        """Raises `NotReadyError` where the model must look at a run that has not finished."""
        scenario = replace(self.scenario, unobserved_steps=self.past.unobserved_steps())
        review = self.model.review(self.calibration, scenario)
        return Review(review.drivers, self.given.warnings(review.drivers) + review.warnings)

    def batches(self, paths: range, **changes: Any) -> Iterator[tuple[range, Paths]]:
        """Before any forward curve. `changes` are to the scenario."""
        scenario, batches = (
            replace(self.scenario, **changes),
            batches_of(paths, self.scenario.horizon.size),
        )
        made = self.model.simulate(self.calibration, self.past.starting.state, scenario, batches)
        for some, values in zip(batches, made, strict=True):
            for name, rows in values.items():
                if (
                    np.isinf(rows).any()
                    if name in self.model.stand_ins
                    else not np.isfinite(rows).all()
                ):
                    raise NotFiniteError(
                        f"{name} has values that are not finite, so the run was stopped. Check "
                        "the inputs and what-ifs for gaps and for sizes far beyond history's."
                    )
            yield some, values


def plan_run(store: Store, request: RunRequest) -> JobPlan:
    if request.seed is None:
        request = request.model_copy(update={"seed": secrets.randbelow(2**31)})
    request, weights = inherit_weights(store, request)
    work = load_run(store, request)
    scenario, horizon = work.scenario, work.scenario.horizon
    values_per_path = horizon.size * len(scenario.outputs)
    if values_per_path * request.paths > store.settings.max_run_values:
        raise LimitError(
            f"{request.paths:,} paths of {horizon.size:,} steps and {len(scenario.outputs)} "
            f"outputs are too many values for one run; {store.settings.limit('max_run_values')}."
        )
    try:
        review, is_reviewed = work.review(), True
    except NotReadyError:  # a worker goes on from here, once that run has finished
        review, is_reviewed = (
            Review({name: each.origin for name, each in scenario.inputs.items()}),
            False,
        )

    echo = request.model_dump(mode="json") | {
        "start": clock.iso(horizon.start),
        "end": clock.iso(horizon.end),
        "outputs": work.outputs,
        "options": scenario.options.model_dump(mode="json"),
    }
    echo["peak"] = echo["peak"] or default_peak(horizon.timezone)
    shown = ("calibration", "start", "end", "paths", "seed", "outputs", "peak")
    details = {key: echo[key] for key in shown} | {
        "model": work.model.name,
        "timezone": horizon.timezone,
        "step_minutes": horizon.step_minutes,
        "steps": horizon.size,
        "drivers": review.drivers,
        "is_reviewed": is_reviewed,
        **weights,
    }
    inputs = request.inputs or RunInputs()
    datasets = inputs.datasets + (request.history.datasets if request.history else [])
    needs: list[Any] = [(Job, request.calibration), *((Job, id_of(run)) for run in inputs.runs)]
    if request.forward_curve is not None and not isinstance(request.forward_curve, list):
        datasets.append(request.forward_curve)
    needs += [(Dataset, id_of(entry)) for entry in datasets]
    tasks, surveys = cut(store, request.paths, values_per_path), []
    if work.forward and len(tasks) > 1:
        # A survey drafts each task's paths, and the task then bends them. Both have a set-up to
        # pay for, so they are half as many.
        tasks = surveys = cut(store, request.paths, max(1, values_per_path // 2), MOST_SURVEYS)
    warnings = review.warnings + (work.forward.warnings if work.forward else [])
    if work.given.is_idle and (inputs.runs or not work.past.can_use(work.given.datasets)):
        warnings.append("This calibration reads no drivers, so `inputs` is not used.")
    if request.history and not work.past.memory_days:
        warnings.append("This model has no starting state, so `history` is not used.")
    size = 4 * values_per_path * request.paths * (2 if surveys else 1)
    return JobPlan("run", echo, details, warnings, needs, tasks, size, surveys)


def load_run(store: Store, request: RunRequest) -> RunWork:
    assert request.seed is not None
    model, calibration = read_calibration(
        store.files, jobs.succeeded(store, "calibration", request.calibration)
    )
    horizon = _horizon(request, calibration.history.grid, store.settings)
    options = parse(model.run_options_type, request.options, "options")
    possible, headline = model.outputs_for(calibration.parameters)
    outputs = list(dict.fromkeys(request.outputs or headline))
    if unknown := [name for name in outputs if name not in possible]:
        raise InputError(
            f"outputs: this calibration cannot give {unknown[0]!r}. "
            f"Choose from {', '.join(possible)}."
        )
    columns = model.columns_of(calibration.parameters)
    given = GivenInputs(
        store, request.inputs or RunInputs(), columns, horizon, request.paths, model.from_price_runs
    )
    past = RecentPast(model, calibration, horizon, given.datasets, request.history, store)
    stored = stored_outputs(model, outputs)
    scenario = Scenario(horizon, request.seed, request.paths, stored, options, given.inputs)
    peak, curve = peak_hours(request.peak or default_peak(horizon.timezone)), request.forward_curve
    forward = (
        None if curve is None else ForwardCurve(store, curve, model, calibration, scenario, peak)
    )
    return RunWork(model, calibration, scenario, outputs, peak, given, past, forward)


def _horizon(request: RunRequest, fitted: Grid, settings: Settings) -> Grid:
    timezone, step = fitted.timezone, fitted.step_minutes
    start, end = clock.parse_span(request.start, request.end, timezone)
    assert start is not None
    assert end is not None
    if (steps := (end - start) // (step * 60)) > settings.max_run_steps:
        raise LimitError(
            f"From start to end are {steps:,} steps of {step} minutes; "
            f"{settings.limit('max_run_steps')}. Check the years."
        )
    horizon = Grid.between(start, end, step_minutes=step, timezone=timezone)
    shown = int(clock.wall_clock(horizon.edges[:1], timezone)[0])
    on_grid = shown % (step * 60) == 0 or (start - fitted.start) % (step * 60) == 0
    if horizon.start != start or not (on_grid or step == DAILY):
        raise InputError(
            f"start ({request.start}) is not the start of one of the calibration's steps of "
            f"{step} minutes on the clock of {timezone}."
        )
    # A clock change can leave a long step hanging over the end; a shorter step must meet it.
    if horizon.end != end and (step == DAILY or 60 % step == 0):
        raise InputError(
            f"end ({request.end}) is not a whole number of {step}-minute steps after start. It "
            f"is exclusive: the next that fits is {clock.iso(horizon.end)}."
        )
    return horizon
