"""NATS with JetStream: one server, or a cluster."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

from jangar.comms.auth.authority import CREDS, SERVER_CONFIG, SIGNING_KEY, new_authority
from jangar.dev.folder import LOOPBACK, StackFolder
from jangar.dev.parts.base import Part, answers
from jangar.dev.programs import find_program

if TYPE_CHECKING:
    from nats.aio.client import Client

# JetStream reserves a stream's whole size limit, and by default may use only the free disk space.
_MAX_FILE_STORE = 1 << 40


class NatsServer(Part):
    """One NATS server. It requires credentials only if `make_keys` is called before it starts."""

    def __init__(self, folder: StackFolder, name: str = "nats", peers: Sequence[str] = ()) -> None:
        super().__init__(folder, name)
        self._peers = peers
        #: Laid over the configuration at the next start.
        self.options: dict[str, object] = {}

    @property
    def port(self) -> int:
        return self.folder.port(self.name)

    @property
    def monitor_port(self) -> int:
        return self.folder.port(f"{self.name}-monitor")

    @property
    def url(self) -> str:
        return f"nats://{LOOPBACK}:{self.port}"

    @property
    def creds(self) -> Path | None:
        """The credentials file with full permissions, or None if the server requires none."""
        return self._key(CREDS)

    @property
    def signing_key(self) -> Path | None:
        return self._key(SIGNING_KEY)

    def make_keys(self) -> Self:
        """Create the server's keys and credentials, unless they already exist."""
        if not self.creds:
            for name, text in new_authority().items():
                path = self.folder.data(self.name) / name
                path.touch(mode=0o600)
                path.write_text(text)
        return self

    def client_env(self) -> dict[str, str]:
        """Return the variables that connect a runner or a NATS tool with full permissions."""
        return _present(NATS_URL=self.url, NATS_CREDS=self.creds)

    def settings_env(self) -> dict[str, str]:
        """Return the variables for Jangar's servers, including the key that signs agents' JWTs."""
        return _present(
            JANGAR_NATS_URL=self.url,
            JANGAR_NATS_CREDS=self.creds,
            JANGAR_NATS_SIGNING_KEY=self.signing_key,
        )

    async def connect(self) -> "Client":
        """Connect a plain client that has full permissions."""
        import nats  # Slow to import.

        return await nats.connect(self.url, user_credentials=self.creds)

    def command(self) -> Sequence[str | Path]:
        data = self.folder.data(self.name)
        config: dict[str, object] = {
            "server_name": self.name,
            "listen": f"{LOOPBACK}:{self.port}",
            "http": f"{LOOPBACK}:{self.monitor_port}",
            "jetstream": {"store_dir": str(data), "max_file_store": _MAX_FILE_STORE},
        }
        if self._peers:
            config["cluster"] = {
                "name": "jangar",
                "listen": self._route(self.name),
                "routes": [f"nats://{self._route(peer)}" for peer in self._peers],
            }
        path = data / "nats.conf"
        path.write_text(
            json.dumps(config | self.options, indent=2, ensure_ascii=False), encoding="utf-8"
        )
        if self.creds:
            path = data / "with-credentials.conf"
            path.write_text(f"include ./nats.conf\ninclude ./{SERVER_CONFIG}\n")
        return [find_program("nats-server"), "--config", path]

    def is_ready(self) -> bool:
        # The full check fails for good on a single server that was killed as it created a stream.
        checks = "" if self._peers else "?js-server-only=true"
        return answers(self.monitor_port, f"/healthz{checks}")

    def _key(self, name: str) -> Path | None:
        path = self.folder.data(self.name) / name
        return path if path.exists() else None

    def _route(self, name: str) -> str:
        return f"{LOOPBACK}:{self.folder.port(f'{name}-route')}"


class NatsCluster:
    def __init__(self, folder: StackFolder, size: int = 3) -> None:
        names = [f"nats-{number}" for number in range(1, size + 1)]
        self.servers = [NatsServer(folder, name, peers=names) for name in names]

    @property
    def urls(self) -> list[str]:
        return [server.url for server in self.servers]

    @property
    def url(self) -> str:
        """The URLs of all the servers, separated by commas, as NATS tools expect them."""
        return ",".join(self.urls)

    def server(self, name: str) -> NatsServer:
        """Return the server that JetStream calls `name`, as in a stream's `cluster.leader`."""
        return {server.name: server for server in self.servers}[name]

    def start(self) -> "NatsCluster":
        # No server is ready until a majority has elected a leader.
        for server in self.servers:
            server.start(wait=False)
        for server in self.servers:
            server.wait_until_ready()
        return self


def _present(**variables: str | Path | None) -> dict[str, str]:
    return {name: str(value) for name, value in variables.items() if value}
