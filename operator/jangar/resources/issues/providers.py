"""The values of an ImplementationSource's `spec.provider`, and the form of each one's issue ids.

The code behind each value is registered in `jangar.sources.registry`.
"""

import re
from collections.abc import Mapping
from typing import Final, Literal, NamedTuple, TypeAlias, get_args

SourceProviderName: TypeAlias = Literal["github", "linear", "gitea"]
SOURCE_PROVIDER_NAMES: Final[tuple[str, ...]] = get_args(SourceProviderName)
#: Deliveries come to this path, followed by the provider's name.
WEBHOOK_PATH: Final = "/api/agents/implementation-sources/webhooks"


class ExternalIdFormat(NamedTuple):
    pattern: re.Pattern[str]
    example: str


_NUMBER_IN_REPOSITORY: Final = ExternalIdFormat(re.compile(r"[\w.-]+/[\w.-]+#\d+"), "owner/repo#12")
#: The id formats of the providers whose issues a pull request can close by their id. If a provider
#: has no entry, any `externalId` is valid, and its pull requests close nothing.
EXTERNAL_ID_FORMATS: Final[Mapping[str, ExternalIdFormat]] = {
    "github": _NUMBER_IN_REPOSITORY,
    "gitea": _NUMBER_IN_REPOSITORY,
    "linear": ExternalIdFormat(re.compile(r"\w+-\d+"), "LIN-123"),
}
