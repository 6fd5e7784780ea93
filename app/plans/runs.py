"""Planning a run: its horizon, its inputs, where it starts from, and its tasks."""

import math
import secrets
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from app.plans.inputs import GivenInputs
from app.plans.past import RecentPast
from app.plans.requests import RunInputs, RunRequest, id_of, parse
from app.plans.weights import inherit_weights
from app.settings import Settings
from app.store import jobs, presence
from app.store.calibrations import read_calibration
from app.store.jobs import JobPlan
from app.store.runs import stored_outputs
from app.store.store import Store
from app.store.tables import Dataset, Job
from models.contract import AnyModel, Calibration, Scenario
from models.errors import InputError, LimitError
from models.numerics import clock
from models.numerics.grid import DAILY, Grid
from models.numerics.peak import default_peak


@dataclass(frozen=True)
class RunWork:
    model: AnyModel
    calibration: Calibration[Any]
    scenario: Scenario[Any]
    outputs: list[str]  # as asked for; the scenario also has those that are only stored
    given: GivenInputs
    past: RecentPast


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
    review = work.model.review(
        work.calibration, replace(scenario, unobserved_steps=work.past.unobserved_steps())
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
        **weights,
    }
    inputs = request.inputs or RunInputs()
    datasets = inputs.datasets + (request.history.datasets if request.history else [])
    needs: list[Any] = [(Job, request.calibration), *((Job, id_of(run)) for run in inputs.runs)]
    needs += [(Dataset, id_of(entry)) for entry in datasets]
    tasks = _cut(store, request.paths, values_per_path)
    warnings = work.given.warnings(review.drivers) + review.warnings
    if work.given.is_idle and (inputs.runs or not work.past.can_use(work.given.datasets)):
        warnings.append("This model reads no drivers, so `inputs` is not used.")
    if request.history and not work.past.memory_days:
        warnings.append("This model has no starting state, so `history` is not used.")
    return JobPlan(
        "run", echo, details, warnings, needs, tasks, 4 * values_per_path * request.paths
    )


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
    given = GivenInputs(store, request.inputs or RunInputs(), columns, horizon, request.paths)
    past = RecentPast(model, calibration, horizon, given.datasets, request.history, store)
    stored = stored_outputs(model, outputs)
    scenario = Scenario(horizon, request.seed, request.paths, stored, options, given.inputs)
    return RunWork(model, calibration, scenario, outputs, given, past)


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


def _cut(store: Store, paths: int, values_per_path: int) -> list[range]:
    """Equal ranges of paths, in a number that lets the live workers finish together."""
    values, largest = paths * values_per_path, store.settings.task_values
    # A task's set-up is not worth paying for less than an eighth of the largest.
    sharers = max(1, min(presence.count_alive(store), 8 * values // largest))
    count = min(paths, math.ceil(values / largest / sharers) * sharers)
    return [range(*bounds) for bounds in pairwise(paths * i // count for i in range(count + 1))]
