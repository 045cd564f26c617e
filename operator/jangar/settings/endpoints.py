"""The allowlist of the `custom` runtime: which addresses an entry covers."""

import re
from pathlib import Path
from typing import Annotated, Final, Self, TypeAlias
from urllib.parse import unquote

from pydantic import AfterValidator, ConfigDict, Field, model_validator
from yarl import URL

from jangar.resources.base import Label, Model, Url

#: Matches what some servers treat as path traversal once they have decoded the path.
_PATH_TRAVERSAL: Final = re.compile(r"(^|/)\.\.?($|[/;])|[\\%\x00-\x1f]")


def plain_url(text: str) -> str:
    """Validate a URL and return the form in which it will be requested.

    The allowlist is thus checked against exactly the URL that is sent.
    """
    try:
        url = URL(text)
    except ValueError:
        url = URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise ValueError("expected an http:// or https:// address")
    if url.raw_user or url.raw_password or url.fragment:
        raise ValueError("an address may have no user, password or #fragment")
    if _PATH_TRAVERSAL.search(unquote(url.raw_path)):
        raise ValueError("the path hides a .., a backslash, a % or a control character")
    return f"{url.origin()}{url.raw_path_qs}"


EndpointUrl: TypeAlias = Annotated[Url, AfterValidator(plain_url)]


class Endpoint(Model):
    model_config = ConfigDict(extra="forbid")

    url: EndpointUrl
    """One address, or with `/*` at its end every address below that."""
    namespaces: list[Label] = []
    """The namespaces whose runs may call it. Empty means all."""
    token_file: Path | None = None
    """Holds the bearer token. It is read for each call."""
    ca_file: Path | None = None
    """The certificate authority of the service, where the system does not trust it."""
    timeout_seconds: int = Field(default=30, ge=1, le=600)
    """How long one call may take."""

    @model_validator(mode="after")
    def _check_token_has_exact_url(self) -> Self:
        if self.token_file and self.is_prefix:
            raise ValueError(
                f"{self.url} has a token, which a run could send to a path of its own choice: "
                "list each address in place of /*"
            )
        return self

    @property
    def is_prefix(self) -> bool:
        return self.url.endswith("/*")

    def covers(self, address: str, namespace: str) -> bool:
        """Return True if this entry lets runs in `namespace` call `address`.

        `address` must already have been normalised by `plain_url`.
        """
        if self.namespaces and namespace not in self.namespaces:
            return False
        return address.startswith(self.url[:-1]) if self.is_prefix else address == self.url
