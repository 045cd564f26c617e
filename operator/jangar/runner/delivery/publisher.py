"""The thread that empties the outbox, in order, and then stores the artifacts."""

import asyncio
import sqlite3
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Final

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.bus import BusError, BusRefused, CredentialsRefused, Denied
from jangar.comms.circuit_breaker import CircuitBreaker
from jangar.comms.contracts.runspec import CapsSpec
from jangar.comms.outbox import BATCH_MESSAGES, Outbox, OutboxEntry
from jangar.errors import Unavailable
from jangar.runner.delivery.artifacts import Upload, UploadReader
from jangar.runner.delivery.rate_limiter import RateLimiter
from jangar.runner.delivery.transport import Connect, Transport

_FINISHING_RETRY_SECONDS: Final = 0.25


class Publisher:
    def __init__(
        self,
        outbox: Outbox,
        connect: Connect,
        caps: CapsSpec,
        note: Callable[[str], None],
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._clock = clock
        self.sent = 0
        #: Why the last try failed.
        self.last_error: Exception | None = None
        self._denied: Denied | None = None
        self._outbox = outbox
        self._connect = connect
        self._rate_limiter = RateLimiter(caps["artifactBytesPerSecond"])
        self._note = note
        self._breaker = CircuitBreaker()
        self._uploads: Sequence[Upload] | None = None
        self._progress_at = 0.0
        self._done = threading.Event()
        self._has_work = asyncio.Event()
        self._finishing = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._run())
        threading.Thread(target=self._run_loop, name="publisher", daemon=True).start()

    @property
    def credentials_error(self) -> BusError | None:
        """The error if NATS refused the credentials or denied a publish. Waiting will not help."""
        return self.last_error if isinstance(self.last_error, CredentialsRefused) else self._denied

    def wake(self) -> None:
        self._call_in_loop(self._has_work.set)

    def finish(
        self, uploads: Sequence[Upload], stall_seconds: float, deadline: Callable[[], float]
    ) -> None:
        """Waits until all is sent, `deadline` passes, or there is no progress for too long."""
        self._record_progress()
        self._uploads = uploads
        self._call_in_loop(self._finishing.set)
        self.wake()
        while not self._done.wait(0.05):
            if self._clock.monotonic() > min(self._progress_at + stall_seconds, deadline()):
                self._call_in_loop(self._task.cancel)
                self._done.wait(1)
                return

    def _run_loop(self) -> None:
        try:
            self._loop.run_until_complete(self._task)
        except asyncio.CancelledError:
            pass
        except Exception as error:
            self.last_error = BusError(f"{type(error).__name__}: {error}")
            self._note(f"stopped publishing: {self.last_error}")
        finally:
            self._loop.close()
            self._done.set()

    async def _run(self) -> None:
        while True:
            try:
                async with self._connect() as transport:
                    await self._publish_all(transport)
                    return
            except (BusError, sqlite3.OperationalError) as error:
                is_new_cause = isinstance(error, CredentialsRefused) != isinstance(
                    self.last_error, CredentialsRefused
                )
                if is_new_cause or not self._breaker.is_open:
                    self._note(f"{error}; messages wait in the outbox")
                self.last_error = error
                await self._pause(self._breaker.failed())

    async def _publish_all(self, transport: Transport) -> None:
        while True:
            self._has_work.clear()
            # Read this before the outbox. Once it is set, the outbox has every message.
            uploads = self._uploads
            # Until one message gets through, no later one is sent that could overtake it.
            probing = self._breaker.is_open or not self.sent
            if batch := self._outbox.next_batch(1 if probing else BATCH_MESSAGES):
                await self._publish_batch(transport, batch)
            elif uploads is None:
                await self._has_work.wait()
            else:
                # An upload that keeps failing is tried last, so that it blocks no other.
                for upload in sorted(uploads, key=lambda each: each.tries):
                    await self._store(transport, upload)
                return

    async def _publish_batch(self, transport: Transport, batch: list[OutboxEntry]) -> None:
        outcomes = list(zip(batch, await transport.send(batch), strict=True))
        if acknowledged := [entry for entry, error in outcomes if error is None]:
            self.sent += self._outbox.remove(acknowledged)
            self._record_progress()
        for _, error in outcomes:
            if isinstance(error, Unavailable):
                raise error
        if self._breaker.is_open:
            self._note("NATS answers again")
        self._breaker.succeeded()
        self.last_error = None
        for entry, error in outcomes:
            if isinstance(error, Denied):
                self._denied = error
            if error and self._outbox.refuse(entry, str(error)):
                self._note(f"message {entry.id} is now a dead letter: {error}")
                self._record_progress()

    async def _store(self, transport: Transport, upload: Upload) -> None:
        if upload.is_done:
            return
        upload.tries += 1
        try:
            await transport.store(
                upload.key, UploadReader(upload, self._rate_limiter, self._record_progress)
            )
        except BusRefused as error:
            upload.failure = str(error)
        else:
            upload.stored = True
        self._record_progress()

    async def _pause(self, seconds: float) -> None:
        if self._finishing.is_set():
            await asyncio.sleep(min(seconds, _FINISHING_RETRY_SECONDS))
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._finishing.wait()

    def _record_progress(self) -> None:
        self._progress_at = self._clock.monotonic()

    def _call_in_loop(self, function: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(function)
