"""The one translator from exceptions to RFC 9457 problems."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import errors
from app.store.faults import explained
from models.errors import InputError, VoltpathError
from models.parsing import describe_faults

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[Exception], int] = {
    errors.UnauthorizedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    InputError: 422,
    errors.TooManyError: 429,
    errors.UnavailableError: 503,
    errors.StorageFullError: 507,
    Exception: 500,
}


class Problem(BaseModel):
    type: str
    title: str
    detail: str
    status: int


RESPONSES: dict[int | str, dict[str, Any]] = {
    code: {
        "description": "A problem",
        "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
    }
    for code in ("4XX", "5XX")
}


def problem_response(
    status: int, kind: str, detail: str, headers: Mapping[str, str] | None = None
) -> JSONResponse:
    # A lone surrogate in an echoed input cannot be encoded.
    body = errors.problem(kind, detail.encode(errors="replace").decode()) | {"status": status}
    return JSONResponse(body, status, headers, MEDIA_TYPE)


def response_for(error: Exception) -> JSONResponse:
    known = explained(error)
    if known is None:
        logger.error("The request raised", exc_info=error)
        return problem_response(500, "internal", "Voltpath has a fault. Its log has the details.")
    status = next(_STATUSES[kind] for kind in type(known).__mro__ if kind in _STATUSES)
    headers = {}
    if status == 401:
        headers["WWW-Authenticate"] = 'Basic realm="Voltpath", Bearer realm="Voltpath"'
    if status in (429, 503):
        headers["Retry-After"] = str(getattr(known, "retry_after", 2))
    if status >= 500:
        cause = error.__cause__ if known is error else error
        logger.warning("%s", known, extra={"fields": {"cause": str(cause)} if cause else {}})
    return problem_response(status, known.kind, str(known), headers)


def add_problem_handlers(app: FastAPI) -> None:
    """For what FastAPI itself raises. Everything else reaches `response_for` by `Answering`."""
    app.add_exception_handler(RequestValidationError, _invalid)
    app.add_exception_handler(HTTPException, _refused)


async def _invalid(request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    faults = error.errors()
    if faults[0]["type"] == "json_invalid":
        fault, position = faults[0]["ctx"]["error"], faults[0]["loc"][-1]
        detail = f"The body is not JSON: {fault} at character {position}."
    elif isinstance(error.body, bytes):
        detail = "Send the body as JSON, with the header `Content-Type: application/json`."
    else:
        detail = describe_faults({**fault, "loc": fault["loc"][1:]} for fault in faults)
    return response_for(InputError(detail))


async def _refused(request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, HTTPException)
    # FastAPI reports whatever stops it from reading a body as a plain 400.
    if isinstance(error.__cause__, VoltpathError | OSError):
        return response_for(error.__cause__)
    kind = HTTPStatus(error.status_code).phrase.lower().replace(" ", "-")
    detail = f"{request.method} {request.url.path}: {error.detail}. /docs lists the routes."
    return problem_response(error.status_code, kind, detail, error.headers)


class Answering:
    """Turns an exception into a problem, inside the layers that add CORS headers and log."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = False

        async def noting(message: Message) -> None:
            nonlocal started
            started = True
            await send(message)

        try:
            await self._app(scope, receive, noting)
        except Exception as error:
            if started:
                raise  # the server breaks the connection, so a part cannot pass for the whole
            await response_for(error)(scope, receive, send)
