"""What a task does. Running one twice is harmless."""

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from app.plans.calibrations import load_calibration
from app.plans.requests import CalibrationRequest, RunRequest
from app.plans.runs import RunWork, load_run
from app.plans.studies import StudyLibrary, parse_study
from app.plans.weights import probability_of
from app.store.arrays import read_surveys, survey_name, write_arrays
from app.store.calibrations import write_calibration
from app.store.files import Written
from app.store.leases import Lease, Outcome
from app.store.runs import RunResult, draft_name, finish_draft, part_name, write_part
from app.store.store import Store
from app.store.studies import write_new_run, write_table
from app.store.tables import JobKind
from models.contract import Calibration, Fit
from models.numerics import clock
from models.numerics.streams import stream_label

Item = TypeVar("Item")


class StoppedError(Exception):
    """The task is no longer wanted here: its job ended, or this worker is shutting down."""


def calibrate(store: Store, lease: Lease, stop: threading.Event) -> Outcome:
    work = load_calibration(store, CalibrationRequest.model_validate(lease.job.request))
    model, history = work.model, work.history
    if lease.task.is_survey:
        found = model.fit_piece(history, work.options, lease.task.paths)
        return Outcome(
            write_arrays(store.files, lease.job.id, survey_name(lease.task.number), found)
        )
    if work.parameters is None:
        fit = model.assemble(history, work.options, read_surveys(store.files, lease.job))
        # One bit pattern for every gap, so that the label depends on the values alone.
        modelled = (np.nan_to_num(history[name], nan=np.inf) for name in work.modelled)
        fit.parameters.stream_label = stream_label(model.name, map(np.ndarray.tobytes, modelled))
    else:
        source = work.parameters.history_of
        fit = Fit(work.parameters, {"copied_from": source} if source else {}, [], work.pools or {})
    fit.parameters.history_of = lease.job.id
    calibration = Calibration(fit.parameters, history, fit.pools)
    details = {"parameters": fit.parameters.model_dump(mode="json"), "diagnostics": fit.diagnostics}
    details["outputs"] = model.outputs_for(fit.parameters)[0]
    return Outcome(write_calibration(store.files, lease.job.id, calibration), details, fit.warnings)


def simulate(store: Store, lease: Lease, stop: threading.Event) -> Outcome:
    job, task = lease.job, lease.task
    work = load_run(store, RunRequest.model_validate(job.request))
    horizon, curve, files = work.scenario.horizon, work.forward, store.files
    if curve and job.details["surveys"] and not task.is_survey:
        met = curve.meet(read_surveys(files, job))
        changes = {name: partial(_unless_stopped, stop, bend) for name, bend in met.changes.items()}
        written = finish_draft(files, job, task, horizon, changes)
        return Outcome(written, {"quotes": met.quotes()}, [*met.warnings()])

    details, warnings = _known_only_now(work, lease)
    batches = _until(stop, work.batches(task.paths))
    if curve:
        survey = curve.survey(probability_of(job.details, job.details["paths"]))
        batches = survey.watching(batches)
        if task.is_survey:
            write_part(
                files, job, draft_name(task.number + job.details["surveys"]), horizon, batches
            )
            written = write_arrays(files, job.id, survey_name(task.number), survey.found())
            return Outcome(written, details, warnings)
        # A lone task's paths are few enough to hold.
        held = list(batches)
        met = curve.meet([survey.found()])
        batches, details["quotes"] = met.applied_to(held), met.quotes()
        warnings += met.warnings()
    return Outcome(
        write_part(files, job, part_name(task.number), horizon, batches), details, warnings
    )


def _stop_if_set(stop: threading.Event) -> None:
    if stop.is_set():
        raise StoppedError


def _unless_stopped(stop: threading.Event, change: Callable[[Item], Item], values: Item) -> Item:
    _stop_if_set(stop)
    return change(values)


def _known_only_now(work: RunWork, lease: Lease) -> tuple[dict[str, Any], list[str]]:
    """The starting state; and the review, where it had to wait for another run."""
    starting, last = work.past.starting, work.past.starting.last_observation
    details: dict[str, Any] = {
        "starting_state": starting.origin,
        "last_observation": last and clock.iso(last),
    }
    if lease.job.details.get("is_reviewed", True):
        return details, [*starting.warnings]
    review = work.review()
    return details | {"drivers": review.drivers, "is_reviewed": True}, [
        *review.warnings,
        *starting.warnings,
    ]


def _until(stop: threading.Event, items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        _stop_if_set(stop)
        yield item


def carry_out(store: Store, lease: Lease, stop: threading.Event) -> Outcome:
    job, task, library = lease.job, lease.task, StudyLibrary(store, partial(_stop_if_set, stop))
    study, request = parse_study(job.request)
    source = study.open(request, library)
    warnings = _known_only_now(library.simulated, lease)[1] if library.simulated else []
    if task.is_survey:
        found = study.survey(request, source, task.paths)
        return Outcome(
            write_arrays(store.files, job.id, survey_name(task.number), found), {}, warnings
        )

    findings = study.carry_out(request, source, read_surveys(store.files, job))
    tables, size = [], 0
    for name, table in _until(stop, findings.tables.items()):
        size += write_table(store.files, job, name, table).bytes
        rows = len(next(iter(table.values())))
        tables.append({"name": name, "rows": rows, "columns": list(table)})
    result, new_run = findings.result, None
    if findings.new_run is not None and isinstance(source, RunResult):
        new_run = write_new_run(store, job, source, findings.new_run, findings.warnings)
        result = {"run": new_run[0].id} | result
    details = {"result": result, "tables": tables}
    return Outcome(Written(size, ""), details, warnings + findings.warnings, new_run)


TASKS: dict[JobKind, Callable[[Store, Lease, threading.Event], Outcome]] = {
    "calibration": calibrate,
    "run": simulate,
    "study": carry_out,
}
