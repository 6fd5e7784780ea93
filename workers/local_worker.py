"""An embedded worker. `app.store.local_workers` starts it and wakes it through standard input."""

import os
import signal
import sys
import threading

from app.logs import configure_logging
from app.runtime import settle_process
from app.settings import load_settings
from app.store import leases
from app.store.store import Store
from workers.reconciler import EVERY_SECONDS, Reconciler, surviving
from workers.runner import run_next_task
from workers.warm_up import warm_up


def main(worker_id: str) -> None:
    settings = load_settings()
    configure_logging(settings)
    warm, woken, closing = threading.Event(), threading.Event(), threading.Event()

    def close() -> None:
        if not warm.is_set():
            os._exit(0)  # it holds no task, and compiling may take a while yet
        closing.set()
        woken.set()

    def listen() -> None:
        while os.read(sys.stdin.fileno(), 4096):
            woken.set()
        close()

    threading.Thread(target=listen, daemon=True).start()
    # In a thread, because the signal may find this one holding an event's lock.
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=close).start())
    store = Store.open(settings)
    if settings.warm_up:
        warm_up()
    settle_process()
    warm.set()
    reconciler = Reconciler(store, worker_id)

    def reconcile() -> None:
        while not closing.is_set():
            reconciler.run_if_due()
            closing.wait(EVERY_SECONDS)

    reconciling = threading.Thread(target=reconcile, daemon=True)
    reconciling.start()
    while not closing.is_set():
        woken.clear()
        pause = 1.0
        with surviving():
            if run_next_task(store, worker_id, closing):
                continue
            # Only the API wakes workers, and it does not see a task end.
            pause = 0.02 if leases.is_work_coming(store) else pause
        woken.wait(timeout=pause)
    reconciling.join()
    reconciler.sign_off()


if __name__ == "__main__":
    main(sys.argv[-1])
