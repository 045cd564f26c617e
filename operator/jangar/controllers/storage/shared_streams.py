"""Watches the shared streams that agents write to directly, and purges a namespace's flood."""

from typing import Final, NamedTuple

from nats.aio.client import Client

from jangar.comms.nats import inbox
from jangar.comms.nats.connection import ACK_SECONDS
from jangar.comms.nats.room import MIB, usage_of
from jangar.comms.nats.shares import Share, purge_excess
from jangar.comms.subjects import SIGNALS
from jangar.controllers.runs import signals


class _Guarded(NamedTuple):
    stream: str
    share: Share
    #: The shares hold only while the stream is fuller than this, from 0 to 1.
    above: float


SIGNAL_SHARE: Final = Share(SIGNALS, messages=500, bytes=8 * MIB)
_GUARDED: Final = (
    _Guarded(inbox.STREAM_NAME, inbox.RECEIPT_SHARE, above=0.5),
    # Signals are taken in order, so a long backlog delays others well before the stream is full.
    _Guarded(signals.STREAM.name or "", SIGNAL_SHARE, above=0),
)


class SharedStreams:
    def __init__(self) -> None:
        #: The messages and bytes of each stream when every namespace was last within its share.
        self._when_fair: dict[str, tuple[int, int]] = {}

    async def guard(self, client: Client) -> dict[str, float]:
        """Returns how full each stream was, from 0 to 1."""
        js, ratios = client.jetstream(timeout=ACK_SECONDS), {}
        for name, share, above in _GUARDED:
            if not ((stream := await usage_of(js, name)) and stream.limit):
                continue
            ratios[name] = stream.used / stream.limit
            messages, used = self._when_fair.get(name, (0, 0))
            messages, used = min(messages, stream.messages), min(used, stream.used)
            has_grown = (
                stream.messages - messages > share.messages / 4
                or stream.used - used > share.bytes / 4
            )
            if ratios[name] > above and has_grown and not await purge_excess(client, stream, share):
                messages, used = stream.messages, stream.used
            self._when_fair[name] = messages, used
        return ratios
