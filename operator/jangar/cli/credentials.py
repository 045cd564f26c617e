"""Issues NATS credentials to publishers, bridges and workers that run outside Jangar."""

import os
import re
import stat
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Final

from jangar.cli.connection import with_cluster
from jangar.cli.files import read_bytes
from jangar.cli.terminal import progress
from jangar.errors import JangarError

if TYPE_CHECKING:
    from jangar.comms.auth.rights import Rights
    from jangar.comms.auth.signer import Signer
    from jangar.kube.client import KubeClient

_MAX_LIFETIME: Final = timedelta(days=366)
_UNITS: Final = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}
_MAX_FILE_BYTES: Final = 1 << 20
_LABEL: Final = "[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
_NAME: Final = rf"(?=.{{1,253}}$){_LABEL}(\.{_LABEL})*"
_CHANNEL: Final = r"[\w-]{1,63}"


class CredentialsRole(StrEnum):
    PUBLISHER = "publisher"
    BRIDGE = "bridge"
    WORKER = "worker"


#: For each role: what its NAME argument names, and the pattern that the name must match.
_NAME_RULES: Final = {
    CredentialsRole.PUBLISHER: ("workflow", _NAME),
    CredentialsRole.BRIDGE: ("channel", _CHANNEL),
    CredentialsRole.WORKER: ("pool", _NAME),
}


@dataclass(frozen=True)
class CredentialsHolder:
    role: CredentialsRole
    namespace: str
    name: str | None
    general: bool

    def __post_init__(self) -> None:
        noun, pattern = _NAME_RULES[self.role]
        _check_name("namespace", _LABEL, self.namespace)
        if self.name is not None:
            _check_name(noun, pattern, self.name)
        elif self.role is not CredentialsRole.PUBLISHER:
            raise JangarError(f"name its {noun}: jangar credentials {self.role} {noun.upper()}")
        if self.general and self.role is not CredentialsRole.PUBLISHER:
            raise JangarError("--general is only for a publisher")

    def __str__(self) -> str:
        return f"{self.role} {self.namespace}/{self.name or '*'}"


@dataclass(frozen=True)
class CredentialsIssuer:
    signer: "Signer"
    #: The namespaces for which the general channel is off. `*` stands for all of them.
    general_channel_off: frozenset[str]

    @classmethod
    def from_env(cls, signer: "Signer", env: Mapping[str, str | None]) -> "CredentialsIssuer":
        """`env` is the operator's environment, or the user's if the key came from a file."""
        names = (env.get("JANGAR_GENERAL_CHANNEL_OFF") or "").split(",")
        return cls(signer, frozenset(map(str.strip, names)))

    def issue(self, holder: CredentialsHolder, expires_at: datetime) -> str:
        return self.signer.issue(str(holder), self._permissions_for(holder), expires_at)

    def _permissions_for(self, holder: CredentialsHolder) -> "Rights":
        from jangar.comms.auth import rights

        if holder.general and self.general_channel_off & {holder.namespace, "*"}:
            raise JangarError(
                f'the general channel is off for "{holder.namespace}": drop --general'
            )
        match holder:
            case CredentialsHolder(CredentialsRole.BRIDGE, namespace, str(channel)):
                return rights.of_bridge(namespace, channel)
            case CredentialsHolder(CredentialsRole.WORKER, namespace, str(pool)):
                return rights.of_worker(namespace, pool)
        return rights.of_publisher(holder.namespace, holder.name, general=holder.general)


def find_issuer(
    key_file: Path | None, account: str | None, jangar_namespace: str, context: str | None
) -> CredentialsIssuer:
    """Returns an issuer with the key in `key_file`, or else with the installed release's key."""
    if key_file:
        return CredentialsIssuer.from_env(_load_signer(key_file, account), os.environ)

    from jangar.installation.signing import InstalledOperator

    async def read(kube: "KubeClient", namespace: str) -> CredentialsIssuer:
        operator = await InstalledOperator.find(kube, namespace)
        return CredentialsIssuer.from_env(await operator.signer(), operator.env)

    try:
        return with_cluster(context, jangar_namespace, read)
    except JangarError as error:
        raise JangarError(
            f"cannot get the signing key: {error}. Give it with --signing-key, or ask one of "
            "Jangar's admins to run this command"
        ) from error


def parse_lifetime(text: str) -> timedelta:
    if not (found := re.fullmatch("([1-9][0-9]{0,7})([smhd])", text)):
        raise JangarError(f"--valid-for takes a time such as 15m, 12h or 90d, not {text!r}")
    lifetime = timedelta(**{_UNITS[found[2]]: int(found[1])})
    if lifetime > _MAX_LIFETIME:
        raise JangarError(f"--valid-for may be {_MAX_LIFETIME.days}d at most")
    return lifetime


def write_private(file: Path, text: str) -> None:
    """Writes a file that only its owner can read."""
    try:
        with open(file, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            if stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                # The file may already have existed, with wider permissions.
                os.fchmod(stream.fileno(), 0o600)
            stream.write(text)
    except OSError as error:
        raise JangarError(f"cannot write {file}: {error.strerror}") from error


def _load_signer(key_file: Path, account: str | None) -> "Signer":
    from jangar.comms.auth.keys import InvalidKey
    from jangar.comms.auth.signer import Signer

    creds_file = None if account else os.environ.get("JANGAR_NATS_CREDS")
    creds = _read_text(Path(creds_file)) if creds_file else None
    try:
        signer = Signer.parse(_read_text(key_file), account, creds)
    except InvalidKey as error:
        raise InvalidKey(f"cannot sign with {key_file}: {error}") from error
    if not (account or creds):
        progress("Assuming that this is an account's own key. A signing key needs --account too.")
    return signer


def _read_text(file: Path) -> str:
    return read_bytes(file, _MAX_FILE_BYTES).decode(errors="replace")


def _check_name(noun: str, pattern: str, name: str) -> None:
    if not re.fullmatch(pattern, name, re.ASCII):
        raise JangarError(f"{name!r} cannot be the name of a {noun}")
