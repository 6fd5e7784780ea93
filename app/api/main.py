"""The FastAPI application."""

from collections.abc import Callable
from typing import Any

from fastapi import FastAPI
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from app import __version__
from app.api import calibrations, dashboard, datasets, health, jobs, links, models, runs, studies
from app.api.access import Access, Doorkeeper
from app.api.body_limits import BodyLimits
from app.api.examples import add_examples
from app.api.metrics import Metrics
from app.api.observing import Observing
from app.api.problems import RESPONSES, Answering, add_problem_handlers
from app.api.watching import Watcher
from app.store.store import Store

_EXPOSED = [
    "Content-Disposition",
    "Content-Range",
    "ETag",
    "Location",
    "Retry-After",
    "X-Request-ID",
]
_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "An API key, once any exists."},
    "basic": {"type": "http", "scheme": "basic", "description": "The key as the password."},
    "link": {"type": "apiKey", "in": "query", "name": "token", "description": "From /v1/links."},
}


class _PlainRoute(Route):
    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["route"] = self  # for the metrics, as FastAPI's own routes do
        await super().handle(scope, receive, send)


class _Voltpath(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Keys are checked by a middleware, which FastAPI cannot see."""
        document = super().openapi()
        document["components"]["securitySchemes"] = _SCHEMES
        for path, operations in document["paths"].items():
            for operation in operations.values() if path.startswith("/v1") else ():
                takes_links = path.startswith(("/v1/latest/", "/v1/runs/{id}/"))
                schemes = [name for name in _SCHEMES if name != "link" or takes_links]
                operation["security"] = [{name: []} for name in schemes]
                add_examples(path, operation)
        return document


def create_app(store: Store, is_closing: Callable[[], bool]) -> FastAPI:
    """Waits and event streams end early once `is_closing`. Serve it without a lifespan."""
    metrics, doorkeeper = Metrics(store), Doorkeeper(store)
    cors = Middleware(
        CORSMiddleware,
        allow_origins=store.settings.origins,
        allow_methods=["GET", "HEAD", "POST", "DELETE"],
        allow_headers=["*"],
        expose_headers=_EXPOSED,
    )
    app = _Voltpath(
        title="Voltpath",
        version=__version__,
        summary="Price and load scenarios from electricity-market history.",
        responses=RESPONSES,
        redoc_url=None,
        form_limits={
            "max_fields": 20,
            "max_files": store.settings.max_files,
            "max_part_size": 2**18,
        },
        generate_unique_id_function=lambda route: route.name,
        middleware=[  # outermost first
            Middleware(Observing, metrics),
            *([cors] if store.settings.origins else []),
            Middleware(Answering),
            Middleware(Access, store, doorkeeper),
            Middleware(BodyLimits, store.settings),
        ],
    )
    app.state.store, app.state.metrics, app.state.doorkeeper = store, metrics, doorkeeper
    app.state.watcher, app.state.readiness = Watcher(store, is_closing), health.readiness(store)
    add_problem_handlers(app)
    # Dashboards poll this all day, and FastAPI's routing and injection would double its cost.
    app.router.routes.insert(0, _PlainRoute("/v1/jobs/{id}", jobs.get_job, include_in_schema=False))
    for module in (datasets, models, calibrations, runs, links, studies, jobs, health, dashboard):
        app.include_router(module.router)
    for router in (studies.types_router, runs.latest_router, datasets.sample_router):
        app.include_router(router)
    return app
