"""Who may call, and in which workspace."""

import base64
import ipaddress
from collections.abc import Collection
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.batching import Batcher
from app.api.rate_limit import RateLimit
from app.errors import ForbiddenError, UnauthorizedError
from app.store import keys, links
from app.store.keys import Caller
from app.store.store import KEYLESS_WORKSPACE, Store

_NO_KEY = ""
_ANYONE_LOCAL = Caller(None, KEYLESS_WORKSPACE, read_only=False)
_READS = ("GET", "HEAD", "OPTIONS")


class Doorkeeper:
    def __init__(self, store: Store) -> None:
        self._database, self._origins = store.database, store.settings.origins
        self._callers = Batcher(self._look_up)
        self._has_keys = False  # keys are never deleted, so once true it stays true

    async def caller(self, scope: Scope) -> Caller | None:
        """None where a key is needed and the request has no valid one."""
        headers: dict[bytes, bytes] = dict(scope["headers"])
        scheme, key = _credentials(headers.get(b"authorization", b""))
        caller = await self._callers.get(keys.key_hash(key) if key else _NO_KEY)
        if caller is _ANYONE_LOCAL:
            self._require_local(scope, headers)
        elif scheme == "basic" and scope["method"] not in _READS:
            # A browser that was given a password once sends it from any page.
            self._require_own_origin(headers)
        return caller

    def looks_local(self, scope: Scope) -> bool:
        try:
            self._require_local(scope, dict(scope["headers"]))
        except ForbiddenError:
            return False
        return True

    @property
    def has_keys(self) -> bool:
        return self._has_keys

    def _look_up(self, hashes: Collection[str]) -> dict[str, Caller]:
        self._has_keys = self._has_keys or keys.any_key_exists(self._database)
        if self._has_keys:
            return keys.callers(self._database, hashes)
        return dict.fromkeys(hashes, _ANYONE_LOCAL)

    def _require_local(self, scope: Scope, headers: dict[bytes, bytes]) -> None:
        # A foreign Host on loopback is a web page whose name was pointed here.
        host, client = headers.get(b"host", b"").decode("latin-1"), (scope["client"] or [""])[0]
        if not (_names_loopback(host) and is_loopback(client)):
            raise ForbiddenError(
                "Without API keys, Voltpath answers only this machine, with a Host of localhost or "
                "127.0.0.1. Create a key with `voltpath keys create`."
            )
        self._require_own_origin(headers)

    def _require_own_origin(self, headers: dict[bytes, bytes]) -> None:
        if b"origin" not in headers:
            return
        origin, host = (
            headers.get(name, b"").decode("latin-1").lower() for name in (b"origin", b"host")
        )
        if origin not in (f"http://{host}", f"https://{host}", *self._origins):
            raise ForbiddenError(
                "A web page of another Origin may not call Voltpath. List it in "
                "VOLTPATH_CORS_ORIGINS if it should."
            )


class Access:
    """Runs before a body is read. It gives each /v1 request the store of its own workspace."""

    def __init__(self, app: ASGIApp, store: Store, doorkeeper: Doorkeeper) -> None:
        self._app, self._store, self._doorkeeper = app, store, doorkeeper
        self._rate_limit = RateLimit(store.settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"].startswith("/v1"):
            await self._admit(scope)
        elif not (self._doorkeeper.has_keys or self._doorkeeper.looks_local(scope)):
            await self._doorkeeper.caller(scope)  # refuses, unless keys exist by now
        await self._app(scope, receive, send)

    async def _admit(self, scope: Scope) -> None:
        caller = await self._of_link(scope) or await self._doorkeeper.caller(scope)
        if caller is None:
            raise UnauthorizedError(
                "A valid API key is needed: send `Authorization: Bearer KEY`, or Basic with the "
                "key as the password."
            )
        scope["log"].update(workspace=caller.workspace, key_id=caller.key_id)
        self._rate_limit.take(caller.workspace)
        if caller.read_only and scope["method"] not in _READS:
            raise ForbiddenError("This key is read-only. Use a read-write key of the workspace.")
        scope["store"], scope["caller"] = self._store.within(caller.workspace), caller

    async def _of_link(self, scope: Scope) -> Caller | None:
        """The token is taken out of the query, which routes check for unknown fields."""
        fields = scope["query_string"].split(b"&")
        tokens = [field[6:].decode("latin-1") for field in fields if field.startswith(b"token=")]
        if not tokens:
            return None
        scope["query_string"] = b"&".join(f for f in fields if not f.startswith(b"token="))
        caller, link = await run_in_threadpool(links.opened, self._store.database, tokens[0])
        folder = "/v1/latest/" if link.run is None else f"/v1/runs/{link.run}/"
        if scope["method"] not in _READS or not f"{scope['path']}/".startswith(folder):
            raise ForbiddenError("A link only reads the one run or name that it was made for.")
        scope["link"] = link
        return caller


def _credentials(authorization: bytes) -> tuple[str, str]:
    scheme, _, value = authorization.decode("latin-1").strip().partition(" ")
    scheme, value = scheme.lower(), value.strip()
    if scheme == "basic":
        try:
            return scheme, base64.b64decode(value).decode().rpartition(":")[2]
        except ValueError:
            return scheme, _NO_KEY
    return scheme, value if scheme == "bearer" else _NO_KEY


@lru_cache(maxsize=64)
def is_loopback(address: str) -> bool:
    try:
        return address == "localhost" or ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


@lru_cache(maxsize=64)
def _names_loopback(host: str) -> bool:
    try:
        return "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
