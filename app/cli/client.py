"""The command line's client of the HTTP API."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from models.errors import VoltpathError

Json = dict[str, Any]
_UNFINISHED = ("queued", "running")


class RefusedError(VoltpathError):
    """The service said no."""

    exit_code = 1


class JobEndedError(RefusedError):
    """A job failed or was cancelled."""

    exit_code = 3


class UnreachableError(RefusedError):
    exit_code = 4


class StillRunningError(RefusedError):
    exit_code = 5


class Client:
    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    def get(self, path: str, **headers: str) -> Json:
        return _json(self._http.get(path, headers=headers))

    def upload(self, files: Sequence[Path], fields: Mapping[str, str | None]) -> Json:
        with ExitStack() as stack:
            parts = [("file", (path.name, stack.enter_context(path.open("rb")))) for path in files]
            given = {name: value for name, value in fields.items() if value is not None}
            return _json(self._http.post("/v1/datasets", files=parts, data=given))

    def post(self, path: str, body: Json | None = None) -> Json:
        return _json(self._http.post(path, json=body))

    def complete(self, path: str, body: Json, report: Callable[[float], None]) -> Json:
        """Post a job and follow it to its end. Ctrl-C cancels it."""
        job = self.post(path, body)
        try:
            return require_success(self.follow(job["id"], report))
        except KeyboardInterrupt:
            self._http.post(f"/v1/jobs/{job['id']}/cancel")
            raise

    def follow(
        self, id: str, report: Callable[[float], None], seconds: float | None = None
    ) -> Json:
        """The whole resource, once it has ended or those seconds have passed."""
        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        while True:
            left = max(deadline - time.monotonic(), 0)
            job = self.get(f"/v1/jobs/{quote(id, safe='')}", Prefer=f"wait={min(left, 1):.2f}")
            report(job["progress"])
            if job["status"] not in _UNFINISHED or not left:
                return self.get(f"{route_of(job)}/{job['id']}")

    def download(self, path: str, out: Path, report: Callable[[int], None]) -> None:
        """`out` appears only once it is whole."""
        partial = out.with_name(f".{out.name}.partial")
        try:
            with self._http.stream("GET", path) as response, partial.open("wb") as file:
                if response.is_error:
                    response.read()
                    _json(response)
                for piece in response.iter_bytes():
                    file.write(piece)
                    report(response.num_bytes_downloaded)
            partial.replace(out)
        finally:
            partial.unlink(missing_ok=True)


def route_of(job: Json) -> str:
    return "/v1/studies" if job["kind"] == "study" else f"/v1/{job['kind']}s"


def require_success(job: Json) -> Json:
    if job["status"] in _UNFINISHED:
        raise StillRunningError(f"The {job['kind']} is still {job['status']}.")
    if job["status"] != "succeeded":
        why = f"failed: {job['error']['detail']}" if job["error"] else "was cancelled."
        raise JobEndedError(f"The {job['kind']} {why}")
    return job


@contextmanager
def connect(url: str | None, key: str | None) -> Iterator[Client]:
    """To the service at `url`, or to an embedded one that lasts as long as the client."""
    if key and not (key.isascii() and key.strip().isprintable()):
        raise RefusedError("That is not an API key: `voltpath keys create` prints one.")
    with ExitStack() as stack:
        if url is None:
            from app.cli.server import temporary_service

            base = stack.enter_context(temporary_service())
        else:
            base = url
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        try:
            # A proxy from the environment is for other machines, not for our own thread.
            with httpx.Client(
                base_url=base, headers=headers, timeout=600, trust_env=url is not None
            ) as http:
                yield Client(http)
        except (httpx.TransportError, httpx.InvalidURL) as error:
            raise UnreachableError(f"The service at {base} cannot be reached: {error}") from None


def _json(response: httpx.Response) -> Json:
    if "json" not in response.headers.get("content-type", ""):
        raise RefusedError(
            f"{response.url} answered {response.status_code}, and not as Voltpath does."
        )
    body: Json = response.json()
    if response.is_error:
        raise RefusedError(body.get("detail", response.text))
    return body
