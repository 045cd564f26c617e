"""The tokens that authenticate calls to a tracker or a forge."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from jangar.errors import JangarError


class BadCredentials(JangarError):
    """A Secret lacks a credential. The message is worded to follow the Secret's name."""


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)

    @property
    def account(self) -> str:
        return hashlib.sha256(self.value.encode()).hexdigest()


@dataclass(frozen=True)
class ExpiringToken:
    token: Token
    expires_at: datetime


def token_in(secret: Mapping[str, str], key: str) -> Token:
    if key not in secret:
        raise BadCredentials(f'has no key "{key}": add it')
    value = secret[key].strip()
    if not (value and value.isascii() and value.isprintable()):
        raise BadCredentials(f'has no token under "{key}": put one there, on one line')
    return Token(value)
