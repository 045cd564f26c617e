"""Numbers an attempt's messages, and writes them to the log, the event artifact and the outbox."""

import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from typing import Final

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms import subjects
from jangar.comms.contracts.runspec import CapsSpec
from jangar.comms.message import KINDS, Message, Origin
from jangar.comms.outbox import BATCH_BYTES, BATCH_MESSAGES, Outbox
from jangar.runner.delivery.caps import Cap, describe_cap_reached
from jangar.runner.delivery.log_files import LogFile
from jangar.runner.delivery.rate_limiter import RateLimiter
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.process.agent import AgentProcess

_AGENT_MESSAGE_FIELDS: Final = tuple(each.name for each in fields(AgentMessage))
#: A message's id, subject and payload.
_OutboxRow = tuple[str, str, bytes]


class ConversationWriter:
    """Writes the messages of both the pipe reader's thread and the tools' thread, under a lock."""

    def __init__(
        self,
        origin: Origin,
        prefix: str,
        caps: CapsSpec,
        log: Callable[[Message], None],
        events: LogFile,
        outbox: Outbox | None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._clock = clock
        self.length = 0
        #: How many messages were dropped because the outbox was full.
        self.dropped = 0
        #: How many messages were over the size cap. They get no `seq`, so they leave no gap.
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
        self._last_at = self._clock.now()
        self._lock = threading.RLock()

    def record(self, messages: Iterable[AgentMessage], agent: AgentProcess) -> None:
        """Writes the agent's messages.

        It pauses at a rate cap and while the outbox is filling up, which slows the agent down.
        """
        remaining = iter(messages)
        while True:
            with self._lock:
                if batch := self._next_batch(remaining):
                    self._queue(batch)
                if self.omitted:
                    self.report_cap("messageBytes")
                if not batch:
                    return
                pause = 0.0 if agent.group_killed.is_set() else self._pause_after(batch)
            if pause:
                agent.group_killed.wait(pause)
            if self._outbox and (delay := self._outbox.delay()):
                agent.stopping.wait(delay)  # There is no pause once the agent is stopping.

    def write(self, agent_message: AgentMessage) -> None:
        """Writes a message from the runner itself. No cap applies to it."""
        with self._lock:
            self._queue([self._append(*self._build(agent_message))])

    def report_cap(self, cap: Cap) -> None:
        """Writes a status message the first time that the cap is reached."""
        if cap not in self._reached:
            self._reached.add(cap)
            self.write(
                AgentMessage(
                    "system", "status", describe_cap_reached(cap, self._caps), attrs={"cap": cap}
                )
            )

    def write_last(self, agent_message: AgentMessage) -> None:
        """Writes the final message. It evicts no other, so its count of drops stays correct."""
        self._queue([self._append(*self._build(agent_message))], make_room=False)

    def _next_batch(self, messages: Iterator[AgentMessage]) -> list[_OutboxRow]:
        batch, full_at = [], self._size + BATCH_BYTES
        for agent_message in messages:
            if row := self._append_if_within_cap(agent_message):
                batch.append(row)
            else:
                self.omitted += 1
            if len(batch) == BATCH_MESSAGES or self._size >= full_at:
                break
        return batch

    def _append_if_within_cap(self, agent_message: AgentMessage) -> _OutboxRow | None:
        # Once one message is omitted, so are all later ones, or the conversation would have holes.
        if self.omitted:
            return None
        message, payload = self._build(agent_message)
        fits = self._size + len(payload) <= self._caps["messageBytes"]
        return self._append(message, payload) if fits else None

    def _build(self, agent_message: AgentMessage) -> tuple[Message, bytes]:
        # Conversations are paged by time, so a clock that is set back must not reorder them.
        now = self._last_at = max(self._clock.now(), self._last_at)
        message = self._origin.message(
            self.length + 1,
            now.replace(microsecond=now.microsecond // 1000 * 1000),
            **{name: getattr(agent_message, name) for name in _AGENT_MESSAGE_FIELDS},
        )
        return message, message.encode()

    def _append(self, message: Message, payload: bytes) -> _OutboxRow:
        self.length += 1
        self._size += len(payload)
        self._log(message)
        return message.id, self._subjects[message.kind], payload

    def _queue(self, batch: list[_OutboxRow], *, make_room: bool = True) -> None:
        self._events.write(b"".join(part for *_, payload in batch for part in (payload, b"\n")))
        if self._outbox is None:
            return
        try:
            self.dropped += self._outbox.add(batch, make_room=make_room)
        except sqlite3.Error:  # The disk is full. The pod's log still has them.
            self.dropped += len(batch)
        self.on_queued()

    def _pause_after(self, batch: list[_OutboxRow]) -> float:
        now, size = self._clock.monotonic(), sum(len(payload) for *_, payload in batch)
        if for_count := self._by_count.pause_after(len(batch), now):
            self.report_cap("messagesPerSecond")
        if for_size := self._by_size.pause_after(size, now):
            self.report_cap("messageBytesPerSecond")
        return max(for_count, for_size)
