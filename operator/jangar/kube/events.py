"""Kubernetes Events. They are posted in the background, so a failed post blocks nothing."""

import asyncio
import secrets
from contextlib import suppress
from typing import Final

import structlog

from jangar.clock import Clock
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError
from jangar.kube.kinds import EVENT, Json
from jangar.resources.base import API_VERSION
from jangar.resources.catalog import AnyResource

log = structlog.get_logger()

_BACKLOG: Final = 10_000
_MAX_MESSAGE: Final = 1024


class Recorder:
    def __init__(self, kube: KubeClient, clock: Clock) -> None:
        self._kube, self._clock = kube, clock
        self._backlog: asyncio.Queue[Json] = asyncio.Queue(_BACKLOG)

    def record(self, about: AnyResource, reason: str, message: str, *, warning: bool) -> None:
        """Log what happened to an object, and post it as an Event."""
        # Only the first line is logged, because the rest may be the agent's own stderr.
        log.info(reason, kind=type(about).__name__, message=message.partition("\n")[0])
        now = self._clock.now().strftime("%Y-%m-%dT%H:%M:%SZ")
        with suppress(asyncio.QueueFull):
            self._backlog.put_nowait(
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
            event = await self._backlog.get()
            try:
                await self._kube.create(EVENT, event["involvedObject"]["namespace"], event)
            except KubeError as error:
                if "is being terminated" not in str(error):
                    log.warning("cannot post an Event", error=str(error))
