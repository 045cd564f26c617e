"""The thread that empties the outbox, in order, and then stores the artifacts."""

import asyncio
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Final

from jangar.comms.bus import BusError, BusRefused, CredentialsRefused, Denied
from jangar.comms.circuit_breaker import CircuitBreaker
from jangar.comms.contracts.runspec import CapsSpec
from jangar.comms.outbox import BATCH_MESSAGES, Outbox, OutboxEntry
from jangar.errors import Unavailable
from jangar.runner.delivery.artifacts import Upload, UploadReader
from jangar.runner.delivery.rate_limiter import RateLimiter
from jangar.runner.delivery.transport import Connect, Transport

_LAST_PAUSE_SECONDS: Final = 0.25


class Publisher:
    def __init__(
        self, outbox: Outbox, connect: Connect, caps: CapsSpec, note: Callable[[str], None]
    ) -> None:
        self.sent = 0
        #: Why the last try failed.
        self.outage: Exception | None = None
        self._denial: Denied | None = None
        self._outbox = outbox
        self._connect = connect
        self._pace = RateLimiter(caps["artifactBytesPerSecond"])
        self._note = note
        self._breaker = CircuitBreaker()
        self._uploads: Sequence[Upload] | None = None
        self._progress_at = 0.0
        self._done = threading.Event()
        self._news = asyncio.Event()
        self._finishing = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._run())
        threading.Thread(target=self._work, name="courier", daemon=True).start()

    @property
    def fault_of_credentials(self) -> BusError | None:
        """Set when messages were held up by the credentials, which no waiting for NATS mends."""
        return self.outage if isinstance(self.outage, CredentialsRefused) else self._denial

    def wake(self) -> None:
        self._call(self._news.set)

    def finish(
        self, uploads: Sequence[Upload], patience: float, deadline: Callable[[], float]
    ) -> None:
        """Waits for the rest to be sent, until `deadline` or `patience` seconds of no progress."""
        self._progressed()
        self._uploads = uploads
        self._call(self._finishing.set)
        self.wake()
        while not self._done.wait(0.05):
            if time.monotonic() > min(self._progress_at + patience, deadline()):
                self._call(self._task.cancel)
                self._done.wait(1)
                return

    def _work(self) -> None:
        try:
            self._loop.run_until_complete(self._task)
        except asyncio.CancelledError:
            pass
        except Exception as error:
            self.outage = BusError(f"{type(error).__name__}: {error}")
            self._note(f"stopped publishing: {self.outage}")
        finally:
            self._loop.close()
            self._done.set()

    async def _run(self) -> None:
        while True:
            try:
                async with self._connect() as link:
                    await self._serve(link)
                    return
            except (BusError, sqlite3.OperationalError) as error:
                is_news = isinstance(error, CredentialsRefused) != isinstance(
                    self.outage, CredentialsRefused
                )
                if is_news or not self._breaker.is_open:
                    self._note(f"{error}; messages wait in the outbox")
                self.outage = error
                await self._pause(self._breaker.failed())

    async def _serve(self, link: Transport) -> None:
        while True:
            self._news.clear()
            uploads = self._uploads  # Read first: once it is set, the outbox has every message.
            # Until one message gets through, no later one is sent that could overtake it.
            probing = self._breaker.is_open or not self.sent
            if batch := self._outbox.next_batch(1 if probing else BATCH_MESSAGES):
                await self._deliver(link, batch)
            elif uploads is None:
                await self._news.wait()
            else:
                # One that keeps failing goes to the back, and holds up no other.
                for upload in sorted(uploads, key=lambda each: each.tries):
                    await self._store(link, upload)
                return

    async def _deliver(self, link: Transport, batch: list[OutboxEntry]) -> None:
        outcomes = list(zip(batch, await link.send(batch), strict=True))
        if kept := [letter for letter, error in outcomes if error is None]:
            self.sent += self._outbox.remove(kept)
            self._progressed()
        for _, error in outcomes:
            if isinstance(error, Unavailable):
                raise error
        if self._breaker.is_open:
            self._note("NATS answers again")
        self._breaker.succeeded()
        self.outage = None
        for letter, error in outcomes:
            if isinstance(error, Denied):
                self._denial = error
            if error and self._outbox.refuse(letter, str(error)):
                self._note(f"message {letter.id} is now a dead letter: {error}")
                self._progressed()

    async def _store(self, link: Transport, upload: Upload) -> None:
        if upload.settled:
            return
        upload.tries += 1
        try:
            await link.store(upload.key, UploadReader(upload, self._pace, self._progressed))
        except BusRefused as error:
            upload.failure = str(error)
        else:
            upload.stored = True
        self._progressed()

    async def _pause(self, seconds: float) -> None:
        if self._finishing.is_set():
            await asyncio.sleep(min(seconds, _LAST_PAUSE_SECONDS))
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._finishing.wait()

    def _progressed(self) -> None:
        self._progress_at = time.monotonic()

    def _call(self, function: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(function)
