"""The permissions that routes require, and the checks of a caller against them."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Final, Self
from urllib.parse import unquote

from aiohttp import web

from jangar.comms.message import GENERAL_CHANNEL
from jangar.settings.messaging import NAMESPACE_NAME, MessagingSettings
from jangar.web.auth.kube_auth import KubeAuth, Permission, User
from jangar.web.auth.oidc_sessions import SESSION_TOKEN_PREFIX
from jangar.web.errors import ApiError
from jangar.web.protocol import CSRF_HEADER, SESSION_COOKIE, SESSION_ID_COOKIE, USER_HEADER

READ_RUNS: Final = Permission("get", "agentruns")
CREATE_RUNS: Final = Permission("create", "agentruns")
CANCEL_RUNS: Final = Permission("patch", "agentruns")
SEND_MESSAGE: Final = Permission("create", "inboxes")
APPROVE_RUNS: Final = Permission("create", "agentapprovals")
IMPORT_MESSAGES: Final = Permission("create", "transcripts")
READ_GENERAL: Final = Permission("get", "channels", GENERAL_CHANNEL)

_TOKEN: Final = re.compile(r"[!-~]+")


def require_shown_user(request: web.Request, user: User) -> None:
    """Refuses a request from a window that shows one user, if the cookie is now another's."""
    shown = request.headers.get(USER_HEADER)
    if shown is not None and unquote(shown) != user.name:
        raise ApiError(401, "another user has signed in in this browser")


def require_csrf_header(request: web.Request) -> None:
    """Refuses a request other than GET that relies on the session cookie alone.

    A browser sends the cookie automatically, but another site cannot make it send a header.
    """
    has_header = "Authorization" in request.headers or CSRF_HEADER in request.headers
    if request.method != "GET" and not has_header:
        raise ApiError(403, f"a {request.method} without a bearer token needs {CSRF_HEADER}: 1")


@dataclass(frozen=True)
class Caller:
    """The sender of a request.

    It stores no result of a check, so a long-lived stream notices when the token or a permission is
    revoked.
    """

    token: str | None
    auth: KubeAuth
    settings: MessagingSettings
    #: The id from the browser's cookie, or None if the token came in a header.
    session_id: str | None = None

    @classmethod
    def of(cls, request: web.Request, auth: KubeAuth, settings: MessagingSettings) -> Self:
        if "Authorization" in request.headers:
            scheme, _, token = request.headers["Authorization"].partition(" ")
            return cls(token.strip() if scheme.lower() == "bearer" else None, auth, settings)
        cookies = request.cookies
        return cls(cookies.get(SESSION_COOKIE), auth, settings, cookies.get(SESSION_ID_COOKIE, ""))

    @property
    def has_oidc_session(self) -> bool:
        return (self.token or "").startswith(SESSION_TOKEN_PREFIX)

    @property
    def session(self) -> str | None:
        """A secret that only this browser's sign-in has, or None if there is none to end."""
        if self.has_oidc_session:
            return self.token
        has_cookie = self.token and self.session_id is not None
        return f"{self.token} {self.session_id}" if has_cookie else None

    async def user(self) -> User:
        if not self.token:
            raise ApiError(401, "send a Kubernetes token as `Authorization: Bearer TOKEN`")
        if _TOKEN.fullmatch(self.token) and (user := await self.auth.authenticate(self.token)):
            return user
        if self.has_oidc_session:
            raise ApiError(401, "your session has ended: sign in again")
        raise ApiError(401, "Kubernetes does not accept this token: it may have expired")

    async def is_allowed(self, permission: Permission, namespace: str | None) -> bool:
        """Whether the caller has the permission in the namespace, or in all if it is None."""
        user = await self.user()
        return self._is_served(permission, namespace) and await self.auth.authorize(
            user, permission, namespace
        )

    async def require(self, permission: Permission, namespace: str | None) -> None:
        if await self.is_allowed(permission, namespace):
            return
        if not self._is_served(permission, namespace):
            raise ApiError(403, f'Jangar does not serve namespace "{namespace}"')
        where = f'in namespace "{namespace}"' if namespace else "in every namespace"
        raise ApiError(403, f'user "{(await self.user()).name}" may not {permission} {where}')

    async def readable_namespaces(
        self, list_known: Callable[[], Awaitable[Iterable[str]]]
    ) -> frozenset[str] | None:
        """Returns the namespaces that the caller may read, or None if they may read all.

        Kubernetes cannot list a user's namespaces, so this checks each one that `list_known`
        returns.
        """
        if self.settings.namespaces:
            return await self.allowed_namespaces(READ_RUNS, self.settings.namespaces)
        if await self.is_allowed(READ_RUNS, None):
            return None
        return await self.allowed_namespaces(
            READ_RUNS, filter(NAMESPACE_NAME.fullmatch, await list_known())
        )

    async def allowed_namespaces(
        self, permission: Permission, namespaces: Iterable[str]
    ) -> frozenset[str]:
        names = list(namespaces)
        results = await asyncio.gather(*(self.is_allowed(permission, name) for name in names))
        return frozenset(
            name for name, is_allowed in zip(names, results, strict=True) if is_allowed
        )

    def _is_served(self, permission: Permission, namespace: str | None) -> bool:
        if not self.settings.namespaces or namespace in (None, *self.settings.namespaces):
            return True
        # Permissions on things outside any namespace, such as the general channel, are granted in
        # Jangar's own namespace. They count even if Jangar serves no runs there.
        return namespace == self.settings.namespace and permission.resource != READ_RUNS.resource
