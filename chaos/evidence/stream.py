"""Reads the stream of conversations, past Jangar."""

import asyncio
import json
from collections import defaultdict
from typing import Final

from chaos.environment import NAMESPACE, Site
from jangar.comms.nats.streams import STREAM

_BATCH: Final = 500


def seqs_by_sender(site: Site) -> dict[str, list[int]]:
    return asyncio.run(_read(site))


async def _read(site: Site) -> dict[str, list[int]]:
    seqs = defaultdict(set)
    async with await site.stack.nats.connect() as client:
        reader = await client.jetstream().pull_subscribe(f"workflow.{NAMESPACE}.>", stream=STREAM)
        while pending := (await reader.consumer_info()).num_pending:
            for message in await reader.fetch(min(pending, _BATCH), timeout=60):
                await message.ack()
                if (body := json.loads(message.data)).get("seq"):
                    seqs[body["sender"]].add(body["seq"])
    return {sender: sorted(own) for sender, own in seqs.items()}
