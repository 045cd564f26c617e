"""How the stack runs the operator: its command, its identity and its settings."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from jangar.dev.folder import LOOPBACK, StackFolder
from jangar.dev.parts.base import Part, answers

USER = "jangar-operator"
NAMESPACE = "jangar"

#: Environment variables by name. A variable whose value is None is left unset.
Settings = Mapping[str, str | None]


class LocalOperator(Part):
    """One replica of the operator, with its own ports."""

    def __init__(self, folder: StackFolder, name: str = "operator") -> None:
        super().__init__(folder, name)

    @property
    def url(self) -> str:
        return self._url("api")

    @property
    def webhook_url(self) -> str:
        return self._url("webhook")

    @property
    def metrics_url(self) -> str:
        return self._url("metrics")

    def configure(self, kubeconfig: Path, settings: Settings, arguments: Sequence[str]) -> None:
        """Save the configuration for later starts. `arguments` go to the `jangar` command."""
        from jangar.settings.sources import PUBLIC_HOSTS  # Slow to import.

        wanted = {
            "KUBECONFIG": str(kubeconfig),
            "JANGAR_NAMESPACE": NAMESPACE,
            "JANGAR_IDENTITY": self.name,
            "JANGAR_BIND_ADDRESS": LOOPBACK,
            "JANGAR_API_PORT": str(self._port("api")),
            "JANGAR_WEBHOOK_PORT": str(self._port("webhook")),
            "JANGAR_METRICS_PORT": str(self._port("metrics")),
            "JANGAR_BASE_URL": self.url,
            "JANGAR_CALLBACK_URL": self.webhook_url,
            "JANGAR_PUBLIC_URL": self.url,
            "JANGAR_SOURCE_HOSTS": ",".join([*PUBLIC_HOSTS, LOOPBACK, "localhost"]),
            "AWS_EC2_METADATA_DISABLED": "true",
            **settings,
        }
        environment = {name: value for name, value in wanted.items() if value is not None}
        self._launch.write_text(json.dumps({"arguments": arguments, "environment": environment}))

    def command(self) -> Sequence[str | Path]:
        return [sys.executable, "-m", "jangar", *json.loads(self._launch.read_text())["arguments"]]

    def environment(self) -> Mapping[str, str]:
        return dict(json.loads(self._launch.read_text())["environment"])

    def is_ready(self) -> bool:
        return answers(self._port("metrics"), "/readyz")

    @property
    def _launch(self) -> Path:
        return self.folder.data(self.name) / "launch.json"

    def _port(self, server: str) -> int:
        return self.folder.port(f"{self.name}-{server}")

    def _url(self, server: str) -> str:
        return f"http://{LOOPBACK}:{self._port(server)}"
