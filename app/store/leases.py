"""A task's life as a worker sees it: claimed, renewed, finished or given back."""

import logging
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, func, select, update
from sqlalchemy.orm import Session, aliased

from app.errors import problem
from app.store import jobs, trash
from app.store.files import Written
from app.store.runs import damaged_parts, parts_of
from app.store.store import Store
from app.store.tables import UNFINISHED, Job, Task, new_id, now

logger = logging.getLogger(__name__)

_PARTS_VANISH = "Parts that were written keep vanishing. Do all workers use the same storage?"


@dataclass(frozen=True)
class Lease:
    job: Job
    task: Task


@dataclass(frozen=True)
class Outcome:
    """What a task adds to its job."""

    written: Written
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    new_run: tuple[Job, Task] | None = None  # written already, and added as its job succeeds


_WAITING = select(Task).where(Task.status == "waiting")
_sibling = aliased(Job)
_WORKSPACE_SERVED = select(func.max(_sibling.served_at)).where(_sibling.workspace == Job.workspace)
_NEXT_JOB = (
    select(Job.id)
    .where(
        Job.status.in_(UNFINISHED), _WAITING.where(Task.job_id == Job.id).exists(), jobs.IS_READY
    )
    .order_by(
        _WORKSPACE_SERVED.scalar_subquery().nulls_first(), Job.served_at.nulls_first(), Job.id
    )
    .limit(1)
)


def claim(store: Store, worker_id: str) -> Lease | None:
    """Workspaces take turns, and within a workspace its jobs do."""
    while True:
        with store.database.reading() as session:
            if (job_id := session.scalar(_NEXT_JOB)) is None:
                return None
        store.files.ping()  # without the storage, a worker would only spoil the task
        with store.database.writing() as session:
            job = session.get(Job, job_id, with_for_update=True)
            task = session.scalar(_WAITING.filter_by(job_id=job_id).order_by(Task.number).limit(1))
            if job is None or task is None:
                continue  # another worker was quicker
            task.status, task.worker_id = "leased", worker_id
            task.lease_id, task.lease_until = new_id(), _deadline(store)
            job.status, job.served_at, job.started_at = "running", now(), job.started_at or now()
            return Lease(job, task)


def is_work_coming(store: Store) -> bool:
    """Whether some task only waits for another to end."""
    return bool(
        store.database.rows(
            select(Task.number).where(Task.status.in_(["blocked", "waiting"])).limit(1)
        )
    )


def renew(store: Store, lease: Lease) -> bool:
    """False once the job is cancelled or deleted, or the task has gone to another worker."""
    with store.database.writing() as session:
        held = update(Task).where(*_still_held(lease)).values(lease_until=_deadline(store))
        return session.scalar(held.returning(Task.number)) is not None


def finish(store: Store, lease: Lease, outcome: Outcome) -> None:
    with store.database.writing() as session:
        job, task = _lock(session, lease)
        if job is not None and task is not None:
            task.status = "done"
            task.bytes, task.sha256 = outcome.written.bytes, outcome.written.sha256
            job.details = job.details | outcome.details
            job.warnings = list(dict.fromkeys(job.warnings + outcome.warnings))
            if task.is_survey:
                _unblock_after_surveys(session, job)
            sums = select(func.count(Task.bytes), func.count(), func.sum(Task.bytes))
            done, total, size = session.execute(sums.where(Task.job_id == job.id)).one()
            job.progress = done / total
            if done == total and (lost := _lost_parts(store, session, job)):
                for task in lost:
                    if job.status == "running":
                        _offer_again(store, session, job, task, problem("storage", _PARTS_VANISH))
            elif done == total:
                job.bytes = int(size or 0)
                if outcome.new_run:
                    trash.reprieve(session, outcome.new_run[0].id)
                    for row in outcome.new_run:
                        session.merge(row)
                        session.flush()
                jobs.end(store, session, job, "succeeded")
    _tidy(store, lease, job)


def _unblock_after_surveys(session: Session, job: Job) -> None:
    own = Task.job_id == job.id
    if not session.scalar(select(func.count()).where(own, Task.number < 0, Task.status != "done")):
        session.execute(update(Task).where(own, Task.status == "blocked").values(status="waiting"))


def fail(store: Store, lease: Lease, error: dict[str, str]) -> None:
    with store.database.writing() as session:
        job, task = _lock(session, lease)
        if job is not None and task is not None:
            jobs.end(store, session, job, "failed", error)
    _tidy(store, lease, job)


def give_back(store: Store, lease: Lease, *, setback: dict[str, str] | None = None) -> None:
    """Offer the task again. After too many setbacks its job fails, with the last as its error."""
    with store.database.writing() as session:
        job, task = _lock(session, lease)
        if job is not None and task is not None:
            _offer_again(store, session, job, task, setback)
    _tidy(store, lease, job)


def _offer_again(
    store: Store, session: Session, job: Job, task: Task, setback: dict[str, str] | None
) -> None:
    task.status, task.bytes = "waiting", None
    task.setbacks += setback is not None
    if task.setbacks >= store.settings.max_attempts:
        jobs.end(store, session, job, "failed", setback)


def reclaim_lapsed(store: Store) -> None:
    _reclaim(store, Task.lease_until < now(), "stopped answering")


def reclaim_from(store: Store, worker_id: str, exit_code: int) -> None:
    """For whoever saw the worker die: there is no need to wait for its lease to lapse."""
    how = f"was killed by signal {-exit_code}" if exit_code < 0 else f"exited with code {exit_code}"
    _reclaim(store, Task.worker_id == worker_id, how)


def _reclaim(store: Store, which: ColumnElement[bool], death: str) -> None:
    with store.database.reading() as session:
        held = select(Job, Task).join(Task).where(Task.status == "leased", which)
        leases = [Lease(job, task) for job, task in session.execute(held)]
    for lease in leases:
        fields = {"job_id": lease.job.id, "task": lease.task.number}
        logger.warning("A task's worker %s", death, extra={"fields": fields})
        detail = (
            f"A worker died on this job {store.settings.max_attempts} times; the last one {death}. "
            "It may have run out of memory: try a shorter horizon or fewer outputs."
        )
        give_back(store, lease, setback=problem("worker-died", detail))


def _lost_parts(store: Store, session: Session, job: Job) -> list[Task]:
    """A database restored from a backup may record parts that the storage no longer has."""
    parts = parts_of(session, job.id)
    return damaged_parts(store.files, job.id, parts) if parts else []


def _deadline(store: Store) -> datetime:
    return now() + timedelta(seconds=store.settings.lease_seconds)


def _still_held(lease: Lease) -> list[Any]:
    task = lease.task
    same_task = [Task.job_id == task.job_id, Task.number == task.number]
    return [*same_task, Task.status == "leased", Task.lease_id == task.lease_id]


def _lock(session: Session, lease: Lease) -> tuple[Job | None, Task | None]:
    """The job, if it still exists, and the task, if this lease still holds it."""
    job = session.get(Job, lease.job.id, with_for_update=True)
    return job, session.scalar(select(Task).where(*_still_held(lease)))


def _tidy(store: Store, lease: Lease, job: Job | None) -> None:
    """A job that ended without a result keeps no files, even those written after its end."""
    if job is None or job.status in ("failed", "cancelled"):
        trash.remove_now(store, lease.job.id)
    elif job.status == "succeeded":
        store.files.remove_drafts(job.id)
