"""Moves checkpoints and caches to and from the object store, on a connection of their own."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import aclosing, suppress
from pathlib import Path
from typing import Final, NamedTuple

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.artifacts.attempt_store import AttemptStore
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.bus import BusError, BusUnavailable
from jangar.comms.nats import rpc
from jangar.comms.nats.connection import NatsConnection
from jangar.errors import Unavailable
from jangar.runner.delivery.artifacts import Upload, UploadReader
from jangar.runner.delivery.nats_transport import runner_client
from jangar.runner.delivery.rate_limiter import RateLimiter

_POLL_SECONDS: Final = 0.05


class Notice(NamedTuple):
    """What the operator is told of a run once an upload is complete."""

    run_uid: str
    method: str
    request: dict[str, str]


class ObjectTransfer:
    """Each method retries through an outage, and raises `BusError` when it gives up.

    It gives up after `patience` seconds without progress, or as soon as `must_stop` is true.
    """

    def __init__(
        self, env: Mapping[str, str], store: AttemptStore | None = None, clock: Clock = SYSTEM_CLOCK
    ) -> None:
        self._env, self._clock = env, clock
        self._store = store or AttemptStore()
        self._progress_at = 0.0

    def download(
        self,
        namespace: str,
        key: str,
        path: Path,
        max_bytes: int,
        patience: float,
        must_stop: Callable[[], bool],
    ) -> None:
        async def read(client: NatsConnection) -> None:
            async with aclosing(self._store.read(client, namespace, key)) as chunks:
                with path.open("wb") as file:
                    async for chunk in chunks:
                        file.write(chunk)
                        self._record_progress()
                        if file.tell() > max_bytes:
                            raise ObjectMissing("it is too large")

        self._run(read, patience, must_stop)

    def upload(
        self,
        namespace: str,
        uploads: Sequence[Upload],
        retention_seconds: int,
        rate_limiter: RateLimiter,
        patience: float,
        must_stop: Callable[[], bool],
        then: Notice | None = None,
    ) -> None:
        """Stores the objects in order. With `then`, the operator deletes the earlier ones."""

        async def write(client: NatsConnection) -> None:
            for upload in (each for each in uploads if not each.stored):
                reader = UploadReader(upload, rate_limiter, self._record_progress)
                await self._store.put(client, namespace, upload.key, reader, retention_seconds)
                upload.stored = True
            if then:
                with suppress(BusError):  # They expire in any case.
                    await rpc.notify(client, namespace, then.run_uid, then.method, **then.request)

        self._run(write, patience, must_stop)

    def _record_progress(self) -> None:
        self._progress_at = self._clock.monotonic()

    def _run(
        self,
        call: Callable[[NatsConnection], Awaitable[None]],
        patience: float,
        must_stop: Callable[[], bool],
    ) -> None:
        if not self._env.get("NATS_URL"):
            raise BusUnavailable("NATS is not configured")
        errors: list[BusError] = [BusUnavailable("the runner ran out of time")]

        def is_outage(error: BusError) -> bool:
            errors[0] = error
            return isinstance(error, Unavailable)

        async def supervise() -> None:
            async with runner_client(self._env) as nats:
                task = asyncio.create_task(nats.retry(call, is_outage))
                while not task.done():
                    if must_stop() or self._clock.monotonic() > self._progress_at + patience:
                        task.cancel()
                        raise errors[0]
                    await asyncio.wait([task], timeout=_POLL_SECONDS)
                task.result()

        self._record_progress()
        asyncio.run(supervise())
