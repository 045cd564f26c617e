"""The errors of Kubernetes API calls, grouped by what the caller can do about them."""

import json

from jangar.errors import JangarError, Unavailable


class KubeError(JangarError):
    """A call failed. `status` is the HTTP status, or 0 when the server did not answer."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class KubeUnavailable(KubeError, Unavailable):
    """The API server is unavailable, or this replica may not write to it at the moment."""


class Refused(KubeError):
    """The server rejected the request because of RBAC, admission, quota or validation."""


class NotFound(Refused):
    pass


class Gone(KubeError):
    """The history that a watch or a paged list needs was compacted: list again."""


class Conflict(KubeError):
    """The object exists already, or changed since it was read."""


def error_for(status: int, body: bytes | str) -> KubeError:
    try:
        message = str(json.loads(body)["message"])
    except (ValueError, KeyError, TypeError):
        message = f"the Kubernetes API answered {status}"
    if status == 401:
        return KubeUnavailable("the Kubernetes API does not accept these credentials", status)
    if status in (408, 429) or status >= 500:
        return KubeUnavailable(message, status)
    kind = {404: NotFound, 409: Conflict, 410: Gone}.get(status, Refused)
    return kind(message, status)
