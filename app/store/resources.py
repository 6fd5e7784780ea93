"""What datasets and jobs have in common: find, list, add once, delete."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.errors import IdempotencyError, InUseError, NotFoundError
from app.store import quotas, trash
from app.store.store import Store
from app.store.tables import (
    ID_PATTERN,
    UNFINISHED,
    Base,
    Dataset,
    Job,
    JobKind,
    Need,
    Resource,
    plural,
)
from models.errors import LimitError

Row = TypeVar("Row", bound=Resource)


@dataclass(frozen=True)
class Idempotency:
    key: str
    digest: str  # of the request, so that a key reused for another is caught


def not_found(noun: str, id: str) -> NotFoundError:
    """The same for an id of another workspace as for one that never was."""
    return NotFoundError(f"There is no {noun} {id[:64]!r}. GET /v1/{plural(noun)} lists them.")


def is_id(text: str) -> bool:
    return re.fullmatch(ID_PATTERN, text) is not None


def find(
    store: Store,
    session: Session,
    table: type[Row],
    id: str,
    *,
    kind: JobKind | None = None,
    lock: bool = False,
) -> Row:
    query = select(table).where(table.id == id, table.workspace == store.workspace)
    row = session.scalar(query.with_for_update() if lock else query) if is_id(id) else None
    if row is None or (isinstance(row, Job) and kind not in (None, row.kind)):
        raise not_found(kind or table.__name__.lower(), id)
    return row


def get(store: Store, table: type[Row], id: str, *, kind: JobKind | None = None) -> Row:
    with store.database.reading() as session:
        return find(store, session, table, id, kind=kind)


def page(
    store: Store, table: type[Row], *where: ColumnElement[bool], limit: int, cursor: str | None
) -> tuple[Sequence[Row], str | None]:
    """Rows from newest to oldest, and the cursor to the next page."""
    query = select(table).where(table.workspace == store.workspace, *where)
    query = query.order_by(table.id.desc()).limit(limit + 1)
    with store.database.reading() as session:
        rows = session.scalars(query.where(table.id < cursor) if cursor else query).all()
    return rows[:limit], rows[limit - 1].id if len(rows) > limit else None


def made_earlier(store: Store, table: type[Row], idempotency: Idempotency | None) -> Row | None:
    if idempotency is None:
        return None
    with store.database.reading() as session:
        row = session.scalar(
            select(table).filter_by(workspace=store.workspace, idempotency_key=idempotency.key)
        )
    if row is not None and row.request_digest != idempotency.digest:
        raise IdempotencyError(
            "This Idempotency-Key was used for a different request. Send a new key with each."
        )
    return row


def add(
    store: Store,
    row: Row,
    idempotency: Idempotency | None,
    *,
    children: Iterable[Base] = (),
    needs: Iterable[tuple[type[Any], str]] = (),
) -> Row:
    """Store the row, or return the one that a concurrent retry stored first."""
    row.workspace = store.workspace
    if idempotency is not None:
        row.idempotency_key, row.request_digest = idempotency.key, idempotency.digest
    try:
        with store.database.writing() as session:
            quotas.admit(session, store, row)
            trash.reprieve(session, row.id)
            session.add(row)
            session.flush()
            session.add_all(children)
            for table, id in sorted(set(needs), key=lambda need: need[1]):
                find(store, session, table, id, lock=True)  # holds off a delete until this commits
                session.add(Need(job_id=row.id, needed_id=id))
    except (IntegrityError, LimitError):
        if (earlier := made_earlier(store, type(row), idempotency)) is None:
            raise
        return earlier
    return row


def delete(
    store: Store, table: type[Dataset | Job], id: str, *, kind: JobKind | None = None
) -> None:
    """An unfinished job stops when its worker finds it gone."""
    with store.database.writing() as session:
        row: Resource = find(store, session, table, id, kind=kind, lock=True)
        needy = select(Job).join(Need).where(Need.needed_id == id, Job.status.in_(UNFINISHED))
        if job := session.scalar(needy.limit(1)):
            raise InUseError(
                f"The unfinished {job.kind} {job.id} needs this. Wait for it, or cancel it first."
            )
        session.delete(row)
        trash.condemn(session, id, store.settings.lease_seconds)
    trash.remove_now(store, id)
