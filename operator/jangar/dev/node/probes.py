"""A container's startup probe. The node's containers share the host's network."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from jangar.dev.folder import LOOPBACK
from jangar.kube.kinds import Json


async def run_probe(probe: Json, execute: Callable[[list[str]], Awaitable[int]]) -> str | None:
    """Try once, and return why it failed. `execute` runs a command as the container would."""
    if "exec" in probe:
        code = await execute(probe["exec"]["command"])
        return f"its command ended with code {code}" if code else None
    target = probe.get("httpGet") or probe["tcpSocket"]
    try:
        async with asyncio.timeout(probe["timeoutSeconds"]):
            reader, writer = await asyncio.open_connection(LOOPBACK, target["port"])
            try:
                return (
                    await _request(reader, writer, target["path"]) if "httpGet" in probe else None
                )
            finally:
                writer.close()
    except OSError as error:
        return str(error) or "it timed out"


async def _request(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, path: str
) -> str | None:
    writer.write(f"GET {path} HTTP/1.0\r\nHost: {LOOPBACK}\r\n\r\n".encode())
    with suppress(ValueError, IndexError):
        status = int((await reader.readline()).split()[1])
        return f"HTTP probe failed with statuscode: {status}" if status >= 400 else None
    return "its answer is not HTTP"
