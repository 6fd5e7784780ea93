from urllib.parse import quote

from fastapi import APIRouter, Request, Response

from app.api.dependencies import CurrentStore
from app.api.downloads import gives, stored_file
from app.api.job_routes import job_router
from app.api.run_tables import add_run_tables
from app.api.views import Page, PartView, RunView
from app.errors import ForbiddenError, NotFoundError
from app.plans.requests import RunRequest
from app.plans.runs import plan_run
from app.store.runs import RunResult, latest_id, part_name
from app.store.store import Store

router = job_router("run", RunRequest, plan_run, RunView)
latest_router = APIRouter(prefix="/v1/latest", tags=["latest"])


def _by_id(id: str, store: CurrentStore) -> RunResult:
    return RunResult(store, id)


def _by_name(name: str, store: CurrentStore, request: Request) -> RunResult:
    # A name may hold slashes, so only the router can tell where it ends.
    if (link := request.scope.get("link")) and link.name != name:
        raise ForbiddenError("This link is for another name.")
    return RunResult(store, latest_id(store, name))


def _parts(run: RunResult, folder: str) -> Page[PartView]:
    return Page(
        items=[
            PartView(
                url=f"{folder}/parts/{part_name(part.number)}",
                first_path=part.paths[0],
                last_path=part.paths[-1],
                bytes=part.bytes,
                sha256=part.sha256,
            )
            for part in run.parts
        ]
    )


add_run_tables(router, "/{id}", _by_id, "run")
add_run_tables(latest_router, "/{name:path}", _by_name, "latest")


@router.get("/{id}/parts")
def run_parts(id: str, store: CurrentStore) -> Page[PartView]:
    """The stored Parquet files, for downloads in parallel or with resumption."""
    return _parts(RunResult(store, id), f"{router.prefix}/{id}")


@router.head("/{id}/parts/{name}", include_in_schema=False)
@router.get("/{id}/parts/{name}", **gives("parquet", ranges=True))
def run_part(id: str, name: str, store: CurrentStore, request: Request) -> Response:
    """Supports `Range`."""
    return _part(RunResult(store, id), name, store, request)


def _part(run: RunResult, name: str, store: Store, request: Request) -> Response:
    if name not in (part_name(part.number) for part in run.parts):
        raise NotFoundError(f"The run has no part {name!r}. Its `parts` lists them.")
    return stored_file(request, store.files, run.job.id, name)


@latest_router.get("/{name:path}/parts")
def latest_parts(name: str, store: CurrentStore, request: Request) -> Page[PartView]:
    """With a key, their URLs stay with this run. With a link they can only follow the name."""
    run, by_name = _by_name(name, store, request), f"{latest_router.prefix}/{quote(name, safe='')}"
    return _parts(run, by_name if "link" in request.scope else f"{router.prefix}/{run.job.id}")


@latest_router.get("/{name:path}/parts/{part}", **gives("parquet", ranges=True))
def latest_part(name: str, part: str, store: CurrentStore, request: Request) -> Response:
    return _part(_by_name(name, store, request), part, store, request)


@latest_router.get("/{name:path}")
def latest_run(name: str, store: CurrentStore, request: Request) -> RunView:
    """The succeeded run of that name that was posted last."""
    return RunView.of(_by_name(name, store, request).job)
