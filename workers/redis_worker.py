"""An RQ worker. It forks a work horse for each ticket."""

import os
import signal
import time
from contextlib import suppress
from typing import Any, ClassVar

from redis import RedisError
from rq import Worker
from rq.exceptions import StopRequested
from rq.serializers import JSONSerializer

from app.logs import configure_logging
from app.runtime import settle_process
from app.settings import load_settings
from app.store import leases
from app.store.queue import RedisQueue
from app.store.store import Store
from app.store.tables import new_id
from workers.reconciler import EVERY_SECONDS, Reconciler, surviving
from workers.runner import run_next_task
from workers.warm_up import warm_up

# RQ waits for a ticket 15 seconds less than this, then beats its heart and so reconciles.
_WORKER_TTL = 15 + EVERY_SECONDS


def redeem_ticket() -> None:
    """Runs in a work horse, which inherits the store and the compiled kernels."""
    with surviving():
        run_next_task(_Worker.store, _Worker.worker_id)


class _Worker(Worker):
    """Reconciles between other duties: a thread could hold a lock at the moment of a fork."""

    store: ClassVar[Store]
    worker_id: ClassVar[str]
    reconciler: ClassVar[Reconciler]
    is_stopping: ClassVar[bool] = False
    max_connection_wait_time = EVERY_SECONDS

    def heartbeat(self, *args: Any, **kwargs: Any) -> None:
        if not self.is_horse:
            self.reconciler.run_if_due()
            # RQ stops by raising from the signal handler, which the reconciler may have caught.
            if self.is_stopping and not self.horse_pid:
                raise StopRequested
        super().heartbeat(*args, **kwargs)

    def maintain_heartbeats(self, *args: Any, **kwargs: Any) -> None:
        with suppress(RedisError):  # the horse does not need Redis, so keep watching it
            super().maintain_heartbeats(*args, **kwargs)

    def subscribe(self) -> None:
        """RQ's remote commands are not used, and would need a thread."""

    def fork_work_horse(self, *args: Any, **kwargs: Any) -> None:
        self.store.disconnect()
        super().fork_work_horse(*args, **kwargs)

    def handle_work_horse_killed(self, job: Any, retpid: Any, ret_val: Any, rusage: Any) -> None:
        with surviving():
            leases.reclaim_from(self.store, self.worker_id, os.waitstatus_to_exitcode(ret_val or 0))

    def request_stop(self, *args: Any) -> None:
        _Worker.is_stopping = True
        super().request_stop(*args)  # type: ignore[no-untyped-call]


def _stop(*_: Any) -> None:
    _Worker.is_stopping = True


def main() -> None:
    settings = load_settings()
    configure_logging(settings)
    _Worker.store, _Worker.worker_id = store, worker_id = (
        Store.open(settings, redis_timeout=20),
        new_id(),
    )
    _Worker.reconciler = Reconciler(store, worker_id)
    assert isinstance(store.queue, RedisQueue)
    warm_up()
    settle_process()
    # RQ gives up at some of Redis's faults. Voltpath waits for Redis to come back.
    while not _Worker.is_stopping:
        with surviving():
            _Worker(
                [store.queue.rq],
                connection=store.queue.redis,
                serializer=JSONSerializer,
                worker_ttl=_WORKER_TTL,
                job_monitoring_interval=EVERY_SECONDS,
            ).work(logging_level="ERROR")
        for signum in (signal.SIGINT, signal.SIGTERM):
            signal.signal(signum, _stop)
        if not _Worker.is_stopping:
            time.sleep(1)
    _Worker.reconciler.sign_off()
