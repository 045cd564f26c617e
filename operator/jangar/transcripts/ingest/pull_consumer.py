"""Pulls from a consumer, and passes on each message as soon as it arrives.

The library's `fetch` can stall, spends more time on its timers than on the messages, and mistakes a
publisher's own `Status` header for the server's. So the pull requests are made here.

Deliveries are taken directly from the library's parser. If they went further, a subject that is not
UTF-8 or a malformed header block would end the library's read loop permanently, and the stream
would redeliver the same message after each reconnect.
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
_NORMAL_END_STATUSES = ("Request Timeout", "No Messages", "Batch Completed", "Message Size Exceeds")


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
        self._remaining = 0
        self._ended = asyncio.Event()
        self._failure: str | None = None

    async def subscribe(self) -> None:
        await self._read_limits()
        subscription = await self._client.subscribe(f"{self._inbox}.*", cb=self._on_status)
        our_sid, process_normally = subscription._id, self._client._process_msg

        async def intercept(
            sid: int, subject: bytes, reply: bytes, data: bytes, headers: bytes
        ) -> None:
            if sid != our_sid or not reply.startswith(b"$JS.ACK."):
                await process_normally(sid, subject, reply, data, headers)
                return
            self._deliver(_delivery(subject, reply.decode(), headers or b"", data))
            self._remaining -= 1
            if self._remaining <= 0:
                self._ended.set()

        self._client._process_msg = intercept  # type: ignore[method-assign]

    def fail(self, cause: str) -> None:
        self._failure = cause
        self._ended.set()

    async def pull(self, most: int = BATCH) -> None:
        """Return when a batch has come or the request has expired. Raises `Unavailable`."""
        if self._failure is None:
            self._ended.clear()
            self._remaining = min(most, self._batch)
            self._reply = f"{self._inbox}.{next(self._requests)}"
            request = {"batch": self._remaining, "max_bytes": self._bytes}
            request["expires"] = int(self._expires * 1e9)
            await self._client.publish(
                f"$JS.API.CONSUMER.MSG.NEXT.{STREAM}.{self._name}",
                json.dumps(request).encode(),
                self._reply,
            )
            with suppress(TimeoutError):  # A pull request is lost if the server that held it stops.
                async with asyncio.timeout(self._expires + 1):
                    await self._ended.wait()
        if self._failure is not None:
            raise BusUnavailable(self._failure)

    async def _read_limits(self) -> None:
        """Reads the consumer's limits on pulls, which the library does not expose.

        A consumer that somebody else created may have such limits.
        """
        info = await self._client.request(f"$JS.API.CONSUMER.INFO.{STREAM}.{self._name}", timeout=5)
        config = json.loads(info.data).get("config", {})
        self._batch = min(self._batch, config.get("max_batch") or self._batch)
        self._expires = min(self._expires, config.get("max_expires", 0) / 1e9 or self._expires)
        self._bytes = config.get("max_bytes") or self._bytes

    async def _on_status(self, message: Msg) -> None:
        if message.subject == self._reply:
            status = (message.headers or {}).get(api.Header.DESCRIPTION) or "it does not answer"
            if status.startswith(_NORMAL_END_STATUSES):
                self._ended.set()
            else:
                self.fail(f'cannot read the consumer "{self._name}": {status}')


def filters_of(consumer: api.ConsumerInfo) -> list[str]:
    config = consumer.config
    return config.filter_subjects or ([config.filter_subject] if config.filter_subject else [])


async def consumer_of_unacknowledged(client: Client, of: api.ConsumerInfo) -> api.ConsumerInfo:
    """Creates an ephemeral consumer that starts at the first message `of` has not acknowledged."""
    floor = of.ack_floor.stream_seq if of.ack_floor else 0
    return await ephemeral_consumer(client, floor + 1, filters_of(of))


async def ephemeral_consumer(
    client: Client, start: int, subjects: Sequence[str]
) -> api.ConsumerInfo:
    """Creates a consumer of these subjects, or of all. NATS deletes it once it is idle."""
    config = api.ConsumerConfig(
        deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
        opt_start_seq=start,
        filter_subject=subjects[0] if len(subjects) == 1 else None,
        filter_subjects=list(subjects) if len(subjects) > 1 else None,
        ack_policy=api.AckPolicy.NONE,
        inactive_threshold=30,
        mem_storage=True,
        num_replicas=1,
    )
    return await client.jetstream(timeout=2).add_consumer(STREAM, config)


async def answer_all(client: Client, replies: Sequence[str], answer: str) -> None:
    """Publishes `answer` to each reply subject in one write, ten times as fast as the library."""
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
        # The time is included because a recreated stream starts again at sequence 1.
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
