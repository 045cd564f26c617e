"""Builds the objects that `jangar init` wants, and compares them with those that exist. No I/O."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple, TypeAlias

from jangar.cli.init.agents import ShippedAgent
from jangar.cli.init.forges import ForgeRepository
from jangar.cli.init.options import InitOptions
from jangar.kube.kinds import (
    AGENT,
    AGENT_PROVIDER,
    AGENT_REPOSITORY,
    IMPLEMENTATION_SOURCE,
    Json,
    Kind,
)
from jangar.planning.git.repository import TOKEN_KEY
from jangar.resources.issues.providers import WEBHOOK_PATH
from jangar.sources.github.api import PUBLIC_API

#: The keys that lead to a field, from an object's `spec`.
FieldPath: TypeAlias = tuple[str, ...]

WEBHOOK_SECRET_KEY: Final = "webhookSecret"
IMAGE: Final = ("workload", "image")
LABELS: Final = ("trigger", "labels")


class Update(NamedTuple):
    spec: Json
    changed: list[FieldPath]
    #: The fields that have another value than the wanted one, and keep it.
    kept: list[FieldPath]


@dataclass(frozen=True)
class WantedObject:
    kind: Kind
    name: str
    spec: Json
    #: The fields that have a flag, with its value. Where that is None, an object keeps its own.
    flags: Mapping[FieldPath, object] = field(default_factory=dict)
    #: A list that grows with each repository, and never loses an entry.
    growing_list: FieldPath | None = None

    def __str__(self) -> str:
        return f"{self.kind.name.lower()}/{self.name}"

    def manifest(self, namespace: str) -> Json:
        spec = deepcopy(self.spec)
        for path, value in self.flags.items():
            if value is not None:
                _put(spec, path, value)
        return manifest(self.kind, self.name, namespace, spec=spec)

    def update(self, existing: Json, *, overwrite: bool) -> Update:
        """Return the spec to store. Fields that `jangar init` never sets are left as they are."""
        result = Update(deepcopy(existing), [], [])
        wanted: dict[FieldPath, Any] = {**dict(_fields(self.spec)), **self.flags}
        for path, value in wanted.items():
            current = value_at(existing, path)
            if path == self.growing_list:
                entries = current or []
                value = entries if "*" in entries else list(dict.fromkeys([*entries, *value]))
            if _includes(current, value) or (path in self.flags and self.flags[path] is None):
                continue
            if overwrite or path in self.flags or path == self.growing_list:
                _put(result.spec, path, value)
                result.changed.append(path)
            else:
                result.kept.append(path)
        return result


@dataclass(frozen=True)
class Setup:
    """One agent for one repository."""

    agent: ShippedAgent
    repository: ForgeRepository
    #: The name of the AgentRepository and of the ImplementationSource.
    name: str
    namespace: str

    @property
    def secret_name(self) -> str:
        """The Secret with the forge's token and the webhook's secret."""
        return f"{self.name}-forge"

    @property
    def webhook_path(self) -> str:
        return f"{WEBHOOK_PATH}/{self.repository.forge.provider}/{self.namespace}/{self.name}"

    def objects(self, options: InitOptions) -> list[WantedObject]:
        """Each comes after those that it names."""
        agent = self.agent
        return [
            WantedObject(AGENT_PROVIDER, agent.name, agent.provider_spec, {IMAGE: options.image}),
            self._agent_repository(options),
            self._agent(options),
            self._source(options),
        ]

    def _agent_repository(self, options: InitOptions) -> WantedObject:
        git = {
            "url": self.repository.clone_url,
            "forge": self.repository.forge.provider,
            "secretRef": {"name": self.secret_name},
            "followUp": {"maxRounds": 3},
        }
        flags: dict[FieldPath, object] = {("git", "autoMerge"): options.auto_merge}
        return WantedObject(AGENT_REPOSITORY, self.name, {"git": git}, flags)

    def _agent(self, options: InitOptions) -> WantedObject:
        spec, allowed = deepcopy(self.agent.agent_spec), ("security", "allowedRepositories")
        # Each AgentRepository has a token of its own.
        del spec["defaults"]["git"]
        _put(spec, allowed, [self.name])
        flags: dict[FieldPath, object] = {("config", "model"): options.model}
        return WantedObject(AGENT, self.agent.name, spec, flags, growing_list=allowed)

    def _source(self, options: InitOptions) -> WantedObject:
        repository, secret = self.repository, {"name": self.secret_name}
        template = {"agentRef": {"name": self.agent.name}, "repositoryRef": {"name": self.name}}
        spec = {
            "provider": repository.forge.provider,
            **({} if repository.api_url == PUBLIC_API else {"apiUrl": repository.api_url}),
            "auth": {"secretRef": secret | {"key": TOKEN_KEY}},
            "webhook": {"enabled": True, "secretRef": secret | {"key": WEBHOOK_SECRET_KEY}},
            "scope": {"repository": repository.full_name},
            "trigger": {"labels": ["jangar"], "runTemplate": template},
            "report": {"enabled": True},
        }
        labels = [options.label] if options.label else None
        return WantedObject(IMPLEMENTATION_SOURCE, self.name, spec, {LABELS: labels})


def manifest(kind: Kind, name: str, namespace: str, **fields: Mapping[str, Any]) -> Json:
    metadata = {"name": name, "namespace": namespace}
    return {"apiVersion": kind.api_version, "kind": kind.name, "metadata": metadata, **fields}


def value_at(spec: Json, path: FieldPath) -> Any:
    value: Any = spec
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _put(spec: Json, path: FieldPath, value: object) -> None:
    for key in path[:-1]:
        spec = spec.setdefault(key, {})
    spec[path[-1]] = value


def _fields(spec: Json, parent: FieldPath = ()) -> Iterator[tuple[FieldPath, Any]]:
    for key, value in spec.items():
        if isinstance(value, dict):
            yield from _fields(value, (*parent, key))
        else:
            yield (*parent, key), value


def _includes(current: object, wanted: object) -> bool:
    """Whether the two are equal, but for further keys such as the API server's defaults."""
    if isinstance(current, dict) and isinstance(wanted, dict):
        return all(_includes(current.get(key), value) for key, value in wanted.items())
    if isinstance(current, list) and isinstance(wanted, list):
        return len(current) == len(wanted) and all(map(_includes, current, wanted))
    return current == wanted
