"""Keeps what the replicas must know of a browser's session, as a Lease in Jangar's namespace.

Kubernetes is the one store that every installation has, and without which nobody is authorized
anyway. A Lease is named by a hash of the session's secret, so reading one lets nobody in.
"""

import hashlib
import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Final, NamedTuple, Self

from jangar.clock import Clock
from jangar.kube.client import KubeClient
from jangar.kube.kinds import LEASE, Json
from jangar.resources.base import GROUP
from jangar.turns import Turns
from jangar.web.auth.kube_auth import User

#: Its value is a hash of the user's team.
SESSION_LABEL: Final = f"{GROUP}/session"
#: A user's oldest Leases beyond this are deleted.
MAX_LEASES_PER_USER = 20
_SWEEP_SECONDS: Final = 600
_MAX_DELETIONS: Final = 50


class SessionLease(NamedTuple):
    name: str
    owner: str
    expires_at: datetime
    annotations: Mapping[str, str]

    @classmethod
    def parse(cls, body: Json) -> Self:
        metadata, spec = body["metadata"], body.get("spec", {})
        start = datetime.fromisoformat(spec.get("acquireTime") or metadata["creationTimestamp"])
        return cls(
            metadata["name"],
            metadata.get("labels", {}).get(SESSION_LABEL, ""),
            start + timedelta(seconds=spec.get("leaseDurationSeconds", 0)),
            metadata.get("annotations", {}),
        )


class SessionLeases:
    def __init__(self, kube: KubeClient, namespace: str, clock: Clock) -> None:
        self._kube = kube
        self._namespace = namespace
        self._clock = clock
        self._writers = Turns(4)
        self._swept_at = -math.inf

    async def create(
        self, secret: str, user: User, seconds: int, annotations: Mapping[str, str]
    ) -> None:
        owner = _digest(user.team)
        lease = {
            "metadata": {
                "name": _name(secret),
                "labels": {SESSION_LABEL: owner},
                "annotations": dict(annotations),
            },
            "spec": {
                "holderIdentity": user.name,
                "acquireTime": self._clock.now().strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
                "leaseDurationSeconds": seconds,
            },
        }
        async with self._writers.take(owner):
            await self._make_room(owner)
            await self._kube.create(LEASE, self._namespace, lease)

    async def find(self, secret: str) -> SessionLease | None:
        """Returns None if there is no such Lease, or if it has expired."""
        body = await self._kube.get(LEASE, self._namespace, _name(secret))
        lease = SessionLease.parse(body) if body else None
        return lease if lease and lease.expires_at > self._clock.now() else None

    async def delete(self, secret: str) -> None:
        await self._kube.delete(LEASE, self._namespace, _name(secret))

    async def _make_room(self, owner: str) -> None:
        """Deletes the owner's expired and surplus Leases, and now and then others' expired ones."""
        selector = f"{SESSION_LABEL}={owner}"
        if self._clock.monotonic() >= self._swept_at + _SWEEP_SECONDS:
            selector, self._swept_at = SESSION_LABEL, self._clock.monotonic()
        leases, _ = await self._kube.collect(
            LEASE,
            self._namespace,
            lambda body: SessionLease.parse(body)._replace(annotations={}),
            labels=selector,
        )
        leases.sort(key=lambda lease: lease.expires_at, reverse=True)
        surplus = [each.name for each in leases if each.owner == owner][MAX_LEASES_PER_USER - 1 :]
        expired = [each.name for each in leases if each.expires_at <= self._clock.now()]
        for name in list(dict.fromkeys(surplus + expired))[:_MAX_DELETIONS]:
            await self._kube.delete(LEASE, self._namespace, name)


def _name(secret: str) -> str:
    return f"jangar-session-{_digest(secret)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:40]
