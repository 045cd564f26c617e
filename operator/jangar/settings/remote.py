"""The settings of the `temporal` and `custom` runtimes."""

import json
from fnmatch import fnmatchcase
from typing import Annotated, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import NoDecode

from jangar.settings.base import split_at_commas
from jangar.settings.endpoints import Endpoint, EndpointUrl
from jangar.settings.network import NetworkSettings

#: An entry of `temporal_queues`, in the form KUBERNETES_NAMESPACE:TEMPORAL_NAMESPACE/TASK_QUEUE.
Grant = Annotated[str, Field(pattern=r"^[^:/]+:[^/]+/.+$")]


class RemoteSettings(NetworkSettings):
    temporal_address: str | None = Field(
        default=None,
        pattern=r"^[^/\s]+:\d+$",
        description="Temporal's frontend, as `host:port`. Without it `temporal` runs are refused.",
    )
    temporal_tls: bool | None = Field(
        default=None,
        description="Whether to reach Temporal over TLS. By default, when an API key or a "
        "certificate is set.",
    )
    temporal_ca: FilePath | None = Field(
        default=None, description="The certificate authority that signed Temporal's certificate."
    )
    temporal_cert: FilePath | None = Field(
        default=None, description="A client certificate for Temporal."
    )
    temporal_key: FilePath | None = Field(
        default=None, description="The key of that client certificate."
    )
    temporal_api_key: SecretStr | None = Field(default=None, description="An API key for Temporal.")
    temporal_queues: Annotated[list[Grant], NoDecode] = Field(
        default_factory=list,
        description="What the runs of each namespace may use, as "
        "`NAMESPACE:TEMPORAL_NAMESPACE/TASK_QUEUE`, separated by commas. `*` matches any text.",
    )
    custom_endpoints: Annotated[list[Endpoint], NoDecode] = Field(
        default_factory=list,
        description="The services that `custom` runs may call: addresses separated by commas, or "
        "a JSON list of entries with their credentials.",
    )
    callback_url: EndpointUrl | None = Field(
        default=None,
        description="Where the services of `custom` runs reach the webhook port. Without it they "
        "must answer with a final result.",
    )
    remote_stop_seconds: int = Field(
        default=60,
        ge=1,
        le=86_400,
        description="How long a workflow in Temporal or a `custom` service gets to stop.",
    )

    @field_validator("temporal_queues", mode="before")
    @classmethod
    def _split_queues(cls, value: object) -> object:
        return split_at_commas(value) if isinstance(value, str) else value

    @field_validator("custom_endpoints", mode="before")
    @classmethod
    def _read_endpoints(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        is_json = value.lstrip().startswith(("[", "{"))
        return json.loads(value) if is_json else [{"url": url} for url in split_at_commas(value)]

    @model_validator(mode="after")
    def _check_temporal_certificate(self) -> Self:
        if bool(self.temporal_cert) != bool(self.temporal_key):
            raise ValueError("set both JANGAR_TEMPORAL_CERT and JANGAR_TEMPORAL_KEY, or neither")
        return self

    def allows_queue(self, namespace: str, temporal_namespace: str, task_queue: str) -> bool:
        for grant in self.temporal_queues:
            team, _, rest = grant.partition(":")
            patterns = (team, *rest.split("/", 1))
            if all(map(fnmatchcase, (namespace, temporal_namespace, task_queue), patterns)):
                return True
        return False

    def endpoint_for(self, address: str, namespace: str) -> Endpoint | None:
        """Return the most specific entry that covers the address, or None if none does."""
        covering = (each for each in self.custom_endpoints if each.covers(address, namespace))
        return max(covering, key=_narrowness, default=None)


def _narrowness(entry: Endpoint) -> tuple[bool, int, bool]:
    return not entry.is_prefix, len(entry.url), bool(entry.namespaces)
