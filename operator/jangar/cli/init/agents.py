"""Reads the coding agents that Jangar ships, from `examples/agents`."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import yaml

from jangar.dev.examples import examples_parent
from jangar.kube.kinds import Json


@dataclass(frozen=True)
class ShippedAgent:
    name: str
    provider_spec: Json
    agent_spec: Json
    #: The npm package of its CLI, with the version.
    package: str
    #: The Secret that holds the model's API key, and the key within it.
    secret_name: str
    secret_key: str
    #: The variables in which a user may have that API key.
    key_variables: tuple[str, ...]

    @classmethod
    def load(cls, name: str) -> Self:
        provider, agent = (
            (_folder() / name / file).read_text(encoding="utf-8")
            for file in ("provider.yaml", "agent.yaml")
        )
        spec = yaml.safe_load(provider)["spec"]
        [package] = re.findall(r"--build-arg CLI=(\S+)", provider)
        [key] = spec["secretEnv"]
        # Codex reads CODEX_API_KEY, but most people have that key in OPENAI_API_KEY.
        variables = dict.fromkeys([key["name"], f"{key['secretName'].upper()}_API_KEY"])
        return cls(
            name=name,
            provider_spec=spec,
            agent_spec=yaml.safe_load(agent)["spec"],
            package=package,
            secret_name=key["secretName"],
            secret_key=key["key"],
            key_variables=tuple(variables),
        )

    @property
    def image(self) -> str:
        """The example's image, which no registry has."""
        return str(self.provider_spec["workload"]["image"])

    def build_command(self, image: str) -> str:
        tag = image.partition("@")[0]
        words = ["docker", "build", "--build-arg", f"CLI={self.package}", "-t", tag, str(_folder())]
        return shlex.join(words)


def _folder() -> Path:
    return examples_parent() / "examples/agents"
