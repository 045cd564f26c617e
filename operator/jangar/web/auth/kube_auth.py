"""Authenticates with a TokenReview and authorizes with a SubjectAccessReview, through a cache."""

import asyncio
import hashlib
import json
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any, Final, NamedTuple, TypeAlias, TypeVar

from pydantic import BaseModel, Field

from jangar.clock import Clock
from jangar.kube.client import KubeClient
from jangar.kube.kinds import AGENT_RUN, SUBJECT_ACCESS_REVIEW, TOKEN_REVIEW, Json, Kind
from jangar.turns import Turns, current_owner

T = TypeVar("T")

CACHE_SECONDS: Final = 10.0
MAX_CACHED_REVIEWS: Final = 10_000
_MAX_CONCURRENT_REVIEWS: Final = 16


class Permission(NamedTuple):
    """An RBAC verb on a resource of Jangar's API group."""

    verb: str
    resource: str
    name: str = ""

    def __str__(self) -> str:
        named = f' named "{self.name}"' if self.name else ""
        return f"{self.verb} {self.resource}.{AGENT_RUN.group}{named}"


class User(BaseModel):
    """The `status.user` of a TokenReview."""

    name: str = Field(default="", alias="username")
    uid: str | None = None
    groups: list[str] | None = None
    extra: dict[str, list[str] | None] | None = None

    @property
    def team(self) -> str:
        """A namespace can have any number of service accounts, so they count as one."""
        match self.name.split(":"):
            case ["system", "serviceaccount", namespace, _]:
                return f'namespace "{namespace}"'
        return f'user "{self.name}"'


class _ReviewStatus(BaseModel):
    """A TokenReview sets `authenticated` and `user`, and a SubjectAccessReview sets `allowed`."""

    authenticated: bool = False
    user: User | None = None
    allowed: bool = False

    @property
    def authenticated_user(self) -> User | None:
        return self.user if self.authenticated else None


#: Checks a token that is not Kubernetes' own. It returns None, or raises a 401 with the cause.
Authenticator: TypeAlias = Callable[[str], Awaitable[User | None]]


class _CachedReview(NamedTuple):
    expires_at: float
    task: asyncio.Task[Any]


class ReviewCache:
    """Keeps each result for `CACHE_SECONDS`. Concurrent identical questions share one review."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        #: Oldest first. The key is a hash, so the cache does not keep a token after its review.
        self._cache: dict[bytes, _CachedReview] = {}
        self._turns = Turns(_MAX_CONCURRENT_REVIEWS, each=_MAX_CONCURRENT_REVIEWS // 2)

    async def get(self, question: object, review: Callable[[], Awaitable[T]]) -> T:
        key, now = _cache_key(question), self._clock.monotonic()
        self._evict_expired(now)
        if key not in self._cache:
            task = asyncio.create_task(self._in_turn(review))
            task.add_done_callback(lambda _: self._evict_if_failed(key, task))
            self._cache[key] = _CachedReview(now + CACHE_SECONDS, task)
        # A client that disconnects must not cancel the review for the others that wait for it.
        result: T = await asyncio.shield(self._cache[key].task)
        return result

    def peek(self, question: object) -> object:
        """Returns the last result, or None. It starts no review."""
        cached = self._cache.get(_cache_key(question))
        if cached is None or not cached.task.done() or _has_failed(cached.task):
            return None
        return cached.task.result()

    def forget(self, question: object) -> None:
        self._cache.pop(_cache_key(question), None)

    async def _in_turn(self, review: Callable[[], Awaitable[T]]) -> T:
        async with self._turns.take(current_owner.get() or ""):
            return await review()

    def _evict_expired(self, now: float) -> None:
        while self._cache:
            key, oldest = next(iter(self._cache.items()))
            if oldest.expires_at > now and len(self._cache) < MAX_CACHED_REVIEWS:
                return
            del self._cache[key]

    def _evict_if_failed(self, key: bytes, task: asyncio.Task[Any]) -> None:
        if _has_failed(task):
            self._cache.pop(key, None)


class KubeAuth:
    def __init__(
        self, kube: KubeClient, clock: Clock, authenticators: Mapping[str, Authenticator]
    ) -> None:
        """A token that starts with a key of `authenticators` goes there, and not to Kubernetes."""
        self._kube = kube
        self._authenticators = authenticators
        self._cache = ReviewCache(clock)

    def is_kubernetes_token(self, token: str) -> bool:
        return not token.startswith(tuple(self._authenticators))

    async def authenticate(self, token: str) -> User | None:
        """Returns the token's user, or None if the token is not accepted."""
        return await self._cache.get(token, partial(self._authenticate, token))

    def cached_username(self, token: str) -> str | None:
        """Returns the user that the token's last review found, without calling Kubernetes."""
        user = self._cache.peek(token)
        return user.name if isinstance(user, User) else None

    def forget(self, token: str) -> None:
        self._cache.forget(token)

    async def authorize(self, user: User, permission: Permission, namespace: str | None) -> bool:
        """Whether the user has the permission in the namespace, or cluster-wide if it is None."""
        attributes = permission._asdict() | {"group": AGENT_RUN.group, "namespace": namespace}
        spec = {
            "user": user.name,
            "uid": user.uid,
            "groups": user.groups,
            "extra": user.extra,
            "resourceAttributes": attributes,
        }
        review = partial(self._review, SUBJECT_ACCESS_REVIEW, spec)
        return (await self._cache.get(spec, review)).allowed

    async def _authenticate(self, token: str) -> User | None:
        for prefix, authenticator in self._authenticators.items():
            if token.startswith(prefix):
                return await authenticator(token)
        return (await self._review(TOKEN_REVIEW, {"token": token})).authenticated_user

    async def _review(self, kind: Kind, spec: Json) -> _ReviewStatus:
        review = await self._kube.create(kind, None, {"spec": spec})
        return _ReviewStatus.model_validate(review.get("status", {}))


def _cache_key(question: object) -> bytes:
    return hashlib.sha256(json.dumps(question).encode()).digest()


def _has_failed(task: asyncio.Task[Any]) -> bool:
    return task.cancelled() or task.exception() is not None
