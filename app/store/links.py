"""Signed links. Each is signed with the stored hash of the key that made it, so nothing is stored
for it, and it dies with that key."""

import base64
import hmac
import json
import re
import time
from dataclasses import astuple, dataclass

from sqlalchemy import select

from app.errors import UnauthorizedError
from app.store.database import Database
from app.store.keys import Caller
from app.store.tables import ApiKey

_TOKEN = re.compile(r"([0-9a-f]{12})\.([\w-]{1,4000})\.([\w-]{43})", re.ASCII)


@dataclass(frozen=True)
class Link:
    run: str | None
    name: str | None
    expires_at: int


def _encoded(content: bytes) -> str:
    return base64.urlsafe_b64encode(content).decode().rstrip("=")


def _signature(key: ApiKey, payload: str) -> str:
    return _encoded(hmac.digest(key.sha256.encode(), f"link {key.id} {payload}".encode(), "sha256"))


def _live_key(database: Database, id: str) -> ApiKey | None:
    with database.reading() as session:
        return session.scalar(select(ApiKey).where(ApiKey.id == id, ApiKey.revoked_at.is_(None)))


def token_for(database: Database, key_id: str, link: Link) -> str:
    if (key := _live_key(database, key_id)) is None:
        raise UnauthorizedError("This key has been revoked.")
    payload = _encoded(json.dumps(astuple(link), separators=(",", ":")).encode())
    return f"{key.id}.{payload}.{_signature(key, payload)}"


def opened(database: Database, token: str) -> tuple[Caller, Link]:
    match = _TOKEN.fullmatch(token)
    key = _live_key(database, match[1]) if match else None
    if not match or key is None or not hmac.compare_digest(match[3], _signature(key, match[2])):
        raise UnauthorizedError("This link is not valid, or the key that made it has been revoked.")
    link = Link(*json.loads(base64.urlsafe_b64decode(match[2] + "===")))
    if link.expires_at <= time.time():
        raise UnauthorizedError("This link has expired. POST /v1/links makes a new one.")
    return Caller(key.id, key.workspace, read_only=True), link
