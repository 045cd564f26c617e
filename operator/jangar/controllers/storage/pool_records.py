"""Frees the room that a pool's stream holds for attempts that have long ended."""

from datetime import datetime
from typing import Final

from nats.js import JetStreamContext
from nats.js.errors import NotFoundError

from jangar.comms.nats.room import StreamUsage
from jangar.comms.pool.bodies import PacketKind
from jangar.comms.pool.subjects import PoolAddress

#: Claims stay for their whole retention, since they keep an attempt from being run again.
_LARGE_RECORDS: Final = (PacketKind.ORDER, PacketKind.RENEWAL, PacketKind.RESULT)


async def purge_before(
    js: JetStreamContext, pool: PoolAddress, stream: StreamUsage, moment: datetime
) -> None:
    low, high = stream.first_seq, stream.last_seq + 1
    while low < high:  # Find the first sequence that is not older.
        middle = (low + high) // 2
        if await _is_older(js, pool, middle, moment):
            low = middle + 1
        else:
            high = middle
    if low > max(1, stream.first_seq):  # NATS takes a purge up to sequence 1 for one of all.
        for kind in _LARGE_RECORDS:
            await js.purge_stream(stream.name, seq=low, subject=f"{pool.records(kind)}.>")


async def _is_older(js: JetStreamContext, pool: PoolAddress, seq: int, moment: datetime) -> bool:
    try:
        record = await js.get_msg(pool.stream, seq, pool.records(">"), next=True)
    except NotFoundError:
        return False
    return record.time is not None and record.time < moment
