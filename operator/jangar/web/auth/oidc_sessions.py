"""The sessions of those who signed in with OpenID Connect.

The cookie holds only a random token. The user and the groups are in the session's Lease, so their
size does not matter to the browser, and deleting the Lease ends the session on every replica.
"""

import hmac
import json
import secrets
from typing import Final

from jangar.oidc.claims import Identity
from jangar.resources.base import GROUP
from jangar.settings.sign_in import SignInSettings
from jangar.web.auth.kube_auth import User
from jangar.web.auth.session_leases import SessionLeases

SESSION_TOKEN_PREFIX: Final = "jangar-session."
_USER: Final = f"{GROUP}/user"
_SIGNATURE: Final = f"{GROUP}/signature"


class OidcSessions:
    def __init__(self, leases: SessionLeases, settings: SignInSettings) -> None:
        self._leases = leases
        self._settings = settings

    async def start(self, identity: Identity) -> str:
        """Returns the new session's token."""
        token = SESSION_TOKEN_PREFIX + secrets.token_urlsafe(32)
        user = User(username=identity.name, groups=identity.groups)
        text = user.model_dump_json(by_alias=True, exclude_none=True)
        annotations = {_USER: text, _SIGNATURE: self._sign(token, text)}
        await self._leases.create(token, user, self._settings.oidc_session_seconds, annotations)
        return token

    async def authenticate(self, token: str) -> User | None:
        if not self._settings.oidc_issuer_url or not (lease := await self._leases.find(token)):
            return None
        text, signature = (lease.annotations.get(key, "") for key in (_USER, _SIGNATURE))
        if not hmac.compare_digest(signature.encode(), self._sign(token, text).encode()):
            return None
        return User.model_validate_json(text)

    def _sign(self, token: str, user: str) -> str:
        """The right to write Leases must not be enough to make up a session.

        The settings are signed too, so a name does not outlast the rules by which it was made.
        """
        settings = self._settings
        assert settings.oidc_client_secret
        signed = (
            *(token, user, settings.oidc_issuer_url, settings.oidc_client_id),
            *(settings.oidc_username_claim, settings.oidc_username_prefix),
            *(settings.oidc_groups_claim, settings.oidc_groups_prefix),
        )
        key = settings.oidc_client_secret.get_secret_value().encode()
        return hmac.new(key, json.dumps(signed).encode(), "sha256").hexdigest()
