"""Shows that the runner is alive while its checks run, and the agent's tools do not."""

import asyncio
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Final

from jangar.comms.message import Origin
from jangar.runner.tools.connection import ToolConnection
from jangar.runner.tools.reporting import ReportingTools

_PROGRESS: Final = "The repository's checks are running"


@contextmanager
def sending_heartbeats(env: Mapping[str, str], origin: Origin) -> Iterator[None]:
    has_ended = threading.Event()

    async def send() -> None:
        connection = ToolConnection(env)
        reporting = ReportingTools(connection, origin, record=lambda _: None)
        await reporting.progress(_PROGRESS)
        heartbeats = asyncio.create_task(reporting.send_heartbeats())
        await asyncio.to_thread(has_ended.wait)
        heartbeats.cancel()
        await connection.close()

    threading.Thread(target=asyncio.run, args=(send(),), name="heartbeats", daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
