"""The embedded deployment's queue: worker processes that the API starts and keeps alive."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.settings import Settings
from app.store import leases, presence
from app.store.faults import DATABASE_AWAY
from app.store.store import Store
from app.store.tables import new_id

logger = logging.getLogger(__name__)


def worker_command(module: str) -> list[str]:
    # -P keeps a `models` or `app` folder in the working directory from shadowing ours.
    return [sys.executable, "-P", "-m", module]


class LocalWorkers:
    """A byte on a worker's standard input wakes it. The end of that input stops it, so no worker
    outlives the API, however the API ends."""

    def __init__(self, settings: Settings, count: int) -> None:
        self._environment = os.environ | settings.as_environment()
        self._count = count
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()
        self._stopping = threading.Event()

    @contextmanager
    def running(self, store: Store) -> Iterator[None]:
        self._processes = [self._start() for _ in range(self._count)]
        keeper = threading.Thread(target=self._replace_the_dead, args=(store,), daemon=True)
        keeper.start()
        try:
            yield
        finally:
            self._stopping.set()
            keeper.join()
            self._stop()

    def _stop(self) -> None:
        with self._lock:
            processes, self._processes = self._processes, []
        for process in processes:
            _close_input(process)
        for process in processes:
            try:
                process.wait(timeout=10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def wake(self, waiting_tasks: int) -> None:
        with self._lock:
            for process in self._processes if waiting_tasks else ():
                assert process.stdin is not None
                with suppress(OSError):  # dead, or awake already
                    os.write(process.stdin.fileno(), b".")

    def ping(self) -> None:
        pass

    def _start(self) -> subprocess.Popen[bytes]:
        # In a session of its own, a worker is not interrupted mid-task by the terminal's Ctrl-C.
        process = subprocess.Popen(
            [*worker_command("workers.local_worker"), new_id()],
            stdin=subprocess.PIPE,
            env=self._environment,
            start_new_session=True,
        )
        assert process.stdin is not None
        os.set_blocking(process.stdin.fileno(), False)
        return process

    def _replace_the_dead(self, store: Store) -> None:
        while not self._stopping.wait(0.5):
            for index, process in enumerate(self._processes):
                if (code := process.poll()) is None:
                    continue
                logger.warning("A worker ended with code %s; starting another", code)
                with self._lock:
                    _close_input(process)
                    self._processes[index] = self._start()
                assert isinstance(process.args, list)
                worker_id = process.args[-1]
                with suppress(*DATABASE_AWAY):  # then its lease lapses instead
                    leases.reclaim_from(store, worker_id, code)
                    presence.report_gone(store, worker_id)


def _close_input(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
