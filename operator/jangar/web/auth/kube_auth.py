"""Authenticates with a TokenReview and authorizes with a SubjectAccessReview, through a cache."""

import asyncio
import hashlib
import json
from typing import Final, NamedTuple

from pydantic import BaseModel, Field

from jangar.clock import Clock
from jangar.kube.client import KubeClient
from jangar.kube.kinds import AGENT_RUN, SUBJECT_ACCESS_REVIEW, TOKEN_REVIEW, Json, Kind
from jangar.turns import Turns, current_owner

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


class _CachedReview(NamedTuple):
    expires_at: float
    task: asyncio.Task[_ReviewStatus]


class KubeAuth:
    """Caches each review for `CACHE_SECONDS`. Concurrent identical requests share one review."""

    def __init__(self, kube: KubeClient, clock: Clock) -> None:
        self._kube = kube
        self._clock = clock
        #: Oldest first. The key is a hash, so the cache does not keep a token after its review.
        self._cache: dict[bytes, _CachedReview] = {}
        self._turns = Turns(_MAX_CONCURRENT_REVIEWS, each=_MAX_CONCURRENT_REVIEWS // 2)

    async def authenticate(self, token: str) -> User | None:
        """Returns the token's user, or None if Kubernetes does not accept the token."""
        return (await self._review(TOKEN_REVIEW, {"token": token})).authenticated_user

    def cached_username(self, token: str) -> str | None:
        """Returns the user that the token's last review found, without calling Kubernetes."""
        cached = self._cache.get(_cache_key({"token": token}))
        if cached is None or not cached.task.done() or _has_failed(cached.task):
            return None
        user = cached.task.result().authenticated_user
        return user.name if user else None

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
        return (await self._review(SUBJECT_ACCESS_REVIEW, spec)).allowed

    async def _review(self, kind: Kind, spec: Json) -> _ReviewStatus:
        key, now = _cache_key(spec), self._clock.monotonic()
        self._evict_expired(now)
        if key not in self._cache:
            task = asyncio.create_task(self._create_review(kind, spec))
            task.add_done_callback(lambda _: self._evict_if_failed(key, task))
            self._cache[key] = _CachedReview(now + CACHE_SECONDS, task)
        # A client that disconnects must not cancel the review for the others that wait for it.
        return await asyncio.shield(self._cache[key].task)

    async def _create_review(self, kind: Kind, spec: Json) -> _ReviewStatus:
        async with self._turns.take(current_owner.get() or ""):
            review = await self._kube.create(kind, None, {"spec": spec})
        return _ReviewStatus.model_validate(review.get("status", {}))

    def _evict_expired(self, now: float) -> None:
        while self._cache:
            key, oldest = next(iter(self._cache.items()))
            if oldest.expires_at > now and len(self._cache) < MAX_CACHED_REVIEWS:
                return
            del self._cache[key]

    def _evict_if_failed(self, key: bytes, task: asyncio.Task[_ReviewStatus]) -> None:
        if _has_failed(task):
            self._cache.pop(key, None)


def _cache_key(spec: Json) -> bytes:
    return hashlib.sha256(json.dumps(spec).encode()).digest()


def _has_failed(task: asyncio.Task[_ReviewStatus]) -> bool:
    return task.cancelled() or task.exception() is not None
