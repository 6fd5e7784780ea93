"""Post, list, get and delete, which are alike for every kind of job."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from app.api.dependencies import CurrentStore, IdempotencyKey, PagingQuery, WaitSeconds, watcher_of
from app.api.views import JobView, Page, page_of
from app.errors import UnavailableError
from app.store import jobs, resources
from app.store.faults import DATABASE_AWAY
from app.store.jobs import JobPlan
from app.store.resources import Idempotency
from app.store.store import Store
from app.store.tables import Job, JobKind, plural

Body = TypeVar("Body", bound=BaseModel)


def job_router(
    kind: JobKind,
    body_type: type[Body],
    plan: Callable[[Store, Body], JobPlan],
    view: type[JobView],
) -> APIRouter:
    router = APIRouter(prefix=f"/v1/{plural(kind)}", tags=[plural(kind)])

    def submit(store: Store, body: Body, key: str | None, request_id: str) -> Job:
        content = json.dumps([kind, body.model_dump()], sort_keys=True, default=str)
        idempotency = (
            Idempotency(key, hashlib.sha256(content.encode()).hexdigest()) if key else None
        )
        if earlier := resources.made_earlier(store, Job, idempotency):
            return earlier
        store.queue.ping()
        return jobs.submit(store, plan(store, body), idempotency, request_id)

    async def after(request: Request, store: Store, id: str, wait: float) -> Job:
        if wait:
            await watcher_of(request).status(store.workspace, id, wait, kind)
        return await run_in_threadpool(resources.get, store, Job, id, kind=kind)

    @router.post("", status_code=202, response_model=view, name=f"create_{kind}")
    async def create(
        body: body_type,  # type: ignore[valid-type]
        store: CurrentStore,
        wait: WaitSeconds,
        request: Request,
        response: Response,
        idempotency_key: IdempotencyKey = None,
    ) -> JobView:
        log = request.scope["log"]
        job = await run_in_threadpool(submit, store, body, idempotency_key, log["request_id"])
        log["job_id"], response.headers["Location"] = job.id, f"{router.prefix}/{job.id}"
        if wait:
            # The job is accepted: a 503 now would make its client post it again.
            with suppress(*DATABASE_AWAY, UnavailableError):
                job = await after(request, store, job.id, wait)
        return view.of(job)

    @router.get("", response_model=Page[view], name=f"list_{plural(kind)}")  # type: ignore[valid-type]
    def list_all(paging: PagingQuery, store: CurrentStore) -> Any:
        return page_of(view, resources.page(store, Job, Job.kind == kind, **dict(paging)))

    @router.get("/{id}", response_model=view, name=f"get_{kind}")
    async def get(id: str, store: CurrentStore, wait: WaitSeconds, request: Request) -> JobView:
        return view.of(await after(request, store, id, wait))

    @router.delete("/{id}", status_code=204, name=f"delete_{kind}")
    def delete(id: str, store: CurrentStore) -> None:
        resources.delete(store, Job, id, kind=kind)

    return router
