"""What a task does. Running one twice is harmless."""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from app.plans.calibrations import load_calibration
from app.plans.requests import CalibrationRequest, RunRequest
from app.plans.runs import load_run
from app.plans.studies import load_study
from app.store.calibrations import write_calibration
from app.store.files import Written
from app.store.leases import Lease, Outcome
from app.store.runs import batches_of, write_part
from app.store.store import Store
from app.store.studies import write_new_run, write_table
from app.store.tables import JobKind
from models.contract import Calibration, Fit, Paths
from models.errors import VoltpathError
from models.numerics import clock
from models.numerics.streams import stream_label


class StoppedError(Exception):
    """The task is no longer wanted here: its job ended, or this worker is shutting down."""


class NotFiniteError(VoltpathError):
    kind = "not-finite"


def calibrate(store: Store, lease: Lease, stop: threading.Event) -> Outcome:
    work = load_calibration(store, CalibrationRequest.model_validate(lease.job.request))
    model, history = work.model, work.history
    if work.parameters is None:
        fit = model.calibrate(history, work.options)
        # One bit pattern for every gap, so that the label depends on the values alone.
        modelled = (np.nan_to_num(history[name], nan=np.inf) for name in work.modelled)
        fit.parameters.stream_label = stream_label(model.name, map(np.ndarray.tobytes, modelled))
    else:
        source = work.parameters.history_of
        fit = Fit(work.parameters, {"copied_from": source} if source else {}, [], work.pools or {})
    fit.parameters.history_of = lease.job.id
    calibration = Calibration(fit.parameters, history, fit.pools)
    details = {"parameters": fit.parameters.model_dump(mode="json"), "diagnostics": fit.diagnostics}
    return Outcome(write_calibration(store.files, lease.job.id, calibration), details, fit.warnings)


def simulate(store: Store, lease: Lease, stop: threading.Event) -> Outcome:
    work = load_run(store, RunRequest.model_validate(lease.job.request))
    horizon = work.scenario.horizon
    starting = work.past.starting()
    batches = batches_of(lease.task.paths, horizon.size)

    def checked() -> Iterator[tuple[range, Paths]]:
        simulated = work.model.simulate(work.calibration, starting.state, work.scenario, batches)
        for paths, values in zip(batches, simulated, strict=True):
            if stop.is_set():
                raise StoppedError
            for name, rows in values.items():
                may_be_undefined = name in work.model.stand_ins
                if np.isinf(rows).any() if may_be_undefined else not np.isfinite(rows).all():
                    raise NotFiniteError(
                        f"{name} has values that are not finite, so the run was stopped. Check "
                        "the inputs and what-ifs for gaps and for sizes far beyond history's."
                    )
            yield paths, values

    written = write_part(store.files, lease.job, lease.task.number, horizon, checked())
    last = starting.last_observation
    details = {"starting_state": starting.origin, "last_observation": last and clock.iso(last)}
    return Outcome(written, details, list(starting.warnings))


def carry_out(store: Store, lease: Lease, stop: threading.Event) -> Outcome:
    job = lease.job
    study, request, run = load_study(store, job.request)
    findings = study.carry_out(request, run)
    if stop.is_set():
        raise StoppedError
    tables, size = [], 0
    for name, table in findings.tables.items():
        size += write_table(store.files, job, run, name, table).bytes
        rows = len(next(iter(table.values())))
        tables.append({"name": name, "rows": rows, "columns": list(table)})
    result, new_run = findings.result, None
    if findings.new_run is not None:
        new_run = write_new_run(store, job, run, findings.new_run, findings.warnings)
        result = {"run": new_run[0].id} | result
    details = {"result": result, "tables": tables}
    return Outcome(Written(size, ""), details, findings.warnings, new_run)


TASKS: dict[JobKind, Callable[[Store, Lease, threading.Event], Outcome]] = {
    "calibration": calibrate,
    "run": simulate,
    "study": carry_out,
}
