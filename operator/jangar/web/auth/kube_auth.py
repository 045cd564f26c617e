"""Asking Kubernetes whose token this is and what its owner may do."""

import asyncio
import hashlib
import json
import time
from dataclasses import dataclass
from typing import Final, NamedTuple

from jangar.kube.client import KubeClient
from jangar.kube.kinds import AGENT_RUN, SUBJECT_ACCESS_REVIEW, TOKEN_REVIEW, Json, Kind

MEMORY_SECONDS = 10.0
_REMEMBERED: Final = 10_000
_AT_ONCE: Final = 16


class Right(NamedTuple):
    verb: str
    resource: str
    name: str = ""

    def __str__(self) -> str:
        named = f' named "{self.name}"' if self.name else ""
        return f"{self.verb} {self.resource}.{AGENT_RUN.group}{named}"


@dataclass(frozen=True)
class User:
    name: str
    #: As a SubjectAccessReview takes it.
    subject: Json


class _CachedReview(NamedTuple):
    until: float
    status: asyncio.Task[Json]


class Reviews:
    """Each answer is remembered for a moment, and callers who ask the same share one review."""

    def __init__(self, kube: KubeClient) -> None:
        self._kube = kube
        self._answers: dict[bytes, _CachedReview] = {}
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def user_of(self, token: str) -> User | None:
        status = await self._ask(TOKEN_REVIEW, {"token": token})
        if not status.get("authenticated"):
            return None
        user = status["user"]
        subject = {key: user.get(key) for key in ("uid", "groups", "extra")}
        return User(user["username"], subject | {"user": user["username"]})

    def remembered_name(self, token: str) -> str | None:
        """Whose token it was at its last review. This asks Kubernetes nothing."""
        answer = self._answers.get(_key({"token": token}))
        if answer is None or not answer.status.done() or _has_failed(answer.status):
            return None
        status = answer.status.result()
        return str(status["user"]["username"]) if status.get("authenticated") else None

    async def allows(self, user: User, right: Right, namespace: str | None) -> bool:
        """A namespace of None asks for every namespace."""
        attributes = right._asdict() | {"group": AGENT_RUN.group, "namespace": namespace}
        spec = user.subject | {"resourceAttributes": attributes}
        return bool((await self._ask(SUBJECT_ACCESS_REVIEW, spec)).get("allowed"))

    async def _ask(self, kind: Kind, spec: Json) -> Json:
        key, now = _key(spec), time.monotonic()
        self._forget_expired(now)
        if key not in self._answers:
            review = asyncio.create_task(self._review(kind, spec))
            review.add_done_callback(lambda _: self._forget_failed(key, review))
            self._answers[key] = _CachedReview(now + MEMORY_SECONDS, review)
        # One caller who hangs up must not cancel the review for the others.
        return await asyncio.shield(self._answers[key].status)

    async def _review(self, kind: Kind, spec: Json) -> Json:
        async with self._turns:
            status: Json = (await self._kube.create(kind, None, {"spec": spec})).get("status", {})
            return status

    def _forget_expired(self, now: float) -> None:
        while self._answers:
            key, oldest = next(iter(self._answers.items()))
            if oldest.until > now and len(self._answers) < _REMEMBERED:
                return
            del self._answers[key]

    def _forget_failed(self, key: bytes, review: asyncio.Task[Json]) -> None:
        if _has_failed(review):
            self._answers.pop(key, None)


def _key(spec: Json) -> bytes:
    return hashlib.sha256(json.dumps(spec).encode()).digest()


def _has_failed(review: asyncio.Task[Json]) -> bool:
    return review.cancelled() or review.exception() is not None
