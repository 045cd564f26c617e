"""The settings of the ingester and the API: how messages are transported and stored."""

import re
from typing import Annotated, Self

from pydantic import Field, FilePath, SecretStr, ValidationInfo, field_validator, model_validator
from pydantic_settings import NoDecode

from jangar.settings.base import split_at_commas
from jangar.settings.sign_in import SignInSettings
from jangar.settings.storage import StorageSettings

NAMESPACE_NAME = re.compile(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?")
_NATS_SCHEMES = ("nats://", "tls://", "ws://", "wss://")


class MessagingSettings(StorageSettings, SignInSettings):
    namespace: str = Field(
        "jangar",
        description="Jangar's own namespace. The right to read the general channel is checked "
        "there.",
    )
    namespaces: Annotated[list[str], NoDecode] = Field(
        default_factory=list,
        description="The namespaces to serve, separated by commas. Empty means all.",
    )
    nats_url: str | None = Field(
        None,
        repr=False,
        description="The NATS servers, separated by commas. Without it no message travels live.",
    )
    nats_creds: FilePath | None = Field(None, description="A NATS credentials file.")
    nats_signing_key: FilePath | None = Field(
        None,
        description="A file with the seed of an account's signing key. With it, each attempt gets "
        "[credentials of its own](security.md#nats).",
    )
    nats_account: str | None = Field(
        None, description="The signing key's account, if it is not that of `JANGAR_NATS_CREDS`."
    )
    general_channel_off: Annotated[list[str], NoDecode] = Field(
        default_factory=list,
        description="The namespaces whose runs may not use the general channel, separated by "
        "commas, or `*`. It needs the signing key.",
    )
    nats_ca: FilePath | None = Field(
        None, description="The certificate authority that signed the NATS servers' certificates."
    )
    nats_cert: FilePath | None = Field(None, description="A client certificate for NATS.")
    nats_key: FilePath | None = Field(None, description="The key of that client certificate.")
    database_url: SecretStr | None = Field(
        None, description="The Postgres connection string. Without it no conversation is kept."
    )
    database_connections: int = Field(
        8,
        ge=2,
        le=100,
        description="One process's Postgres connections for the API. Storing has 4 more.",
    )
    agent_comms_subscriber_disabled: bool = Field(
        False, description="Do not ingest in the operator, because `jangar ingester` runs alone."
    )
    argo_subjects: bool = Field(
        False, description="Also ingest `argo.workflow.>`, and add that subject to the stream."
    )
    stream_max_bytes: int = Field(
        5 * 2**30, ge=2**20, description="The size of the stream, if Jangar has to create it."
    )
    run_max_messages: int = Field(
        5_000_000, ge=1, description="How many messages the ingester stores for one run."
    )
    run_max_bytes: int = Field(
        2 * 2**30,
        ge=1,
        description="How many bytes of messages the ingester stores for one run. Keep it under "
        "half of the stream's size.",
    )
    namespace_max_message_bytes: int = Field(
        0,
        ge=0,
        description="How many bytes of messages Postgres keeps for one namespace. 0 is no limit. "
        "With its own Postgres, the chart sets a fifth of that volume.",
    )
    general_max_messages: int = Field(
        100_000, ge=1, description="How many of its newest messages the general channel keeps."
    )
    general_max_bytes: int = Field(
        256 * 2**20, ge=1, description="How many bytes of messages the general channel keeps."
    )
    message_retention_days: float = Field(
        30,
        ge=0,
        le=36_500,
        description="How long messages and dead letters are kept once stored. 0 keeps them.",
    )
    ledger_retention_days: float = Field(
        400,
        ge=0,
        le=36_500,
        description="How long the [ledger](usage.md) keeps a run or a pull request after its "
        "end. 0 keeps them.",
    )

    @field_validator("namespaces", "general_channel_off", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return split_at_commas(value) if isinstance(value, str) else value

    @field_validator("namespaces", "general_channel_off")
    @classmethod
    def _check_namespaces(cls, names: list[str], info: ValidationInfo) -> list[str]:
        for name in names:
            is_all = name == "*" and info.field_name == "general_channel_off"
            if not (is_all or NAMESPACE_NAME.fullmatch(name)):
                raise ValueError(f"{name!r} is not the name of a namespace")
        return list(dict.fromkeys(names))

    @field_validator("nats_url")
    @classmethod
    def _check_nats_url(cls, value: str | None) -> str | None:
        if value and not all(url.strip().startswith(_NATS_SCHEMES) for url in value.split(",")):
            raise ValueError(f"each address must start with one of {', '.join(_NATS_SCHEMES)}")
        return value or None

    @field_validator("database_url")
    @classmethod
    def _check_database_url(cls, value: SecretStr | None) -> SecretStr | None:
        if not value:
            return None
        from psycopg import ProgrammingError, conninfo  # slow to import, and often not needed

        try:
            conninfo.conninfo_to_dict(value.get_secret_value())
        except ProgrammingError:
            raise ValueError(
                "expected postgresql://user:password@host:5432/database, with any special "
                "character in the password percent-encoded"
            ) from None
        return value

    @model_validator(mode="after")
    def _check_client_certificate(self) -> Self:
        if self.nats_key and not self.nats_cert:
            raise ValueError("JANGAR_NATS_KEY is set without JANGAR_NATS_CERT")
        return self

    @model_validator(mode="after")
    def _check_s3_has_nats(self) -> Self:
        if self.s3_bucket and not self.nats_url:
            raise ValueError("JANGAR_S3_BUCKET needs JANGAR_NATS_URL: runners ask for access there")
        return self
