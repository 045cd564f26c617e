"""Reading a Secret. Secrets are never listed, watched or cached, so each read is a call."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from jangar.kube.client import KubeClient
from jangar.kube.kinds import SECRET, Json
from jangar.resources.base import Metadata
from jangar.resources.reasons import Reason, RunError


class MissingSecret(RunError):
    """A Secret does not exist, or does not hold what it should."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(Reason.MISSING_SECRET, f'Secret "{name}" {problem}')


@dataclass(frozen=True)
class Secret:
    metadata: Metadata
    type: str
    values: Mapping[str, str] = field(repr=False)

    @classmethod
    def of(cls, body: Json) -> Self:
        values = {
            key: base64.b64decode(value or "").decode(errors="replace")
            for key, value in body.get("data", {}).items()
        }
        return cls(Metadata.model_validate(body["metadata"]), body.get("type", "Opaque"), values)

    def value(self, key: str) -> str:
        """Raises `MissingSecret` if there is no such key."""
        if key not in self.values:
            raise MissingSecret(self.metadata.name, f'has no key "{key}": add it')
        return self.values[key]


async def find_secret(kube: KubeClient, namespace: str, name: str) -> Secret | None:
    body = await kube.get(SECRET, namespace, name)
    return Secret.of(body) if body else None


async def read_secret(kube: KubeClient, namespace: str, name: str) -> Secret:
    """Raises `MissingSecret` if it does not exist."""
    if (secret := await find_secret(kube, namespace, name)) is None:
        raise MissingSecret(name, "does not exist: create it")
    return secret
