"""Turns the claims of an ID token into the user and the groups that RBAC is asked about.

No result is a `system:` identity. So the user is not in `system:authenticated` either, whose rights
are meant for those whom the cluster itself trusts.
"""

import json
from collections.abc import Mapping
from typing import Final, NamedTuple

from jangar.oidc.errors import SignInRefused
from jangar.settings.sign_in import NO_PREFIX, SignInSettings, is_reserved

MAX_NAME_LENGTH: Final = 253
MAX_GROUPS_BYTES: Final = 64 * 1024


class Identity(NamedTuple):
    name: str
    groups: list[str]


def identity_from(claims: Mapping[str, object], settings: SignInSettings) -> Identity:
    return Identity(_username(claims, settings), _groups(claims, settings))


def _username(claims: Mapping[str, object], settings: SignInSettings) -> str:
    claim = settings.oidc_username_claim
    if not isinstance(value := claims.get(claim), str) or not value:
        raise SignInRefused(
            f'the provider sent no text in the claim "{claim}": check JANGAR_OIDC_USERNAME_CLAIM '
            "and JANGAR_OIDC_SCOPES"
        )
    # Some providers let a user type in any address. Amazon Cognito sends the flag as text.
    is_verified = claims.get("email_verified") is True or claims.get("email_verified") == "true"
    if claim == "email" and not is_verified:
        raise SignInRefused("the provider does not say that your email address is verified")
    name = _prefixed(settings.oidc_username_prefix, value)
    if len(name) > MAX_NAME_LENGTH:
        raise SignInRefused(f"your user name is over {MAX_NAME_LENGTH} characters long")
    if not _is_usable(name):
        raise SignInRefused(
            f"{name!a} cannot be a user name: it starts with system:, or has a hidden character"
        )
    return name


def _groups(claims: Mapping[str, object], settings: SignInSettings) -> list[str]:
    """A group that cannot be used is left out, which can only take rights away."""
    claim = settings.oidc_groups_claim
    given = claims.get(claim)
    values = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(values, list) or not all(isinstance(each, str) for each in values):
        raise SignInRefused(
            f'the claim "{claim}" is neither a name nor a list of names: check '
            "JANGAR_OIDC_GROUPS_CLAIM"
        )
    names = {_prefixed(settings.oidc_groups_prefix, each) for each in values if each}
    groups = sorted(filter(_is_usable, names))
    if len(json.dumps(groups)) > MAX_GROUPS_BYTES:
        raise SignInRefused(
            f"the names of your {len(groups):,} groups are over {MAX_GROUPS_BYTES // 1024} KiB: "
            "have the provider send only the groups that Jangar needs"
        )
    return groups


def _prefixed(prefix: str, value: str) -> str:
    return value if prefix == NO_PREFIX else prefix + value


def _is_usable(name: str) -> bool:
    return name.isprintable() and name == name.strip() and not is_reserved(name)
