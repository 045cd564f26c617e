"""The two ways to sign in to GitHub: a token, or an App that trades its key for tokens."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Final, TypeAlias

import jwt

from jangar.sources.credentials import BadCredentials, Token, token_in

#: The keys of an App's Secret, which are the ones that Flux reads.
APP_ID_KEY: Final = "githubAppID"
PRIVATE_KEY_KEY: Final = "githubAppPrivateKey"


@dataclass(frozen=True)
class App:
    id: str
    private_key: str = field(repr=False)

    @property
    def account(self) -> str:
        return hashlib.sha256(f"{self.id} {self.private_key}".encode()).hexdigest()

    def sign(self, now: datetime) -> str:
        """Make a JWT for the App itself. GitHub allows 10 minutes, and its clock may be off."""
        seconds = int(now.timestamp())
        claims = {"iss": self.id, "iat": seconds - 60, "exp": seconds + 8 * 60}
        try:
            return jwt.encode(claims, self.private_key, algorithm="RS256")
        except (jwt.PyJWTError, ValueError, TypeError, AttributeError):
            raise BadCredentials(
                f'has no RSA private key under "{PRIVATE_KEY_KEY}": put the App\'s .pem file there'
            ) from None


Credentials: TypeAlias = Token | App


def credentials_in(secret: Mapping[str, str], key: str = "token") -> Credentials:
    """Return an App if the Secret holds a private key, or else the token under `key`."""
    if PRIVATE_KEY_KEY not in secret:
        return token_in(secret, key)
    if not (app_id := secret.get(APP_ID_KEY, "").strip()):
        raise BadCredentials(f'has no key "{APP_ID_KEY}": add the App\'s ID')
    app = App(app_id, secret[PRIVATE_KEY_KEY])
    # Sign once, so that an unusable key is refused now and not during a later call.
    app.sign(datetime.fromtimestamp(0, UTC))
    return app
