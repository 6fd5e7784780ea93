"""The job machinery on both databases, with the test playing the workers."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text, update

from app.errors import ConflictError, InUseError, SetupError, StorageError, TooManyError
from app.store import jobs, leases, resources, schema, trash
from app.store.expiry import expire_runs
from app.store.files import Written
from app.store.jobs import JobPlan
from app.store.leases import Outcome
from app.store.runs import RunResult, part_name
from app.store.tables import Base, Job, now

DONE = Outcome(Written(1, "0"))


def submit(store, tasks=1, needs=(), paths=0):
    ranges = [range(number, number + paths) for number in range(tasks)]
    return jobs.submit(store, JobPlan("run", {"name": None}, {}, [], list(needs), ranges), None)


def current(store, job):
    return resources.get(store, Job, job.id)


def with_settings(store, **settings):
    return replace(store, settings=store.settings.model_copy(update=settings))


def with_lapsing_leases(store):
    return with_settings(store, lease_seconds=-1)


def test_the_migrations_build_the_schema_that_the_code_expects(store):
    schema.migrate(store.database)  # a second time changes nothing
    with store.database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_a_database_from_a_newer_version_is_refused(store):
    with store.database.writing() as session:
        session.execute(text("UPDATE alembic_version SET version_num = 'future'"))
    with pytest.raises(SetupError, match="newer"):
        schema.migrate(store.database)


def test_progress_counts_tasks_and_the_last_one_ends_the_job(store):
    job, seen = submit(store, tasks=4), []
    while lease := leases.claim(store, "worker"):
        leases.finish(store, lease, DONE)
        leases.finish(store, lease, DONE)  # reporting twice is harmless
        seen.append((current(store, job).status, current(store, job).progress))
    assert seen == [("running", 0.25), ("running", 0.5), ("running", 0.75), ("succeeded", 1)]


def test_racing_workers_take_each_task_once(store):
    job = submit(store, tasks=40)

    def work(_):
        taken = []
        while lease := leases.claim(store, "worker"):
            taken.append(lease.task.number)
            leases.finish(store, lease, DONE)
        return taken

    with ThreadPoolExecutor(4) as pool:
        assert sorted(number for taken in pool.map(work, range(4)) for number in taken) == list(
            range(40)
        )
    assert current(store, job).status == "succeeded"


def test_jobs_take_turns(store):
    large = submit(store, tasks=10)
    leases.claim(store, "worker")
    small = submit(store, tasks=2)
    assert [leases.claim(store, "worker").job.id for _ in range(4)] == [
        small.id,
        large.id,
        small.id,
        large.id,
    ]


def test_a_lapsed_lease_passes_to_another_worker_and_binds_no_more(store):
    job = submit(store)
    first = leases.claim(with_lapsing_leases(store), "worker")
    assert leases.claim(store, "worker") is None
    leases.reclaim_lapsed(store)
    second = leases.claim(store, "worker")
    assert (leases.renew(store, first), leases.renew(store, second)) == (False, True)
    leases.fail(store, first, {"detail": "too late"})
    leases.finish(store, second, DONE)
    assert current(store, job).status == "succeeded"


def test_a_task_that_keeps_killing_its_worker_fails_the_job(store):
    job = submit(store)
    while leases.claim(with_lapsing_leases(store), "worker"):
        leases.reclaim_lapsed(store)
    assert "died on this job 3 times" in current(store, job).error["detail"]


def test_a_part_written_after_a_cancel_is_removed(store):
    job = submit(store, tasks=2)
    lease = leases.claim(store, "worker")
    jobs.cancel(store, job.id)
    leases.finish(store, lease, Outcome(store.files.write(job.id, "late", [b"x"])))
    assert (current(store, job).status, leases.claim(store, "worker")) == ("cancelled", None)
    assert not list(store.files.root.iterdir())
    with pytest.raises(ConflictError, match="was cancelled"):
        jobs.succeeded(store, "run", job.id)


def test_what_an_unfinished_job_needs_cannot_be_deleted(store):
    parent = submit(store)
    child = submit(store, needs=[(Job, parent.id)])
    with pytest.raises(InUseError, match=child.id):
        resources.delete(store, Job, parent.id)
    jobs.cancel(store, child.id)
    resources.delete(store, Job, parent.id)
    assert [job.id for job in resources.page(store, Job, limit=9, cursor=None)[0]] == [child.id]


def test_workspaces_take_turns_however_many_jobs_one_has(store):
    for _ in range(10):
        submit(store.within("busy"), tasks=3)
    leases.claim(store, "worker")
    submit(store.within("quiet"), tasks=2)
    assert [leases.claim(store, "worker").job.workspace for _ in range(4)] == ["quiet", "busy"] * 2


def test_giving_a_task_back_is_no_setback(store):
    job = submit(store)
    for _ in range(5):
        leases.give_back(store, leases.claim(store, "worker"))
    assert current(store, job).status == "running"


def test_concurrent_requests_cannot_pass_the_limit_on_jobs(store):
    limited = with_settings(store, max_queued_jobs=3)

    def attempt(_):
        with suppress(TooManyError):
            return submit(limited)

    with ThreadPoolExecutor(8) as pool:
        assert sum(job is not None for job in pool.map(attempt, range(16))) == 3


def test_old_runs_expire_unless_a_job_needs_them(store):
    old, needed, recent = (submit(store.within("desk")) for _ in range(3))
    while lease := leases.claim(store, "worker"):
        leases.finish(store, lease, Outcome(store.files.write(lease.job.id, "part", [b"x"])))
    unfinished = submit(store.within("desk"), needs=[(Job, needed.id)])
    with store.database.writing() as session:
        session.execute(
            update(Job)
            .where(Job.id.in_([old.id, needed.id]))
            .values(finished_at=now() - timedelta(8))
        )
    expire_runs(store)
    assert (store.files.root / old.id).exists()
    expire_runs(with_settings(store, run_expiry_days=7))
    left = resources.page(store.within("desk"), Job, limit=9, cursor=None)[0]
    assert [job.id for job in left] == [unfinished.id, recent.id, needed.id]
    assert not (store.files.root / old.id).exists()


def test_the_trash_takes_what_a_dead_writer_left_and_nothing_else(store):
    job = submit(store)
    jobs.cancel(with_lapsing_leases(store), job.id)
    for owner in (job.id, "unknown-to-this-database"):
        store.files.write(owner, "part", [b"x"])
    trash.empty(store)
    assert [folder.name for folder in store.files.root.iterdir()] == ["unknown-to-this-database"]


def write_part(store, lease):
    written = store.files.write(lease.job.id, part_name(lease.task.number), [b"whole"])
    leases.finish(store, lease, Outcome(written))


def test_a_part_that_is_lost_before_the_end_is_made_again_and_one_cut_later_is_not_served(store):
    job = submit(store, tasks=2, paths=1)
    first = store.files.root / job.id / part_name(0)
    write_part(store, leases.claim(store, "worker"))
    first.unlink()
    write_part(store, leases.claim(store, "worker"))
    assert current(store, job).status == "running"
    write_part(store, leases.claim(store, "worker"))
    assert (current(store, job).status, first.read_bytes()) == ("succeeded", b"whole")

    with store.database.writing() as session:
        details = {"model": "sarima", "outputs": [], "paths": 2, "seed": 0, "drivers": {}}
        session.execute(update(Job).values(details=details))
    first.write_bytes(b"who")
    with pytest.raises(StorageError, match="missing or damaged"):
        RunResult(store, job.id)
