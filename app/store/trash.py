"""Removing files, also those that a crash or a late writer leaves.

A folder is only ever removed on the database's word that it is trash. A folder that the database
merely does not know is left alone: the database may be the wrong one, or an older backup.
"""

import logging
from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.store.store import Store
from app.store.tables import Trash, new_id, now
from models.errors import VoltpathError

logger = logging.getLogger(__name__)

_LONGEST_WRITE_SECONDS = 6 * 3600


def condemn(session: Session, owner: str, seconds: float) -> None:
    """The reconciler removes the folder after that long, by when no one still writes to it."""
    session.merge(Trash(owner=owner, due_at=now() + timedelta(seconds=seconds)))


def new_folder(store: Store) -> str:
    """An id whose files are trash until its row is added, so that a crash leaves nothing."""
    id = new_id()
    with store.database.writing() as session:
        condemn(session, id, _LONGEST_WRITE_SECONDS)
    return id


def reprieve(session: Session, owner: str) -> None:
    session.execute(delete(Trash).where(Trash.owner == owner))


def remove_now(store: Store, owner: str) -> bool:
    """For a folder that is condemned, so that a failure here only delays its removal."""
    try:
        store.files.remove(owner)
    except (VoltpathError, OSError) as error:
        logger.warning("The files of %s could not be removed yet: %s", owner, error)
        return False
    return True


def empty(store: Store) -> None:
    with store.database.reading() as session:
        owners = session.scalars(select(Trash.owner).where(Trash.due_at < now()).limit(50)).all()
    for owner in owners:
        removed = remove_now(store, owner)
        with store.database.writing() as session:
            if not removed:
                condemn(session, owner, store.settings.lease_seconds)
                return
            reprieve(session, owner)
