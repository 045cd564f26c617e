"""The settings of signing in with OpenID Connect."""

import unicodedata
from typing import Annotated, Final, Self

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import NoDecode
from yarl import URL

from jangar.settings.base import Settings, split_at_commas

#: As with kube-apiserver's flags, this prefix stands for none.
NO_PREFIX: Final = "-"
_LOOPBACK_HOSTS: Final = ("localhost", "127.0.0.1", "::1")


def secure_url(text: str) -> URL:
    """Parses an address to which a secret may be sent. Raises `ValueError` for any other."""
    try:
        url = URL(text)
    except ValueError:
        url = URL()
    is_local = url.scheme == "http" and url.host in _LOOPBACK_HOSTS
    if not (url.host and (url.scheme == "https" or is_local)):
        raise ValueError("expected an https:// address; http:// is only for localhost")
    if url.raw_user or url.raw_password or url.fragment:
        raise ValueError("an address may have no user, password or #fragment")
    return url


def is_reserved(name: str) -> bool:
    """Whether a user's or a group's name is one of Kubernetes' own, however it is spelt."""
    return unicodedata.normalize("NFKC", name).casefold().lstrip().startswith("system:")


class SignInSettings(Settings):
    public_url: str | None = Field(
        default=None,
        pattern=r"^https?://[^\s()<>]+$",
        description="Where people reach the web UI. With it, a report links to the conversation. "
        "[Signing in](sign-in.md) with a provider needs it.",
    )
    oidc_issuer_url: str | None = Field(
        default=None,
        description="The OpenID Connect provider with which people [sign in](sign-in.md). Without "
        "it the web UI asks for a Kubernetes token.",
    )
    oidc_client_id: str | None = Field(
        default=None, description="Jangar's client id at that provider."
    )
    oidc_client_secret: SecretStr | None = Field(
        default=None, description="That client's secret. Changing it signs everyone out."
    )
    oidc_provider_name: str = Field(
        default="single sign-on",
        max_length=40,
        description='What follows "Sign in with" on the button.',
    )
    oidc_scopes: Annotated[list[str], NoDecode] = Field(
        default=[],
        description="The scopes to ask for besides `openid`, separated by commas. By default they "
        "are `email`, `profile`, and `groups` if the provider offers it.",
    )
    oidc_username_claim: str = Field(
        default="email", description="The ID token's claim that names the user."
    )
    oidc_username_prefix: str = Field(
        default="oidc:", max_length=128, description="What is put before that name. `-` is nothing."
    )
    oidc_groups_claim: str = Field(
        default="groups", description="The ID token's claim that lists the user's groups."
    )
    oidc_groups_prefix: str = Field(
        default="oidc:", max_length=128, description="What is put before each. `-` is nothing."
    )
    oidc_session_seconds: int = Field(
        default=12 * 3600,
        ge=60,
        le=30 * 24 * 3600,
        description="How long a sign-in lasts, and so how long a user keeps a group that the "
        "provider has taken away.",
    )

    @property
    def public_origin(self) -> str:
        """The public URL as a browser spells it."""
        return str(URL(self.public_url or "").origin())

    @field_validator("oidc_issuer_url")
    @classmethod
    def _check_issuer(cls, text: str | None) -> str | None:
        if text and secure_url(text).query_string:
            raise ValueError("an issuer's address has no query")
        return text or None

    @field_validator("oidc_scopes", mode="before")
    @classmethod
    def _split_scopes(cls, value: object) -> object:
        return split_at_commas(value.replace(" ", ",")) if isinstance(value, str) else value

    @field_validator("oidc_username_prefix", "oidc_groups_prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if is_reserved(prefix):
            raise ValueError('names that start with "system:" belong to Kubernetes')
        return prefix

    @model_validator(mode="after")
    def _check_oidc_is_complete(self) -> Self:
        client = ("oidc_issuer_url", "oidc_client_id", "oidc_client_secret")
        if not any(getattr(self, name) for name in client):
            return self
        if missing := [name for name in (*client, "public_url") if not getattr(self, name)]:
            variables = ", ".join(f"JANGAR_{name.upper()}" for name in missing)
            raise ValueError(f"signing in with OpenID Connect also needs {variables}")
        try:
            if secure_url(self.public_url or "").path_qs != "/":
                raise ValueError("expected https://HOST, with no path")
        except ValueError as error:
            raise ValueError(f"JANGAR_PUBLIC_URL cannot be used to sign in: {error}") from None
        return self
