"""The tools' own connection to NATS, apart from the one that keeps the conversation in order."""

import asyncio
from collections.abc import Mapping

from nats.aio.client import Client

from jangar.comms import nats_bus
from jangar.comms.bus import Unavailable
from jangar.comms.nats_bus import NatsOptions


class Line:
    def __init__(self, env: Mapping[str, str]) -> None:
        self.exists = bool(env.get("NATS_URL"))
        self._env = env
        self._client: Client | None = None
        self._connecting = asyncio.Lock()

    async def client(self) -> Client:
        """Connected anew if need be. Raises `Unavailable`."""
        if not self.exists:
            raise Unavailable("this run has no NATS")
        async with self._connecting:
            if self._client is None or not self._client.is_connected:
                await self._hang_up()
                options, name = NatsOptions.from_env(self._env), "agent-runner-tools"
                self._client = await nats_bus.connect(options, name=name, reconnect=False)
            return self._client

    async def close(self) -> None:
        self.exists = False  # It ends the loops whose cancellation nats-py swallowed.
        await self._hang_up()

    async def _hang_up(self) -> None:
        if self._client:
            await nats_bus.disconnect(self._client)
