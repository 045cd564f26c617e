"""Generates the keys for a new NATS server with authentication, in the chart or the local stack."""

import base64
import hashlib
from typing import Final

import nkeys

from jangar.comms.auth.keys import KeyPair, KeyRole
from jangar.comms.auth.signer import UNLIMITED, Signer

#: The file that the NATS server's configuration includes. It contains no seed.
SERVER_CONFIG: Final = "auth.conf"
#: The credentials of Jangar's servers, which have all permissions.
CREDS: Final = "jangar.creds"
SIGNING_KEY: Final = "signing.key"

_LIMITS: Final = ("subs", "data", "payload", "conn")
_JETSTREAM_LIMITS: Final = ("mem_storage", "disk_storage", "streams", "consumer")


def new_authority() -> dict[str, str]:
    """Returns the contents of the three files, by file name.

    The root keys are discarded, so nobody can add an account later.
    """
    operator, signing = KeyPair.new(KeyRole.OPERATOR), KeyPair.new(KeyRole.ACCOUNT)
    system, account = _keyless_account("system"), _keyless_account("jangar")
    root = {"type": "operator", "system_account": system}
    ours = _account(*_LIMITS, *_JETSTREAM_LIMITS) | {"signing_keys": [signing.public]}
    config = f"""\
operator: "{operator.sign_jwt(operator.public, "jangar", root)}"
system_account: "{system}"
resolver: MEMORY
resolver_preload: {{
  {system}: "{operator.sign_jwt(system, "system", _account(*_LIMITS))}"
  {account}: "{operator.sign_jwt(account, "jangar", ours)}"
}}
"""
    creds = Signer(signing, account).issue("jangar", None, None)
    return {SERVER_CONFIG: config, CREDS: creds, SIGNING_KEY: f"{signing.seed}\n"}


def _keyless_account(name: str) -> str:
    """Returns an account's public key that is a hash of its name, so that nobody has its seed.

    JetStream stores its data under this key. The key never changes, so the existing streams are
    still found after the other keys are replaced.
    """
    raw = bytes([KeyRole.ACCOUNT]) + hashlib.sha256(name.encode()).digest()
    return base64.b32encode(raw + nkeys.crc16(raw).to_bytes(2, "little")).decode()


def _account(*unlimited: str) -> dict[str, object]:
    return {"type": "account", "limits": dict.fromkeys(unlimited, UNLIMITED)}
