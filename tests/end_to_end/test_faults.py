"""Real processes are killed and real servers stopped, while a run is under way."""

import hashlib
import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import redis
from sqlalchemy import select

from app.settings import Settings
from app.store.database import Database
from app.store.tables import Task
from tests.support.api import refusal, run_body
from tests.support.servers import own_postgres, own_redis
from tests.support.service import Service, wait_for

DECADE = {"start": "2027-01-01", "end": "2037-01-01", "paths": 110}
PASSWORD = "not-for-the-logs"


@pytest.fixture(scope="module", params=["embedded", "cluster"])
def site(request, tmp_path_factory, market_csv):
    with ExitStack() as stack:
        site, settings = SimpleNamespace(), {"lease_seconds": 4, "task_values": 8_000_000}
        settings["warm_up"] = False  # workers are restarted often
        if request.param == "cluster":
            site.postgres = stack.enter_context(own_postgres(password=PASSWORD))
            site.redis = stack.enter_context(own_redis(PASSWORD))
            settings |= {"database_url": site.postgres.url, "redis_url": site.redis.url}
        site.service = stack.enter_context(Service(tmp_path_factory.mktemp("faults"), **settings))
        site.api, site.database = site.service.api, Database(Settings(**site.service.settings))
        stack.callback(site.database.disconnect)
        site.calibration = site.api.calibrate(site.api.upload(market_csv))
        site.undisturbed = values_of(site, site.api.run(site.calibration, **DECADE))
        yield site
        assert PASSWORD not in site.service.log.read_text()


cluster_only = pytest.mark.parametrize("site", ["cluster"], indirect=True)


def values_of(site, run):
    """A digest of every value. The run is deleted."""
    assert site.api.ended(run)["status"] == "succeeded"
    content = site.api.get(f"/v1/runs/{run['id']}/paths.parquet").content
    assert not list((site.service.home / "files" / run["id"]).glob(".*")), "a draft is left"
    site.api.delete(f"/v1/runs/{run['id']}")
    # Decoded, because the row groups depend on how many workers there were.
    table = pq.read_table(pa.BufferReader(content), columns=["rt_price"])
    return hashlib.sha256(table["rt_price"].to_numpy().tobytes()).hexdigest()


def under_way(site, **changes):
    run = site.api.submit("run", **run_body(site.calibration, **DECADE | changes))
    wait_for(lambda: drafts(site, run), "a part to be begun")
    return run


def drafts(site, run):
    return list((site.service.home / "files" / run["id"]).glob(".*"))


def writers(site, run):
    """The processes that are writing a part of the run."""
    found = []
    for process in site.service.processes():
        with suppress(psutil.Error):
            found += [process] * any(
                f"{run['id']}/.part" in file.path for file in process.open_files()
            )
    return found


def deaths(site, run):
    return sum(
        count for (count,) in site.database.rows(select(Task.setbacks).filter_by(job_id=run["id"]))
    )


def test_a_process_killed_mid_task_costs_only_that_task(site):
    """In the cluster it is the work horse."""
    run = under_way(site)
    wait_for(lambda: writers(site, run), "a writer")[0].kill()
    site.api.ended(run)
    assert deaths(site, run) == 1
    assert values_of(site, run) == site.undisturbed


@cluster_only
def test_the_task_of_a_worker_killed_with_its_horse_is_retried_when_its_lease_lapses(site):
    run = under_way(site)
    horse = wait_for(lambda: writers(site, run), "a writer")[0]
    horse.suspend()
    horse.parent().kill()
    horse.kill()
    site.service.start_rq_worker()
    site.api.ended(run)
    assert deaths(site, run) == 1
    assert values_of(site, run) == site.undisturbed


def test_a_worker_that_freezes_and_wakes_does_no_harm(site):
    run = under_way(site)
    sleeper = wait_for(lambda: writers(site, run), "a writer")[0]
    # Holding the write lock, so that the sleeper cannot be frozen with it.
    with site.database.writing() as session:
        session.execute(select(Task).with_for_update())
        sleeper.suspend()
    try:
        assert site.api.ended(run)["status"] == "succeeded"
    finally:
        sleeper.resume()
    wait_for(lambda: not writers(site, run), "the sleeper to give up")
    assert values_of(site, run) == site.undisturbed


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=["kill", "term"])
def test_a_run_survives_a_restart_of_the_api_and_no_process_is_orphaned(site, how):
    run = under_way(site)
    children = psutil.Process(site.service.server.pid).children(recursive=True)
    site.service.server.send_signal(how)
    assert site.service.server.wait(20) == (0 if how == signal.SIGTERM else -9)
    wait_for(lambda: not any(map(is_alive, children)), "the workers to leave", seconds=10)
    site.service.start_api()
    assert values_of(site, run) == site.undisturbed


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@cluster_only
def test_sigterm_lets_a_worker_finish_its_task(site):
    run = under_way(site)
    horse = wait_for(lambda: writers(site, run), "a writer")[0]
    worker = next(each for each in site.service.rq_workers if each.pid == horse.ppid())
    worker.terminate()
    assert (worker.wait(20), is_alive(horse)) == (0, False)
    site.service.start_rq_worker()
    site.api.ended(run)
    assert deaths(site, run) == 0
    assert values_of(site, run) == site.undisturbed


def assert_unavailable(response, what):
    assert what in refusal(response, 503)
    assert int(response.headers["retry-after"]) > 0


@cluster_only
def test_a_run_survives_a_flush_of_redis(site):
    run = under_way(site)
    with redis.Redis.from_url(site.redis.url) as client:
        for _ in range(5):
            client.flushall()
            time.sleep(0.1)
    assert values_of(site, run) == site.undisturbed


@cluster_only
def test_a_run_survives_a_restart_of_redis(site):
    run = under_way(site)
    site.redis.stop()
    try:
        assert_unavailable(site.api.get("/readyz"), "Redis")
        assert_unavailable(site.api.post("/v1/runs", json=run_body(site.calibration)), "Redis")
        assert site.api.get(f"/v1/jobs/{run['id']}").json()["status"] == "running"
        time.sleep(3)
    finally:
        site.redis.start()
    assert values_of(site, run) == site.undisturbed
    assert len(site.service.worker_processes()) == 2


@cluster_only
def test_a_run_survives_postgresql_being_away_for_longer_than_a_lease(site):
    run = under_way(site)
    site.postgres.stop()
    try:
        for path in ("/readyz", "/v1/datasets", f"/v1/jobs/{run['id']}"):
            assert_unavailable(site.api.get(path), "database")
        assert site.api.get("/healthz").status_code == 200
        assert "voltpath_database_up 0.0" in site.api.get("/metrics").text
        time.sleep(5)
    finally:
        site.postgres.start()
    assert values_of(site, run) == site.undisturbed
    assert len(site.service.worker_processes()) == 2


def test_a_run_survives_its_folder_being_unmounted(site):
    run = under_way(site)
    folder = site.service.home / "files"
    away = folder.rename(folder.with_name("away"))
    try:
        assert_unavailable(site.api.get("/readyz"), "mounted")
        time.sleep(2)
    finally:
        away.rename(folder)
    assert values_of(site, run) == site.undisturbed


def test_a_task_that_keeps_dying_fails_its_job_and_leaves_nothing(site):
    run = under_way(site, paths=20, outputs=["rt_price"])

    def kill_until_it_fails():
        for process in writers(site, run):
            process.kill()
        return site.api.get(f"/v1/jobs/{run['id']}").json()["error"]

    error = wait_for(kill_until_it_fails, "the job to fail")
    assert "3 times; the last one was killed by signal 9" in error["detail"]
    assert "has no result" in refusal(site.api.get(f"/v1/runs/{run['id']}/parts"), 409)
    wait_for(lambda: not (site.service.home / "files" / run["id"]).exists(), "the files to go")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a process")
def test_a_full_disk_gives_a_clear_failure_and_no_debris(site):
    """A limit on the size of files stands in for the disk: the write fails halfway, as there."""
    site.api.delete(f"/v1/runs/{site.api.run(site.calibration)['id']}")
    before = site.service.stored_files()
    limited = site.service.worker_processes()
    for process in limited:
        process.rlimit(psutil.RLIMIT_FSIZE, (9_000_000, -1))
    large = DECADE | {"paths": 440}  # so that every part outgrows the limit, however the run is cut
    try:
        run = site.api.ended(site.api.submit("run", **run_body(site.calibration, **large)))
    finally:
        for process in limited:
            process.rlimit(psutil.RLIMIT_FSIZE, (-1, -1))
    assert (run["status"], run["error"]["type"]) == ("failed", "urn:voltpath:problem:storage-full")
    wait_for(lambda: site.service.stored_files() == before, "the parts to go")


def test_cancel_and_delete_stop_the_work(site):
    for stop in (lambda url: site.api.post(f"{url}/cancel"), site.api.delete):
        run = under_way(site, paths=20_000)
        assert stop(f"/v1/jobs/{run['id']}").is_success
        wait_for(lambda run=run: not writers(site, run), "the work to stop", seconds=10)
        assert not site.database.rows(
            select(Task.number).where(Task.status.in_(["waiting", "leased"]))
        )
        wait_for(
            lambda run=run: not (site.service.home / "files" / run["id"]).exists(),
            "the files to go",
        )


def test_a_small_run_does_not_wait_for_a_huge_one(site):
    huge = under_way(site, paths=20_000)
    site.api.run(site.calibration)
    assert site.api.post(f"/v1/jobs/{huge['id']}/cancel").json()["progress"] < 0.05


def test_concurrent_retries_with_one_key_make_one_resource(site, small_csv):
    key = {"Idempotency-Key": "once"}
    posts = {
        "runs": lambda _: site.api.post(
            "/v1/runs", json=run_body(site.calibration, seed=None), headers=key
        ),
        "datasets": lambda _: site.api.post_files(small_csv, headers=key),
    }
    for kind, post in posts.items():
        before = len(site.api.get(f"/v1/{kind}").json()["items"])
        with ThreadPoolExecutor(8) as pool:
            assert len({response.json()["id"] for response in pool.map(post, range(8))}) == 1
        assert len(site.api.get(f"/v1/{kind}").json()["items"]) == before + 1
    datasets = [
        folder
        for folder in (site.service.home / "files").iterdir()
        if [f.name for f in folder.iterdir()] == ["series.parquet"]
    ]
    assert len(datasets) == 2
