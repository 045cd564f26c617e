"""Who is calling, and what they may read and do."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Final

from aiohttp import web

from jangar.comms.message import GENERAL_CHANNEL
from jangar.settings.messaging import NAMESPACE_NAME, MessagingSettings
from jangar.web.auth.kube_auth import Reviews, Right, User
from jangar.web.errors import ApiError
from jangar.web.protocol import CSRF_HEADER, SESSION_COOKIE

READ: Final = Right("get", "agentruns")
CANCEL: Final = Right("patch", "agentruns")
STEER: Final = Right("create", "inboxes")
APPROVE: Final = Right("create", "agentapprovals")
IMPORT: Final = Right("create", "transcripts")
READ_GENERAL: Final = Right("get", "channels", GENERAL_CHANNEL)

_TOKEN: Final = re.compile(r"[!-~]+")


def token_of(request: web.Request) -> str | None:
    if "Authorization" in request.headers:
        scheme, _, token = request.headers["Authorization"].partition(" ")
        return token.strip() if scheme.lower() == "bearer" else None
    return request.cookies.get(SESSION_COOKIE)


def refuse_forgery(request: web.Request) -> None:
    """A browser sends the cookie by itself, but another site cannot make it send a header."""
    has_header = "Authorization" in request.headers or CSRF_HEADER in request.headers
    if request.method != "GET" and not has_header:
        raise ApiError(403, f"a {request.method} without a bearer token needs {CSRF_HEADER}: 1")


@dataclass(frozen=True)
class Caller:
    """It holds no answer of its own, so a stream that keeps it notices a revoked token or right."""

    token: str | None
    reviews: Reviews
    settings: MessagingSettings

    async def user(self) -> User:
        if not self.token:
            raise ApiError(401, "send a Kubernetes token as `Authorization: Bearer TOKEN`")
        if _TOKEN.fullmatch(self.token) and (user := await self.reviews.user_of(self.token)):
            return user
        raise ApiError(401, "Kubernetes does not accept this token: it may have expired")

    async def may(self, right: Right, namespace: str | None) -> bool:
        """A namespace of None stands for all of them."""
        user = await self.user()
        return self._is_served(right, namespace) and await self.reviews.allows(
            user, right, namespace
        )

    async def require(self, right: Right, namespace: str | None) -> None:
        if await self.may(right, namespace):
            return
        if not self._is_served(right, namespace):
            raise ApiError(403, f'Jangar does not serve namespace "{namespace}"')
        where = f'in namespace "{namespace}"' if namespace else "in every namespace"
        raise ApiError(403, f'user "{(await self.user()).name}" may not {right} {where}')

    async def readable(
        self, known: Callable[[], Awaitable[Iterable[str]]]
    ) -> frozenset[str] | None:
        """The namespaces that the caller may read, or None for all.

        Kubernetes cannot list them, so each one that is `known` to hold something is asked about.
        """
        if self.settings.namespaces:
            return await self.allowed(READ, self.settings.namespaces)
        if await self.may(READ, None):
            return None
        return await self.allowed(READ, filter(NAMESPACE_NAME.fullmatch, await known()))

    async def allowed(self, right: Right, namespaces: Iterable[str]) -> frozenset[str]:
        names = list(namespaces)
        answers = await asyncio.gather(*(self.may(right, name) for name in names))
        return frozenset(name for name, may in zip(names, answers, strict=True) if may)

    def _is_served(self, right: Right, namespace: str | None) -> bool:
        if not self.settings.namespaces or namespace in (None, *self.settings.namespaces):
            return True
        # Jangar's own namespace need have no runs, and still holds the rights to what is nobody's.
        return namespace == self.settings.namespace and right.resource != READ.resource
