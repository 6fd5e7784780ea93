"""A job's life as its user sees it: submitted, cancelled, ended."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from redis import RedisError
from sqlalchemy import bindparam, func, select, update
from sqlalchemy.orm import Session, aliased

from app.errors import ConflictError, NotReadyError
from app.store import resources, trash
from app.store.faults import DATABASE_AWAY
from app.store.store import Store
from app.store.tables import UNFINISHED, Job, JobKind, JobStatus, Need, Resource, Task, new_id, now

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobPlan:
    """A request that passed every check that can be made before the work."""

    kind: JobKind
    request: dict[str, Any]
    details: dict[str, Any]
    warnings: list[str]
    needs: list[tuple[type[Resource], str]]
    tasks: list[range] = field(default_factory=lambda: [range(0)])
    bytes: int = 0  # the most that it may store
    surveys: list[range] = field(default_factory=list)


def submit(
    store: Store,
    plan: JobPlan,
    idempotency: resources.Idempotency | None,
    request_id: str | None = None,
) -> Job:
    job = Job(
        id=new_id(),
        kind=plan.kind,
        name=plan.request["name"],
        request=plan.request,
        request_id=request_id,
        details=plan.details | {"surveys": len(plan.surveys)},
        bytes=plan.bytes,
        warnings=plan.warnings,
        error=None,
        started_at=None,
        finished_at=None,
    )
    tasks = [
        Task(
            job_id=job.id,
            number=number,
            first_path=paths.start,
            path_count=len(paths),
            status="blocked" if plan.surveys and number >= 0 else "waiting",
        )
        for number, paths in enumerate(plan.surveys + plan.tasks, -len(plan.surveys))
    ]
    job = resources.add(store, job, idempotency, children=tasks, needs=plan.needs)
    with suppress(*DATABASE_AWAY):  # the job is safe, and its submitter must be told so
        wake_workers(store)
    return job


_needed = aliased(Job)
# Once what it needs has ended, a job is ready: to run, or to fail for the lack of a result.
IS_READY = ~(
    select(Need)
    .join(_needed, _needed.id == Need.needed_id)
    .where(Need.job_id == Job.id, _needed.status.in_(UNFINISHED))
    .exists()
)
_READY_TASKS = (
    select(func.count()).select_from(Task).join(Job).where(Task.status == "waiting", IS_READY)
)


def wake_workers(store: Store) -> None:
    with store.database.reading() as session:
        waiting = session.scalar(_READY_TASKS)
    try:
        store.queue.wake(waiting or 0)
    except RedisError as error:
        # The tasks are safe in the database, and the reconciler calls again.
        logger.warning("Redis cannot be reached: %s", error)


def cancel(store: Store, id: str) -> Job:
    with store.database.writing() as session:
        job = resources.find(store, session, Job, id, lock=True)
        if job.status in UNFINISHED:
            end(store, session, job, "cancelled")
        elif job.status != "cancelled":
            raise ConflictError(f"The {job.kind} has already {job.status}; it cannot be cancelled.")
    trash.remove_now(store, id)
    return job


def end(
    store: Store, session: Session, job: Job, status: JobStatus, error: dict[str, str] | None = None
) -> None:
    job.status, job.error, job.finished_at = status, error, now()
    open_tasks = update(Task).where(Task.job_id == job.id, Task.status != "done")
    session.execute(open_tasks.values(status="dropped"))
    if status != "succeeded":
        job.bytes = 0
        trash.condemn(session, job.id, store.settings.lease_seconds)


def succeeded(store: Store, kind: JobKind, id: str) -> Job:
    """The job, for a caller that needs its result."""
    if (job := unspoilt(store, kind, id)).status in UNFINISHED:
        raise not_ready(job)
    return job


def not_ready(job: Job) -> NotReadyError:
    return NotReadyError(
        f"The {job.kind} {job.id} is still {job.status}. Wait for it with GET /v1/jobs/{job.id} "
        "and the header `Prefer: wait=60`."
    )


def unspoilt(store: Store, kind: JobKind, id: str) -> Job:
    """The job, if it has a result or may yet have one."""
    job = resources.get(store, Job, id, kind=kind)
    if job.status in ("failed", "cancelled"):
        why = f"failed: {job.error['detail']}" if job.error else "was cancelled."
        raise ConflictError(f"The {kind} {id} has no result. It {why}")
    return job


_THESE = Job.id.in_(bindparam("ids", expanding=True))
_STAGES = select(Job.id, Job.status, Job.progress).where(_THESE)


def stages(store: Store, ids: Collection[str]) -> Sequence[tuple[str, JobStatus, float]]:
    """Id, status and progress. Nothing else that a job shows changes without one of those two."""
    return store.database.rows(_STAGES, ids=list(ids))


def of_any_workspace(store: Store, ids: Collection[str]) -> Sequence[Job]:
    with store.database.reading() as session:
        return session.scalars(select(Job).where(_THESE), {"ids": list(ids)}).all()
