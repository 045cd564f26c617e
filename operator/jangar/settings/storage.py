"""The settings of the stores: where objects are kept, and how much room a namespace has."""

import re
from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from jangar.settings.network import NetworkSettings

_MIB, _GIB = 2**20, 2**30
_ORIGIN = re.compile(r"https?://[^\s/@?#]+/?")
_PREFIX = re.compile(r"([A-Za-z0-9_][A-Za-z0-9_.-]*/)*")


class StorageSettings(NetworkSettings):
    nats_quota_bytes: int = Field(
        2 * _GIB,
        ge=_MIB,
        description="A namespace's [quota](storage.md#quotas) for artifacts, checkpoints and "
        "large content in NATS.",
    )
    pool_quota_bytes: int = Field(
        512 * _MIB, ge=16 * _MIB, description="A namespace's quota for its pools' streams together."
    )
    nats_spare_bytes: int = Field(
        512 * _MIB,
        ge=0,
        description="The room in NATS that no bucket or pool grows into, so that new ones can be "
        "created.",
    )
    nats_max_bytes: int | None = Field(
        None,
        ge=1,
        description="JetStream's storage, for the metrics, if the account does not state it.",
    )
    database_max_bytes: int | None = Field(
        None, ge=1, description="The room that Postgres has, for the metrics and `jangar doctor`."
    )
    deleted_namespace_grace_seconds: int = Field(
        3600,
        ge=0,
        le=365 * 24 * 3600,
        description="How long a deleted namespace's objects are kept, in case it is restored.",
    )
    s3_bucket: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{1,254}$",
        description="The [S3 bucket](storage.md#s3) for artifacts, checkpoints and large content. "
        "Without it they are kept in NATS.",
    )
    s3_prefix: str = Field(
        "jangar/",
        max_length=128,
        description="What every key in that bucket starts with. No two installations may share it.",
    )
    s3_region: str = Field(
        "us-east-1", pattern=r"^[A-Za-z0-9-]{1,63}$", description="The bucket's region."
    )
    s3_endpoint: str | None = Field(
        None, description="The address of the S3 server. By default it is that of AWS."
    )
    s3_agent_endpoint: str | None = Field(
        None, description="The S3 server as agents reach it, if not as the operator does."
    )
    s3_addressing_style: Literal["path", "virtual"] | None = Field(
        None,
        description="Whether the bucket is named in the `path` or in a `virtual` host. The first "
        "is the default with an endpoint, and the second without.",
    )
    s3_access_key_id: str | None = Field(
        None, description="The key for S3. Without it, the AWS SDK looks for the pod's own role."
    )
    s3_secret_access_key: SecretStr | None = Field(None, description="The secret of that key.")
    s3_ca: FilePath | None = Field(
        None, description="The certificate authority that signed the S3 server's certificate."
    )
    s3_quota_bytes: int = Field(100 * _GIB, ge=_MIB, description="A namespace's quota in S3.")

    @field_validator("s3_endpoint", "s3_agent_endpoint")
    @classmethod
    def _check_endpoint(cls, value: str | None) -> str | None:
        if value and not _ORIGIN.fullmatch(value):
            raise ValueError("expected http://host:port or https://host, with no path or user")
        return value and value.removesuffix("/")

    @field_validator("s3_prefix")
    @classmethod
    def _check_prefix(cls, value: str) -> str:
        prefix = f"{value.strip('/')}/".lstrip("/")
        if not _PREFIX.fullmatch(prefix):
            raise ValueError("expected folders of letters, digits, _, . and -, such as jangar/prod")
        return prefix

    @model_validator(mode="after")
    def _check_s3(self) -> Self:
        if bool(self.s3_access_key_id) != bool(self.s3_secret_access_key):
            raise ValueError(
                "set both JANGAR_S3_ACCESS_KEY_ID and JANGAR_S3_SECRET_ACCESS_KEY, or neither"
            )
        if not self.s3_bucket and (self.s3_endpoint or self.s3_access_key_id):
            raise ValueError("JANGAR_S3_BUCKET is not set, although other settings of S3 are")
        return self
