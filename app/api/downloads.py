"""Files as responses."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from app.api.problems import problem_response
from app.store.files import Bytes, Files

MEDIA_TYPES = {
    "csv": "text/csv",
    "json": "application/json",
    "parquet": "application/vnd.apache.parquet",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_SEND_BYTES = 2**20


def streamed(
    pieces: Iterable[Bytes], extension: str, status: int = 200, **headers: str
) -> StreamingResponse:
    """The first stretch is made before the status is sent, so most faults can still be told."""
    stretches = _gathered(pieces)
    headers["Cache-Control"] = "private, no-cache"  # a name's latest run changes
    return StreamingResponse(
        chain([next(stretches)], stretches), status, headers, MEDIA_TYPES[extension]
    )


def download(
    pieces: Iterable[Bytes], name: str, status: int = 200, **headers: str
) -> StreamingResponse:
    headers["Content-Disposition"] = f'attachment; filename="{name}"'
    return streamed(pieces, name.rpartition(".")[2], status, **headers)


def stored_file(request: Request, files: Files, owner: str, name: str) -> Response:
    """Honours one `Range`. Stored files never change, so a download can always be resumed."""
    with files.open(owner, name) as file:
        size = file.size()
    first, stop, status = 0, size, 200
    headers = {"Accept-Ranges": "bytes", "ETag": f'"{owner}-{name}"'}
    asked = re.fullmatch(r"bytes=([0-9]{0,18})-([0-9]{0,18})", request.headers.get("range", ""))
    if asked and any(asked.groups()):
        if asked[1]:
            first, stop = int(asked[1]), min(int(asked[2] or size) + 1, size)
        else:
            first = max(0, size - int(asked[2]))
        if first >= stop:
            detail = f"The file has {size} bytes, none of them in that Range."
            return problem_response(416, "bad-range", detail, {"Content-Range": f"bytes */{size}"})
        status, headers["Content-Range"] = 206, f"bytes {first}-{stop - 1}/{size}"
    headers["Content-Length"] = str(stop - first)

    def pieces() -> Iterator[bytes]:
        with files.open(owner, name) as file:
            for offset in range(first, stop, _SEND_BYTES):
                yield file.read_at(min(_SEND_BYTES, stop - offset), offset)

    return download(
        () if request.method == "HEAD" else pieces(), f"{owner}-{name}", status, **headers
    )


def gives(extension: str, *, ranges: bool = False) -> dict[str, Any]:
    """A route's arguments that tell OpenAPI what kind of file it gives."""
    answer: dict[str, Any] = {"content": {MEDIA_TYPES[extension]: {}}}
    statuses = (200, 206) if ranges else (200,)
    return {"response_class": StreamingResponse, "responses": dict.fromkeys(statuses, answer)}


def _gathered(pieces: Iterable[Bytes]) -> Iterator[bytes]:
    """Each piece sent costs a hop between threads, so small ones travel together."""
    held: list[Bytes] = []
    size = 0
    for piece in pieces:
        held.append(piece)
        size += len(piece)
        if size >= _SEND_BYTES:
            yield b"".join(held)
            held, size = [], 0
    yield b"".join(held)
