"""NATS's Ed25519 keys, and the JWTs that they sign."""

import base64
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Self

import nkeys

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.errors import JangarError


class InvalidKey(JangarError):
    pass


class KeyRole(IntEnum):
    OPERATOR = nkeys.PREFIX_BYTE_OPERATOR
    ACCOUNT = nkeys.PREFIX_BYTE_ACCOUNT
    USER = nkeys.PREFIX_BYTE_USER


@dataclass(frozen=True)
class KeyPair:
    role: KeyRole
    public: str
    seed: str = field(repr=False)

    @classmethod
    def new(cls, role: KeyRole) -> Self:
        return cls._of(role, secrets.token_bytes(32))

    @classmethod
    def from_seed(cls, seed: str) -> Self:
        try:
            role, raw = nkeys.decode_seed(seed.encode())
            pair = cls._of(KeyRole(role), raw)
        except (nkeys.NkeysError, ValueError):
            raise InvalidKey("it is not the seed of a NATS key") from None
        if pair.seed != seed:  # The library ignores a wrong checksum.
            raise InvalidKey("it is a seed with a wrong character")
        return pair

    def sign_jwt(
        self,
        public: str,
        name: str,
        claims: Mapping[str, object],
        expires_at: int | None = None,
        clock: Clock = SYSTEM_CLOCK,
    ) -> str:
        """Returns a JWT, signed by this key, that makes `claims` about the key `public`."""
        body = {
            "iat": int(clock.now().timestamp()),
            "iss": self.public,
            "sub": public,
            "name": name,
            "nats": {**claims, "version": 2},
            **({"exp": expires_at} if expires_at else {}),
        }
        body["jti"] = secrets.token_hex(8)
        header = {"typ": "JWT", "alg": "ed25519-nkey"}
        signed = b".".join(_encoded(_compact(part)) for part in (header, body))
        signature = nkeys.from_seed(self.seed.encode()).sign(signed)
        return (signed + b"." + _encoded(signature)).decode()

    @classmethod
    def _of(cls, role: KeyRole, raw: bytes) -> Self:
        seed = nkeys.encode_seed(raw, role)
        return cls(role, nkeys.from_seed(seed).public_key.decode(), seed.decode())


def _compact(value: object) -> bytes:
    """Encodes without spaces, because a user's JWT must fit in a 4 KiB NATS protocol line."""
    return json.dumps(value, separators=(",", ":")).encode()


def _encoded(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")
