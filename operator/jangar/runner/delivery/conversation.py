"""One attempt's messages: numbered, then written to the log, the event artifact and the outbox."""

import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from datetime import UTC, datetime
from time import monotonic
from typing import Final

from jangar.comms import subjects
from jangar.comms.contracts.runspec import CapsSpec
from jangar.comms.message import KINDS, Message, Origin
from jangar.comms.outbox import BATCH_BYTES, BATCH_MESSAGES, Outbox
from jangar.runner.delivery.caps import Cap, reached
from jangar.runner.delivery.log_files import LogFile
from jangar.runner.delivery.rate_limiter import RateLimiter
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.process.agent import AgentProcess

_SAID: Final = tuple(each.name for each in fields(AgentMessage))
#: A message's id, subject and payload.
_Letter = tuple[str, str, bytes]


class ConversationWriter:
    """The listener and the agent's tools take turns at it."""

    def __init__(
        self,
        origin: Origin,
        prefix: str,
        caps: CapsSpec,
        log: Callable[[Message], None],
        events: LogFile,
        outbox: Outbox | None,
    ) -> None:
        self.length = 0
        #: By a full outbox.
        self.dropped = 0
        #: For the cap on size. They have no number, so they leave no gap.
        self.omitted = 0
        #: Called when the outbox has something new.
        self.on_queued: Callable[[], None] = lambda: None
        self._origin = origin
        self._subjects = {k: subjects.conversation(prefix, origin.agent_id, k) for k in KINDS}
        self._caps = caps
        self._log = log
        self._events = events
        self._outbox = outbox
        self._size = 0
        self._by_count = RateLimiter(caps["messagesPerSecond"])
        self._by_size = RateLimiter(caps["messageBytesPerSecond"])
        self._reached: set[Cap] = set()
        self._last_at = datetime.now(UTC)
        self._turn = threading.RLock()

    def record(self, sayings: Iterable[AgentMessage], agent: AgentProcess) -> None:
        """The agent's words. The caps and a filling outbox slow this down, and so the agent."""
        remaining = iter(sayings)
        while True:
            with self._turn:
                if batch := self._next_batch(remaining):
                    self._queue(batch)
                if self.omitted:
                    self.tell_of("messageBytes")
                if not batch:
                    return
                pause = 0.0 if agent.gone.is_set() else self._pause_after(batch)
            if pause:
                agent.gone.wait(pause)
            if self._outbox and (delay := self._outbox.delay()):
                agent.ending.wait(delay)  # Last words do not wait for room.

    def tell(self, said: AgentMessage) -> None:
        """The runner's own words, which no cap holds back."""
        with self._turn:
            self._queue([self._write(*self._draft(said))])

    def tell_of(self, cap: Cap) -> None:
        """Says that it was reached, the first time."""
        if cap not in self._reached:
            self._reached.add(cap)
            self.tell(
                AgentMessage("system", "status", reached(cap, self._caps), attrs={"cap": cap})
            )

    def conclude(self, said: AgentMessage) -> None:
        """The last message. It pushes out no other, so the count of drops in it stays true."""
        self._queue([self._write(*self._draft(said))], make_room=False)

    def _next_batch(self, sayings: Iterator[AgentMessage]) -> list[_Letter]:
        batch, full_at = [], self._size + BATCH_BYTES
        for said in sayings:
            if letter := self._admit(said):
                batch.append(letter)
            else:
                self.omitted += 1
            if len(batch) == BATCH_MESSAGES or self._size >= full_at:
                break
        return batch

    def _admit(self, said: AgentMessage) -> _Letter | None:
        if self.omitted:  # Even one that would fit: what is kept is the start, with no holes.
            return None
        message, payload = self._draft(said)
        fits = self._size + len(payload) <= self._caps["messageBytes"]
        return self._write(message, payload) if fits else None

    def _draft(self, said: AgentMessage) -> tuple[Message, bytes]:
        # Conversations are paged by time, so a clock that is set back must not reorder them.
        now = self._last_at = max(datetime.now(UTC), self._last_at)
        message = self._origin.message(
            self.length + 1,
            now.replace(microsecond=now.microsecond // 1000 * 1000),
            **{name: getattr(said, name) for name in _SAID},
        )
        return message, message.encode()

    def _write(self, message: Message, payload: bytes) -> _Letter:
        self.length += 1
        self._size += len(payload)
        self._log(message)
        return message.id, self._subjects[message.kind], payload

    def _queue(self, batch: list[_Letter], *, make_room: bool = True) -> None:
        self._events.write(b"".join(part for *_, payload in batch for part in (payload, b"\n")))
        if self._outbox is None:
            return
        try:
            self.dropped += self._outbox.add(batch, make_room=make_room)
        except sqlite3.Error:  # The disk is full. The pod's log still has them.
            self.dropped += len(batch)
        self.on_queued()

    def _pause_after(self, batch: list[_Letter]) -> float:
        now, size = monotonic(), sum(len(payload) for *_, payload in batch)
        if for_count := self._by_count.pause_after(len(batch), now):
            self.tell_of("messagesPerSecond")
        if for_size := self._by_size.pause_after(size, now):
            self.tell_of("messageBytesPerSecond")
        return max(for_count, for_size)
