"""Turns every failure of a request into an HTTP status and a JSON error body."""

from typing import Final

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel

from jangar.comms.artifacts.store import ObjectMissing
from jangar.errors import JangarError, Unavailable
from jangar.kube.errors import KubeError
from jangar.planning.copies import CannotCopy
from jangar.transcripts.errors import InvalidInput, NotConfigured
from jangar.transcripts.ingest.quota import OverQuota

ERROR_CODES: Final = {
    400: "invalid",
    401: "unauthenticated",
    403: "forbidden",
    404: "not_found",
    405: "invalid",
    408: "invalid",
    409: "conflict",
    413: "invalid",
    429: "too_many_requests",
    500: "internal",
    501: "not_configured",
    503: "unavailable",
}
_HEADERS: Final = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}}
#: The errors that a stream waits out. A refusal by Kubernetes is among them, because it is about
#: Jangar's own permissions and not the caller's.
TRANSIENT_ERRORS: Final = (Unavailable, KubeError)


class Problem(BaseModel):
    code: str
    message: str


class Failure(BaseModel):
    error: Problem


class ApiError(JangarError):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status

    @property
    def problem(self) -> Problem:
        return Problem(code=ERROR_CODES.get(self.status, "invalid"), message=str(self))


def as_api_error(error: Exception) -> ApiError:
    match error:
        case ApiError():
            return error
        case InvalidInput():
            return ApiError(400, str(error))
        case OverQuota() | CannotCopy():
            return ApiError(409, str(error))
        case ObjectMissing():
            return ApiError(404, str(error))
        case NotConfigured():
            return ApiError(501, str(error))
        case Unavailable() | KubeError():
            return ApiError(503, str(error))
        case web.HTTPNotFound():
            return ApiError(404, "there is no such route: see /api/agents/openapi.json")
        case web.HTTPException():
            return ApiError(error.status, error.text or error.reason)
    structlog.get_logger().error("a request failed", exc_info=error)
    return ApiError(500, "Jangar failed at this request: its log has the cause")


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Exception as raised:
        error = as_api_error(raised)
    return web.json_response(
        text=Failure(error=error.problem).model_dump_json(),
        status=error.status,
        headers=_HEADERS.get(error.status),
    )
