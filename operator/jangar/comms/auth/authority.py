"""The keys of a new NATS that asks for credentials: the chart's, or the local stack's."""

import base64
import hashlib
from typing import Final

import nkeys

from jangar.comms.auth.keys import KeyPair, KeyRole
from jangar.comms.auth.signer import UNLIMITED, Signer

#: For the server to include. It holds no seed.
SERVER_CONFIG: Final = "auth.conf"
#: For Jangar's servers, with all rights.
CREDS: Final = "jangar.creds"
SIGNING_KEY: Final = "signing.key"

_LIMITS: Final = ("subs", "data", "payload", "conn")
_JETSTREAM_LIMITS: Final = ("mem_storage", "disk_storage", "streams", "consumer")


def new_authority() -> dict[str, str]:
    """The three files, by name. The root keys are not kept, so nobody can add an account."""
    operator, signing = KeyPair.new(KeyRole.OPERATOR), KeyPair.new(KeyRole.ACCOUNT)
    system, account = _keyless_account("system"), _keyless_account("jangar")
    root = {"type": "operator", "system_account": system}
    ours = _account(*_LIMITS, *_JETSTREAM_LIMITS) | {"signing_keys": [signing.public]}
    config = f"""\
operator: "{operator.vouch(operator.public, "jangar", root)}"
system_account: "{system}"
resolver: MEMORY
resolver_preload: {{
  {system}: "{operator.vouch(system, "system", _account(*_LIMITS))}"
  {account}: "{operator.vouch(account, "jangar", ours)}"
}}
"""
    creds = Signer(signing, account).issue("jangar", None, None)
    return {SERVER_CONFIG: config, CREDS: creds, SIGNING_KEY: f"{signing.seed}\n"}


def _keyless_account(name: str) -> str:
    """A public key that is a hash, so that nobody has its seed.

    JetStream files its data under it. As it never changes, new keys find the old streams.
    """
    raw = bytes([KeyRole.ACCOUNT]) + hashlib.sha256(name.encode()).digest()
    return base64.b32encode(raw + nkeys.crc16(raw).to_bytes(2, "little")).decode()


def _account(*unlimited: str) -> dict[str, object]:
    return {"type": "account", "limits": dict.fromkeys(unlimited, UNLIMITED)}
