"""The schema. A change here needs a revision in `migrations`."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    ForeignKey,
    Index,
    MetaData,
    String,
    TypeDecorator,
    UniqueConstraint,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

JobKind = Literal["calibration", "run", "study"]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
TaskStatus = Literal["blocked", "waiting", "leased", "done", "dropped"]
UNFINISHED: tuple[JobStatus, ...] = ("queued", "running")
ID_PATTERN = "^[0-9a-f]{32}$"


def plural(noun: str) -> str:
    """As in a resource's route."""
    return "studies" if noun == "study" else f"{noun}s"


def new_id() -> str:
    """Ids sort by age, so the last one of a page is the cursor to the next."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def now() -> datetime:
    return datetime.now(UTC)


class UtcTime(TypeDecorator[datetime]):
    """SQLite forgets the zone, and PostgreSQL answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        datetime: UtcTime,
        dict[str, Any]: JSON(none_as_null=True),
        list[str]: JSON,
        JobKind: String,
        JobStatus: String,
        TaskStatus: String,
    }


class Resource(Base):
    """What a POST makes."""

    __abstract__ = True

    id: Mapped[str] = mapped_column(primary_key=True)
    workspace: Mapped[str]
    name: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    details: Mapped[dict[str, Any]]  # the fields that the API shows and no query needs
    bytes: Mapped[int] = mapped_column(BigInteger)  # stored, or set aside by an unfinished run
    idempotency_key: Mapped[str | None]
    request_digest: Mapped[str | None]


class Dataset(Resource):
    __tablename__ = "datasets"
    __table_args__ = (
        UniqueConstraint("workspace", "idempotency_key"),
        Index(None, "workspace", "id"),
    )


class Job(Resource):
    __tablename__ = "jobs"
    __table_args__ = (
        UniqueConstraint("workspace", "idempotency_key"),
        Index(None, "workspace", "id"),
        Index(None, "workspace", "served_at"),
        Index(None, "status"),
    )

    kind: Mapped[JobKind]
    status: Mapped[JobStatus] = mapped_column(default="queued")
    progress: Mapped[float] = mapped_column(default=0.0)
    request: Mapped[dict[str, Any]]
    request_id: Mapped[str | None]  # ties the workers' log lines to the API's
    warnings: Mapped[list[str]]
    error: Mapped[dict[str, Any] | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    served_at: Mapped[datetime | None]  # when a worker last took one of its tasks


class Task(Base):
    """One worker's share of a job. For a run it is a range of paths, and leaves one part.

    A job may first need to know something of all its paths. Surveys find that out. They have
    negative numbers, and until they are done the job's other tasks are blocked.
    """

    __tablename__ = "tasks"
    __table_args__ = (Index(None, "status", "job_id"),)

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    first_path: Mapped[int]
    path_count: Mapped[int]
    status: Mapped[TaskStatus] = mapped_column(default="waiting")
    setbacks: Mapped[int] = mapped_column(default=0)
    worker_id: Mapped[str | None]
    lease_id: Mapped[str | None]
    lease_until: Mapped[datetime | None]
    bytes: Mapped[int | None] = mapped_column(BigInteger)
    sha256: Mapped[str | None]

    @property
    def is_survey(self) -> bool:
        return self.number < 0

    @property
    def paths(self) -> range:
        return range(self.first_path, self.first_path + self.path_count)


class Need(Base):
    """A dataset or a job that must not be deleted while `job_id` is unfinished."""

    __tablename__ = "needs"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    needed_id: Mapped[str] = mapped_column(primary_key=True, index=True)


class Worker(Base):
    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(primary_key=True)
    seen_at: Mapped[datetime]


class ApiKey(Base):
    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    sha256: Mapped[str] = mapped_column(unique=True)
    workspace: Mapped[str]
    read_only: Mapped[bool]
    label: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    revoked_at: Mapped[datetime | None]


class Trash(Base):
    """A folder of files that is to be removed."""

    __tablename__ = "trash"

    owner: Mapped[str] = mapped_column(primary_key=True)
    due_at: Mapped[datetime]
