"""Running the API: in the foreground, or in a thread for one command's own use."""

import os
import signal
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import uvicorn

from app.api.access import is_loopback
from app.api.main import create_app
from app.errors import SetupError
from app.logs import configure_logging
from app.runtime import settle_process
from app.settings import Settings, load_settings
from app.store.keys import any_key_exists
from app.store.local_workers import LocalWorkers
from app.store.schema import prepare_schema
from app.store.store import Store

UVICORN_OPTIONS: dict[str, Any] = {
    "log_config": None,
    "access_log": False,
    "lifespan": "off",
    "ws": "none",
    "timeout_graceful_shutdown": 5,
}


def serve_forever(settings: Settings, host: str, port: int, workers: int | None) -> None:
    configure_logging(settings)
    with _server(settings, host, port, workers) as (server, listener):
        # uvicorn raises the signal again when it is done, which would skip stopping the workers.
        for signum in (signal.SIGTERM, signal.SIGINT):
            signal.signal(signum, server.handle_exit)
        settle_process()  # a full collection of all that is imported would stall the polls
        print(
            f"Voltpath is serving on {_url(listener)} (the dashboard; the API is at /docs)",
            flush=True,
        )
        server.run([listener])


@contextmanager
def temporary_service() -> Iterator[str]:
    """The URL of an embedded service that compiles only what it uses, and leaves nothing."""
    with tempfile.TemporaryDirectory(prefix="voltpath-") as home:
        alone = dict.fromkeys(("database_url", "redis_url", "storage_url", "run_expiry_days"))
        settings = load_settings().model_copy(
            update={**alone, "home": Path(home), "log_level": "error", "warm_up": False}
        )
        with _server(settings, "127.0.0.1", 0, None) as (server, listener):
            settle_process()
            url = _url(listener)
            thread = threading.Thread(target=server.run, args=([listener],))
            thread.start()
            try:
                yield url
            finally:
                server.should_exit = True
                thread.join()


@contextmanager
def _server(
    settings: Settings, host: str, port: int, workers: int | None
) -> Iterator[tuple[uvicorn.Server, socket.socket]]:
    if settings.redis_url and workers:
        raise SetupError("With Redis, start workers with `voltpath worker`, not with --workers.")
    local = LocalWorkers(settings, _cores() if workers is None else workers)
    store = Store.open(settings, local)
    with ExitStack() as stack:
        stack.callback(store.disconnect)
        prepare_schema(store.database, settings)
        if not is_loopback(host) and not any_key_exists(store.database):
            raise SetupError(
                f"Without API keys, Voltpath listens on loopback only, not on {host}. Create a "
                "key first: `voltpath keys create --workspace NAME`."
            )
        store.create_storage_if_new()
        listener = stack.enter_context(_listen(host, port))
        if not settings.redis_url:
            stack.enter_context(local.running(store))
        app = create_app(store, is_closing=lambda: server.should_exit)
        server: uvicorn.Server = uvicorn.Server(uvicorn.Config(app, **UVICORN_OPTIONS))
        yield server, listener


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise SetupError(
            f"Voltpath cannot listen on {host}, port {port}: {error.strerror}."
        ) from None


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
