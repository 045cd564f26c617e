"""Pulls from a consumer, handing over each message the moment that it arrives.

The library's `fetch` can stall, spends more on its timers than on the messages, and takes a
publisher's own `Status` header for the server's. So the pull requests are made here. Deliveries are
taken straight from the library's parser: past it, a subject that is not UTF-8 or an odd header
block would end its read loop for good, and the stream would send the same again at each reconnect.
"""

import asyncio
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from typing import NamedTuple

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api

from jangar.comms.bus import BusUnavailable
from jangar.comms.nats.connection import CONNECTION_LOST
from jangar.comms.nats.streams import STREAM
from jangar.transcripts.ingest.arrival import Arrival

BATCH = 1_000
BATCH_BYTES = 16 * 2**20
_EXPIRES_SECONDS = 5
_ORDINARY_ENDS = ("Request Timeout", "No Messages", "Batch Completed", "Message Size Exceeds")


class PulledMessage(NamedTuple):
    arrival: Arrival
    reply: str
    stream_seq: int
    consumer_seq: int
    is_first: bool


class Puller:
    def __init__(
        self,
        client: Client,
        consumer: str,
        deliver: Callable[[PulledMessage], None],
        patience: float = _EXPIRES_SECONDS,
    ) -> None:
        """`deliver` is called from the connection's read loop, and must not raise."""
        self._client = client
        self._name = consumer
        self._deliver = deliver
        self._batch = BATCH
        self._expires = patience
        self._bytes = max(BATCH_BYTES, 2 * client.max_payload)
        self._inbox = client.new_inbox()
        self._requests = count()
        self._reply = ""
        self._owed = 0
        self._ended = asyncio.Event()
        self._failure: str | None = None

    async def subscribe(self) -> None:
        await self._learn_limits()
        subscription = await self._client.subscribe(f"{self._inbox}.*", cb=self._on_status)
        ours, pass_on = subscription._id, self._client._process_msg

        async def take(sid: int, subject: bytes, reply: bytes, data: bytes, headers: bytes) -> None:
            if sid != ours or not reply.startswith(b"$JS.ACK."):
                await pass_on(sid, subject, reply, data, headers)
                return
            self._deliver(_delivery(subject, reply.decode(), headers or b"", data))
            self._owed -= 1
            if self._owed <= 0:
                self._ended.set()

        self._client._process_msg = take  # type: ignore[method-assign]

    def fail(self, cause: str) -> None:
        self._failure = cause
        self._ended.set()

    async def pull(self, most: int = BATCH) -> None:
        """Return when a batch has come or the request has expired. Raises `Unavailable`."""
        if self._failure is None:
            self._ended.clear()
            self._owed = min(most, self._batch)
            self._reply = f"{self._inbox}.{next(self._requests)}"
            request = {"batch": self._owed, "max_bytes": self._bytes}
            request["expires"] = int(self._expires * 1e9)
            await self._client.publish(
                f"$JS.API.CONSUMER.MSG.NEXT.{STREAM}.{self._name}",
                json.dumps(request).encode(),
                self._reply,
            )
            with suppress(TimeoutError):  # A request dies with the server that held it.
                async with asyncio.timeout(self._expires + 1):
                    await self._ended.wait()
        if self._failure is not None:
            raise BusUnavailable(self._failure)

    async def _learn_limits(self) -> None:
        """A consumer that somebody else made may have some. The library does not read them."""
        info = await self._client.request(f"$JS.API.CONSUMER.INFO.{STREAM}.{self._name}", timeout=5)
        config = json.loads(info.data).get("config", {})
        self._batch = min(self._batch, config.get("max_batch") or self._batch)
        self._expires = min(self._expires, config.get("max_expires", 0) / 1e9 or self._expires)
        self._bytes = config.get("max_bytes") or self._bytes

    async def _on_status(self, message: Msg) -> None:
        if message.subject == self._reply:
            status = (message.headers or {}).get(api.Header.DESCRIPTION) or "it does not answer"
            if status.startswith(_ORDINARY_ENDS):
                self._ended.set()
            else:
                self.fail(f'cannot read the consumer "{self._name}": {status}')


async def passing_consumer(client: Client, of: api.ConsumerInfo) -> api.ConsumerInfo:
    """A reader of all that `of` has not acknowledged, which NATS removes once it is left idle."""
    config = api.ConsumerConfig(
        deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
        opt_start_seq=(of.ack_floor.stream_seq if of.ack_floor else 0) + 1,
        filter_subject=of.config.filter_subject,
        filter_subjects=of.config.filter_subjects,
        ack_policy=api.AckPolicy.NONE,
        inactive_threshold=30,
        mem_storage=True,
        num_replicas=1,
    )
    return await client.jetstream(timeout=2).add_consumer(STREAM, config)


async def answer_all(client: Client, replies: Sequence[str], answer: str) -> None:
    """Publish the same answer to each, in one write. The library's way is ten times as dear."""
    if not client.is_connected:
        raise BusUnavailable(CONNECTION_LOST)
    rest = f" {len(answer)}\r\n{answer}\r\n"
    await client._send_command("".join([f"PUB {reply}{rest}" for reply in replies]).encode())
    await client._flush_pending()


def _delivery(subject: bytes, reply: str, header_block: bytes, payload: bytes) -> PulledMessage:
    # $JS.ACK[.domain.account].stream.consumer.deliveries.stream_seq.consumer_seq.time.pending[.…]
    tokens = reply.split(".")
    deliveries, stream_seq, consumer_seq, stored = tokens[4:8] if len(tokens) == 9 else tokens[6:10]
    arrival = Arrival(
        subject.decode(errors="replace"),
        _headers(header_block) if header_block else None,
        payload,
        # With its time, because a stream that is made again counts from 1 again.
        f"{stream_seq}@{stored}",
        datetime.fromtimestamp(int(stored) / 1e9, UTC),
        len(subject) + len(header_block) + len(payload),
    )
    return PulledMessage(arrival, reply, int(stream_seq), int(consumer_seq), deliveries == "1")


def _headers(block: bytes) -> dict[str, str]:
    headers = {}
    for line in block.decode(errors="replace").split("\r\n")[1:-2]:
        name, colon, value = line.partition(":")
        if colon:
            headers[name.strip()] = value.strip()
    return headers
