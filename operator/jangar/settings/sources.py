"""The settings of the webhook server, and of requests to issue trackers and forges."""

import re
from typing import Annotated, Final

from pydantic import Field, ValidationInfo, field_validator
from pydantic_settings import NoDecode

from jangar.resources.base import Seconds
from jangar.settings.base import Settings, split_at_commas

PUBLIC_HOSTS: Final = ("github.com", "api.github.com", "api.linear.app")
#: GitHub redirects to these for the logs of jobs and for attachments.
_DOWNLOAD_HOSTS: Final = (
    *("*.githubusercontent.com", "productionresultssa*.blob.core.windows.net"),
    *("github-production-user-asset-6210df.s3.amazonaws.com", "uploads.linear.app"),
)
_HOST: Final = re.compile(r"[a-z0-9]([-.a-z0-9]*[a-z0-9])?(:[0-9]{1,5})?")


class SourceSettings(Settings):
    webhook_port: int = Field(
        default=8081, ge=1, le=65_535, description="The port at which webhooks arrive."
    )
    webhook_secret_recheck_seconds: Seconds = Field(
        default=0,
        description="After a wrong signature, the source's signing secret is read again if the "
        "cached one is older than this many seconds. With 0, a wrong signature never causes a "
        "read, and a new secret is read when its source is changed or annotated.",
    )
    source_hosts: Annotated[list[str], NoDecode] = Field(
        default=list(PUBLIC_HOSTS),
        description="The only hosts that get a source's credentials, separated by commas. Each "
        "may have a `:port`.",
    )
    download_hosts: Annotated[list[str], NoDecode] = Field(
        default=list(_DOWNLOAD_HOSTS),
        description="The further hosts from which the images of issues and the logs of checks are "
        "read, separated by commas. `*` stands for any characters.",
    )

    @field_validator("source_hosts", "download_hosts", mode="before")
    @classmethod
    def _parse_hosts(cls, given: str | list[str], field: ValidationInfo) -> list[str]:
        entries = split_at_commas(given) if isinstance(given, str) else given
        hosts = [entry.lower() for entry in entries]
        wildcard = "a" if field.field_name == "download_hosts" else "*"
        if not all(_HOST.fullmatch(host.replace("*", wildcard)) for host in hosts):
            raise ValueError("give host names such as github.example.com, with no scheme or path")
        return hosts
