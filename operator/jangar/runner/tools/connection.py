"""The tools' connection to NATS, separate from the one that publishes the conversation in order."""

from collections.abc import Mapping

from nats.aio.client import Client

from jangar.comms.bus import BusUnavailable
from jangar.comms.nats.connection import NatsOptions
from jangar.comms.nats.reconnecting_client import ReconnectingClient


class ToolConnection:
    """A `ReconnectingClient` for a run that may have no NATS at all."""

    def __init__(self, env: Mapping[str, str]) -> None:
        options = NatsOptions.from_env(env) if env.get("NATS_URL") else None
        self._nats = ReconnectingClient(options, "agent-runner-tools") if options else None

    @property
    def exists(self) -> bool:
        """Whether the run has NATS, and `close` has not been called."""
        return self._nats is not None

    async def client(self) -> Client:
        """Returns a live connection, and connects if there is none. Raises `Unavailable`."""
        if self._nats is None:
            raise BusUnavailable("this run has no NATS")
        return await self._nats.client()

    async def close(self) -> None:
        """Closes for good, so a tool call that is still running cannot connect again."""
        nats, self._nats = self._nats, None
        if nats:
            await nats.close()
