"""A NATS credentials file: a user's JWT, and the seed that proves it. Reading one needs no key."""

import base64
import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Final, Literal, Self

from jangar.comms.subjects import matches

_FILE: Final = re.compile(
    r"BEGIN NATS USER JWT.*\n\s*(\S+)\s(?:.*\n)*?.*BEGIN USER NKEY SEED.*\n\s*(SU[A-Z2-7]{56})\b"
)
REPLIES: Final = "_INBOX"


def replies_of(user: str) -> str:
    """The prefix of the reply subjects that only the holder of this public key may listen to."""
    return f"{REPLIES}.{user}"


@dataclass(frozen=True)
class Creds:
    jwt: str
    seed: str = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises `ValueError`."""
        if not (found := _FILE.search(text)):
            raise ValueError("not a NATS credentials file with a user JWT and a seed")
        return cls(*found.groups())

    @property
    def text(self) -> str:
        return (
            f"-----BEGIN NATS USER JWT-----\n{self.jwt}\n------END NATS USER JWT------\n\n"
            f"-----BEGIN USER NKEY SEED-----\n{self.seed}\n------END USER NKEY SEED------\n"
        )

    @property
    def account(self) -> str | None:
        return self._claims.get("nats", {}).get("issuer_account") or self._claims.get("iss")

    @property
    def expires_at(self) -> datetime | None:
        seconds = self._claims.get("exp")
        return datetime.fromtimestamp(seconds, UTC) if seconds else None

    @property
    def inbox_prefix(self) -> str:
        """Where answers can reach a client with these credentials."""
        own = replies_of(self._claims.get("sub", ""))
        return own if f"{own}.>" in self._allowed("sub") else REPLIES

    def may(self, verb: Literal["pub", "sub"], subject: str) -> bool:
        """False only where the server is sure to refuse."""
        allowed = self._allowed(verb)
        # A right to subscribe can name a queue after a space.
        return not allowed or any(matches(each.partition(" ")[0], subject) for each in allowed)

    def _allowed(self, verb: str) -> list[str]:
        rights = self._claims.get("nats", {})
        may_answer = verb == "pub" and rights.get("resp")  # on subjects that no list has
        return [] if may_answer else rights.get(verb, {}).get("allow") or []

    @cached_property
    def _claims(self) -> dict[str, Any]:
        """Unchecked. It is for the server to refuse a token that cannot be read."""
        try:
            return dict(json.loads(base64.urlsafe_b64decode(self.jwt.split(".")[1] + "==")))
        except (ValueError, IndexError, TypeError):
            return {}
