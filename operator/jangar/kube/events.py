"""Kubernetes Events. They are posted in the background, so a failed post blocks nothing.

Namespaces take turns, so one team's many Events neither delay nor crowd out another's.
"""

import asyncio
import secrets
from collections import deque
from typing import Final

import structlog

from jangar.clock import Clock
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError
from jangar.kube.kinds import EVENT, Json
from jangar.resources.base import API_VERSION
from jangar.resources.catalog import AnyResource

log = structlog.get_logger()

#: Beyond this many waiting Events of a namespace, its oldest are dropped.
_BACKLOG: Final = 2_000
_MAX_MESSAGE: Final = 1024


class Recorder:
    def __init__(self, kube: KubeClient, clock: Clock) -> None:
        self._kube, self._clock = kube, clock
        self._backlogs: dict[str, deque[Json]] = {}
        self._turns: asyncio.Queue[str] = asyncio.Queue()

    def record(self, about: AnyResource, reason: str, message: str, *, warning: bool) -> None:
        """Log what happened to an object, and post it as an Event."""
        # Only the first line is logged, because the rest may be the agent's own stderr.
        log.info(reason, kind=type(about).__name__, message=message.partition("\n")[0])
        now = self._clock.now().strftime("%Y-%m-%dT%H:%M:%SZ")
        if about.namespace not in self._backlogs:
            self._backlogs[about.namespace] = deque(maxlen=_BACKLOG)
            self._turns.put_nowait(about.namespace)
        self._backlogs[about.namespace].append(
            {
                "metadata": {"name": f"{about.name[:200].rstrip('.-')}.{secrets.token_hex(8)}"},
                "involvedObject": {
                    "apiVersion": API_VERSION,
                    "kind": type(about).__name__,
                    "namespace": about.namespace,
                    "name": about.name,
                    "uid": about.uid,
                },
                "type": "Warning" if warning else "Normal",
                "reason": reason,
                "message": message[:_MAX_MESSAGE],
                "source": {"component": "jangar"},
                "firstTimestamp": now,
                "lastTimestamp": now,
                "count": 1,
            }
        )

    async def run(self) -> None:
        while True:
            namespace = await self._turns.get()
            event = self._backlogs[namespace].popleft()
            if self._backlogs[namespace]:
                self._turns.put_nowait(namespace)
            else:
                del self._backlogs[namespace]
            try:
                await self._kube.create(EVENT, namespace, event)
            except KubeError as error:
                if "is being terminated" not in str(error):
                    log.warning("cannot post an Event", error=str(error))
