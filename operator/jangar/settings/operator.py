"""The settings of the server processes."""

from typing import Annotated, Literal, Self

from pydantic import Field, FilePath, model_validator

from jangar.errors import JangarError
from jangar.resources.base import Name, Seconds
from jangar.settings.messaging import MessagingSettings
from jangar.settings.remote import RemoteSettings
from jangar.settings.runs import DAY, RunSettings
from jangar.settings.sources import SourceSettings

Port = Annotated[int, Field(ge=1, le=65_535)]
Limit = Annotated[int, Field(ge=1)]


class ServerSettings(MessagingSettings):
    bind_address: str | None = Field(
        default=None, description="The address to listen on. Every address by default."
    )
    api_port: Port = Field(default=8080, description="The port of the API and the web UI.")
    metrics_port: Port = Field(
        default=9090, description="The port of `/metrics`, `/healthz` and `/readyz`."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="The least that is logged."
    )


class OperatorSettings(ServerSettings, RunSettings, RemoteSettings, SourceSettings):
    max_runs: Limit = Field(default=100, description="Runs in flight, in all.")
    max_runs_per_namespace: Limit = Field(default=10, description="Runs in flight in a namespace.")
    max_runs_per_agent: Limit = Field(
        default=5, description="Runs in flight of an Agent that sets no `maxConcurrentRuns`."
    )
    run_ttl_seconds: Seconds = Field(
        default=30 * DAY,
        description="When a finished run with no TTL of its own is deleted. 0 keeps it.",
    )
    retry_backoff_seconds: Seconds = Field(
        default=5,
        description="The pause after an agent's first failure. It doubles, up to 5 minutes.",
    )
    agent_nats_url: str | None = Field(
        default=None,
        repr=False,
        description="NATS as agents reach it, if not as the operator does.",
    )
    agent_nats_creds: FilePath | None = Field(
        default=None,
        description="With no signing key: the NATS credentials that agents share, if not the "
        "operator's own.",
    )
    untimed_creds_seconds: Seconds = Field(
        default=7 * DAY,
        ge=1,
        description="How long the NATS credentials of an attempt with no timeout last.",
    )
    lease_name: Name = Field(default="jangar", description="The Lease by which one replica leads.")
    lease_seconds: int = Field(
        default=15, ge=2, le=600, description="How long a silent leader keeps the Lease."
    )
    identity: str | None = Field(
        default=None,
        description="This replica's name in the Lease, which lets it lead again at once after a "
        "crash. No two live replicas may share one. A random name by default.",
    )

    @model_validator(mode="after")
    def _check_signing(self) -> Self:
        if not self.nats_signing_key:
            if self.general_channel_off:
                raise ValueError(
                    "JANGAR_GENERAL_CHANNEL_OFF needs JANGAR_NATS_SIGNING_KEY: agents that share "
                    "their credentials cannot be kept off a channel"
                )
            return self
        if self.agent_nats_creds:
            raise ValueError("set JANGAR_NATS_SIGNING_KEY or JANGAR_AGENT_NATS_CREDS, not both")
        from jangar.comms.auth.signer import Signer  # It brings NATS's client along.

        try:
            Signer.load(self.nats_signing_key, self.nats_account, self.nats_creds)
        except JangarError as error:
            raise ValueError(f"JANGAR_NATS_SIGNING_KEY: {error}") from None
        return self
