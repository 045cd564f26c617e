"""Records deliveries in their source's status after the response. A burst shares one write."""

from contextlib import suppress

from jangar.clock import Clock
from jangar.kube.cache import Key
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError, NotFound
from jangar.kube.kinds import IMPLEMENTATION_SOURCE, Json
from jangar.kube.workqueue import DONE, Outcome, WorkQueue
from jangar.resources.issues.source import ImplementationSource, ImplementationSourceStatus


class ReceiptWriter:
    def __init__(self, kube: KubeClient, clock: Clock) -> None:
        self._kube = kube
        self._unwritten: dict[Key, Json] = {}
        self._queue = WorkQueue("receipts", self._write, workers=2, clock=clock)

    async def run(self) -> None:
        await self._queue.run()

    def note(self, source: ImplementationSource, update: ImplementationSourceStatus) -> None:
        key = Key(source.namespace, source.name)
        self._unwritten[key] = self._unwritten.get(key, {}) | update.to_json()
        self._queue.add(key)

    async def _write(self, key: Key) -> Outcome:
        if (update := self._unwritten.pop(key, None)) is None:
            return DONE
        try:
            with suppress(NotFound):
                await self._kube.patch(IMPLEMENTATION_SOURCE, *key, {"status": update}, "status")
        except KubeError:
            self._unwritten[key] = update | self._unwritten.get(key, {})
            raise
        return DONE
