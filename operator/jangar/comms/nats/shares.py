"""Keeps one namespace from filling a stream that all share. NATS can limit only a whole stream."""

import logging
from collections import Counter
from typing import NamedTuple

from nats.aio.client import Client

from jangar.comms.nats import relay
from jangar.comms.nats.connection import ACK_SECONDS
from jangar.comms.nats.direct_get import read_batch
from jangar.comms.nats.room import StreamUsage, reconfigure


class Share(NamedTuple):
    """How much one namespace may keep on the subjects that have its name after `prefix`."""

    prefix: str
    messages: int
    bytes: int


async def purge_excess(client: Client, stream: StreamUsage, share: Share) -> str | None:
    """Purges the first namespace that is over its share, and returns its name."""
    js = client.jetstream(timeout=ACK_SECONDS)
    if not stream.config.get("allow_direct"):
        await reconfigure(js, stream, allow_direct=True)
    if namespace := await _first_over(client, stream.name, share):
        await js.purge_stream(stream.name, subject=f"{share.prefix}.{namespace}.>")
        text = 'purged the messages of "%s" from %s, since it had more than its share'
        logging.getLogger(__name__).warning(text, namespace, stream.name)
    return namespace


async def _first_over(client: Client, stream: str, share: Share) -> str | None:
    counts, sizes, seq = Counter[str](), Counter[str](), 1
    while True:
        batch = await read_batch(client, f"{relay.GET}.{stream}", f"{share.prefix}.*.>", seq)
        for message in batch.messages:
            headers = message.headers or {}
            namespace = headers["Nats-Subject"].removeprefix(f"{share.prefix}.").partition(".")[0]
            counts[namespace] += 1
            sizes[namespace] += len(message.data) + sum(len(k) + len(v) for k, v in headers.items())
            is_over = counts[namespace] > share.messages or sizes[namespace] > share.bytes
            if is_over and namespace not in ("*", ">"):
                return namespace
        if batch.is_last:
            return None
        seq = batch.next_seq
