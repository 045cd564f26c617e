"""The far side: `BUCKET_NATS_URL=… NATS_URL=… NATS_CREDS=… python -m jangar_bucket.worker POOL`.

To stay short it has no heartbeat, so a run whose worker dies is Running until it is removed.
"""

import asyncio
import json
import sys
from datetime import UTC, datetime
from typing import Any

import nats.errors
from nats.js.kv import KeyValue

from jangar.runtimes.worker import run_agent
from jangar_bucket.bucket import connect, read, write_once


async def serve(pool: str) -> None:
    _, bucket = await connect()
    agents: dict[str, asyncio.Task[dict[str, Any]]] = {}
    watcher = await bucket.watchall()
    print(f'Waiting for runs of pool "{pool}".', flush=True)
    async with asyncio.TaskGroup() as tasks:
        async for entry in watcher:
            if entry is None or not entry.value:
                continue
            attempt, _, part = entry.key.partition(".")
            if part == "stop" and attempt in agents:
                agents[attempt].cancel()
            elif part == "task" and (task := json.loads(entry.value))["pool"] == pool:
                now = datetime.now(UTC).isoformat().encode()
                if await write(bucket, f"{attempt}.claim", now):
                    agents[attempt] = asyncio.create_task(run_agent(task["spec"], "bucket"))
                    tasks.create_task(report(bucket, attempt, agents))


async def report(
    bucket: KeyValue, attempt: str, agents: dict[str, asyncio.Task[dict[str, Any]]]
) -> None:
    await asyncio.wait([agents[attempt]])
    agent = agents.pop(attempt)
    ending = {"phase": "Cancelled"} if agent.cancelled() else agent.result()
    await write(bucket, f"{attempt}.report", json.dumps(ending).encode())


async def write(bucket: KeyValue, key: str, value: bytes) -> bool:
    """Whether the key holds this value, which a try whose answer was lost may have written."""
    while True:
        try:
            return await write_once(bucket, key, value) or await read(bucket, key) == value
        except nats.errors.Error:
            await asyncio.sleep(1)


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1]))
