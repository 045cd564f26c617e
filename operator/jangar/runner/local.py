"""An attempt on this machine, over the in-process bus, with no cluster and no servers."""

import asyncio
import math
import tempfile
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from io import BufferedIOBase
from logging import getLogger
from pathlib import Path
from signal import SIGTERM

from jangar.comms.bus import BusError, Envelope, Subscription
from jangar.comms.contracts.result import ArtifactResult, RunResult
from jangar.comms.contracts.runspec import DEFAULT_CAPS, RunnerSpec
from jangar.comms.memory_bus import MemoryBus
from jangar.comms.message import Message
from jangar.comms.outbox import Outbox, OutboxEntry
from jangar.runner.attempt.lifecycle import run_attempt
from jangar.runner.delivery.artifacts import Upload
from jangar.runner.delivery.publisher import Publisher
from jangar.runner.identity import origin_of
from jangar.runner.launch import launch
from jangar.runner.masking.masker import Masker
from jangar.runner.masking.secrets import secret_values
from jangar.runner.process.signals import SignalQueue


def run_locally(
    spec: RunnerSpec,
    workspace: Path,
    env: Mapping[str, str],
    on_message: Callable[[Message], None],
) -> RunResult:
    """Runs the agent in `workspace`, with `env` and the spec's as its whole environment.

    `on_message` is called in order, from another thread. If it raises, the agent is stopped and
    the error is raised here. Artifacts stay where they are, and each gets a `file:` URL. On the
    main thread, Ctrl-C and SIGTERM go to the agent, and the result is then `Terminated`.
    """
    origin = origin_of(spec, env, standalone=False)
    with SignalQueue() as signals, tempfile.TemporaryDirectory(prefix="agent-runner-") as state:
        launched = launch(spec, str(workspace.resolve()), env, signals)
        masker = Masker(secret_values(launched, getLogger(__name__).warning))
        host = _LocalHost(on_message, signals)
        result = run_attempt(launched, origin, masker, host, lambda: Path(state))
    if host.error:
        raise host.error
    return result


class _LocalHost:
    can_publish = True

    def __init__(self, on_message: Callable[[Message], None], signals: SignalQueue) -> None:
        self.error: BaseException | None = None
        self._on_message = on_message
        self._signals = signals
        # There is no object store to move large content to.
        self._bus = MemoryBus(max_payload=2**31)

    def log(self, message: Message) -> None:
        """There is no pod log."""

    def report(self, result: RunResult) -> None:
        """The caller gets the result."""

    def start_publisher(self, outbox: Outbox) -> Publisher:
        return Publisher(outbox, self._connect, DEFAULT_CAPS, getLogger(__name__).warning)

    def finish(self, publisher: Publisher, uploads: list[Upload]) -> None:
        publisher.finish(uploads, stall_seconds=math.inf, deadline=self.deadline)

    def deadline(self) -> float:
        return math.inf

    def describe(self, upload: Upload, last_error: str) -> ArtifactResult | None:
        if upload.path is None:
            return None
        url = upload.url or Path(upload.path).as_uri()
        return ArtifactResult(upload.name, size=upload.size, url=url, error=upload.warning)

    async def send(self, entries: Sequence[OutboxEntry]) -> list[BusError | None]:
        return await self._bus.publish([Envelope(e.subject, e.payload, e.id) for e in entries])

    async def store(self, key: str, data: BufferedIOBase) -> None:
        """The file stays where it is."""

    @asynccontextmanager
    async def _connect(self) -> AsyncIterator["_LocalHost"]:
        reader = asyncio.create_task(self._forward_messages(await self._bus.subscribe(">")))
        try:
            yield self
        finally:
            await self._bus.close()
            await reader

    async def _forward_messages(self, subscription: Subscription) -> None:
        try:
            async for envelope in subscription:
                self._on_message(Message.decode(envelope.payload))
        except BaseException as error:
            self.error = error
            self._signals.received.put(SIGTERM)
            await subscription.close()
