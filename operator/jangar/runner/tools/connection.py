"""The tools' own connection to NATS, apart from the one that keeps the conversation in order."""

from collections.abc import Mapping

from nats.aio.client import Client

from jangar.comms.bus import BusUnavailable
from jangar.comms.nats import reconnecting_client
from jangar.comms.nats.connection import NatsOptions


class ToolConnection:
    def __init__(self, env: Mapping[str, str]) -> None:
        options = NatsOptions.from_env(env) if env.get("NATS_URL") else None
        self._line = (
            reconnecting_client.ReconnectingClient(options, "agent-runner-tools")
            if options
            else None
        )

    @property
    def exists(self) -> bool:
        return self._line is not None

    async def client(self) -> Client:
        """Connected anew if need be. Raises `Unavailable`."""
        if self._line is None:
            raise BusUnavailable("this run has no NATS")
        return await self._line.client()

    async def close(self) -> None:
        # A tool that is still at work must not connect again.
        closing, self._line = self._line, None
        if closing:
            await closing.close()
