"""A NATS credentials file, which holds a user's JWT and seed. It can be read without any key."""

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
    """Returns the prefix of the reply subjects that only this public key may subscribe to."""
    return f"{REPLIES}.{user}"


@dataclass(frozen=True)
class Creds:
    jwt: str
    seed: str = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises `ValueError` if the text is not a credentials file."""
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
        """The prefix of the reply subjects that a client with these credentials can receive on."""
        own = replies_of(self._claims.get("sub", ""))
        return own if f"{own}.>" in self._allowed("sub") else REPLIES

    def may(self, verb: Literal["pub", "sub"], subject: str) -> bool:
        """Returns False only if the server is certain to refuse the publish or subscribe."""
        allowed = self._allowed(verb)
        # A subscribe permission can name a queue group after a space.
        return not allowed or any(matches(each.partition(" ")[0], subject) for each in allowed)

    def _allowed(self, verb: str) -> list[str]:
        rights = self._claims.get("nats", {})
        # The `resp` permission allows replies on subjects that are not in the allow list.
        may_reply = verb == "pub" and rights.get("resp")
        return [] if may_reply else rights.get(verb, {}).get("allow") or []

    @cached_property
    def _claims(self) -> dict[str, Any]:
        """Decodes the JWT without verifying it. The server will refuse an unreadable one."""
        try:
            return dict(json.loads(base64.urlsafe_b64decode(self.jwt.split(".")[1] + "==")))
        except (ValueError, IndexError, TypeError):
            return {}
