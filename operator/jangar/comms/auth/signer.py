"""Issues credentials with an account's signing key, without any call to NATS."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Final, Self

from jangar.comms.auth.creds import Creds, replies_of
from jangar.comms.auth.keys import InvalidKey, KeyPair, KeyRole
from jangar.comms.auth.rights import Rights

#: The limit for each connection. Jangar's own clients use only a few subscriptions.
MAX_SUBSCRIPTIONS: Final = 1000
UNLIMITED: Final = -1
_SEED: Final = re.compile(r"\bS[A-Z2-7]{57}\b")
_ACCOUNT: Final = re.compile(r"A[A-Z2-7]{55}")


@dataclass(frozen=True)
class Signer:
    key: KeyPair
    #: The account's public key. `key` is either that account's own key or one of its signing keys.
    account: str

    @classmethod
    def load(cls, key_file: Path, account: str | None, creds_file: Path | None) -> Self:
        """Raises `InvalidKey` if a file cannot be read, or if the key or the account is invalid."""
        try:
            creds = creds_file.read_text(errors="replace") if creds_file and not account else None
            return cls.parse(key_file.read_text(errors="replace"), account, creds)
        except (OSError, InvalidKey) as error:
            raise InvalidKey(f"cannot sign with {key_file}: {error}") from error

    @classmethod
    def parse(cls, key_text: str, account: str | None, creds_text: str | None) -> Self:
        """`account` defaults to the account of the credentials, or else to the key's own."""
        if not (seed := _SEED.search(key_text)):
            raise InvalidKey("it holds no seed: an account's starts with SA")
        key = KeyPair.from_seed(seed[0])
        if key.role is not KeyRole.ACCOUNT:
            raise InvalidKey(f"it is the seed of a NATS {key.role.name.lower()}, not an account")
        try:
            account = account or (creds_text and Creds.parse(creds_text).account) or key.public
        except ValueError as error:
            raise InvalidKey(f"the account is not known, as the creds are {error}") from error
        if not _ACCOUNT.fullmatch(account):
            raise InvalidKey("the account must be a public key: 56 characters, the first an A")
        return cls(key, account)

    def issue(self, name: str, rights: Rights | None, expires_at: datetime | None) -> str:
        """Returns a credentials file for a new user, who may do anything if `rights` is None."""
        user = KeyPair.new(KeyRole.USER)
        claims: dict[str, object] = {"type": "user"}
        claims |= dict.fromkeys(("subs", "data", "payload"), UNLIMITED)
        if rights:
            claims["subs"] = MAX_SUBSCRIPTIONS
            claims["pub"] = {"allow": rights.publish} if rights.publish else {"deny": [">"]}
            claims["sub"] = {"allow": [*rights.subscribe, f"{replies_of(user.public)}.>"]}
        if self.account != self.key.public:
            claims["issuer_account"] = self.account
        end = int(expires_at.timestamp()) if expires_at else None
        jwt = self.key.sign_jwt(user.public, name, claims, end)
        return Creds(jwt, user.seed).text
