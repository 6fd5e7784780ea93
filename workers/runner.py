"""Doing one task under its lease. Both deployments' workers call this."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app.errors import UnavailableError, problem
from app.logs import log_context
from app.store import jobs, leases
from app.store.faults import DATABASE_AWAY, explained
from app.store.leases import Lease
from app.store.store import Store
from workers.tasks import TASKS, StoppedError

logger = logging.getLogger(__name__)

# A task that cannot look up from its work in this time is ended with its process.
_GRACE_SECONDS = 3


def run_next_task(store: Store, worker_id: str, closing: threading.Event | None = None) -> bool:
    """False if there was nothing to do. Once `closing` is set, the task is given back."""
    lease = leases.claim(store, worker_id)
    if lease is None:
        return False
    job, began = lease.job, time.monotonic()
    with log_context(
        job_id=job.id, task=lease.task.number, workspace=job.workspace, request_id=job.request_id
    ):
        verdict, record = _attempt(store.within(job.workspace), lease, closing or threading.Event())
        _despite_outages(record, store.settings.lease_seconds)
        jobs.wake_workers(store)  # other tasks may have been waiting for this one
        logger.info(
            "Task %s", verdict, extra={"fields": {"seconds": round(time.monotonic() - began, 3)}}
        )
    return True


def _attempt(
    store: Store, lease: Lease, closing: threading.Event
) -> tuple[str, Callable[[], None]]:
    """What became of the task, and how to record that."""
    try:
        with _renewing(store, lease, closing) as stop:
            jobs.wake_workers(store)
            outcome = TASKS[lease.job.kind](store, lease, stop)
    except StoppedError:
        return "stopped", lambda: leases.give_back(store, lease)
    except Exception as error:
        known = explained(error)
        if isinstance(known, UnavailableError):
            logger.warning("%s", known)
            closing.wait(1)  # lest an outage turn into a busy loop
            # No task is taken while the storage is away, so one that keeps failing on it is stuck.
            setback = None if isinstance(error, DATABASE_AWAY) else problem(known.kind, str(known))
            return "put off", lambda: leases.give_back(store, lease, setback=setback)
        if isinstance(error, OSError) and not leases.renew(store, lease):
            # Its job has ended, and the files were removed from under it.
            return "stopped", lambda: leases.give_back(store, lease)
        if known is not error:
            logger.exception("The task raised")
        unknown = f"The worker raised {type(error).__name__}. Its log has the details."
        fault = problem(known.kind, str(known)) if known else problem("internal", unknown)
        return "failed", lambda: leases.fail(store, lease, fault)
    return "done", lambda: leases.finish(store, lease, outcome)


def _despite_outages(record: Callable[[], None], seconds: float) -> None:
    """After that long the lease has lapsed anyway, and the task will be done again."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return record()
        except (*DATABASE_AWAY, UnavailableError):
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


@contextmanager
def _renewing(store: Store, lease: Lease, closing: threading.Event) -> Iterator[threading.Event]:
    """Keep the lease alive. The event is set once the task should stop."""
    stop, done = threading.Event(), threading.Event()

    def renew() -> None:
        while not done.wait(min(0.5, store.settings.lease_seconds / 3)):
            try:
                if closing.is_set() or not leases.renew(store, lease):
                    break
            except DATABASE_AWAY as error:
                logger.warning("The lease could not be renewed: %s", explained(error))
        stop.set()
        if not done.wait(_GRACE_SECONDS):
            try:
                leases.give_back(store, lease)
            finally:
                os._exit(0)

    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield stop
    finally:
        done.set()
        thread.join()
