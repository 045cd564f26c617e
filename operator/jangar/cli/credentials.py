"""NATS credentials for what runs outside Jangar: who gets them, who signs them, and their file."""

import os
import re
import stat
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Final

from jangar.cli.connection import in_cluster
from jangar.cli.files import read_bytes
from jangar.cli.terminal import progress
from jangar.errors import JangarError

if TYPE_CHECKING:
    from jangar.comms.auth.rights import Rights
    from jangar.comms.auth.signer import Signer
    from jangar.kube.client import KubeClient

_LONGEST: Final = timedelta(days=366)
_UNITS: Final = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}
_MAX_FILE_BYTES: Final = 1 << 20
_LABEL: Final = "[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
_NAME: Final = rf"(?=.{{1,253}}$){_LABEL}(\.{_LABEL})*"
_CHANNEL: Final = r"[\w-]{1,63}"


class CredentialsRole(StrEnum):
    PUBLISHER = "publisher"
    BRIDGE = "bridge"
    WORKER = "worker"


#: What the name of each role's holder is the name of, and its form.
_NAMED: Final = {
    CredentialsRole.PUBLISHER: ("workflow", _NAME),
    CredentialsRole.BRIDGE: ("channel", _CHANNEL),
    CredentialsRole.WORKER: ("pool", _NAME),
}


@dataclass(frozen=True)
class Holder:
    role: CredentialsRole
    namespace: str
    name: str | None
    general: bool

    def __post_init__(self) -> None:
        named, form = _NAMED[self.role]
        _check("namespace", _LABEL, self.namespace)
        if self.name is not None:
            _check(named, form, self.name)
        elif self.role is not CredentialsRole.PUBLISHER:
            raise JangarError(f"name its {named}: jangar credentials {self.role} {named.upper()}")
        if self.general and self.role is not CredentialsRole.PUBLISHER:
            raise JangarError("--general is only for a publisher")

    def __str__(self) -> str:
        return f"{self.role} {self.namespace}/{self.name or '*'}"


@dataclass(frozen=True)
class Issuer:
    signer: "Signer"
    #: The namespaces whose general channel is off, or `*`.
    general_channel_off: frozenset[str]

    @classmethod
    def of(cls, signer: "Signer", variable: Callable[[str], str | None]) -> "Issuer":
        """`variable` looks up the operator's settings, where the key came from."""
        names = (variable("JANGAR_GENERAL_CHANNEL_OFF") or "").split(",")
        return cls(signer, frozenset(map(str.strip, names)))

    def issue(self, holder: Holder, expires_at: datetime) -> str:
        return self.signer.issue(str(holder), self._rights_of(holder), expires_at)

    def _rights_of(self, holder: Holder) -> "Rights":
        from jangar.comms.auth import rights

        if holder.general and self.general_channel_off & {holder.namespace, "*"}:
            raise JangarError(
                f'the general channel is off for "{holder.namespace}": drop --general'
            )
        match holder:
            case Holder(CredentialsRole.BRIDGE, namespace, str(channel)):
                return rights.of_bridge(namespace, channel)
            case Holder(CredentialsRole.WORKER, namespace, str(pool)):
                return rights.of_worker(namespace, pool)
        return rights.of_publisher(holder.namespace, holder.name, general=holder.general)


def find_issuer(
    key_file: Path | None, account: str | None, jangar_namespace: str, context: str | None
) -> Issuer:
    """With the key in that file, or else with the release's."""
    if key_file:
        return Issuer.of(_signer_in(key_file, account), os.environ.get)

    from jangar.installation.signing import InstalledOperator

    async def read(kube: "KubeClient", namespace: str) -> Issuer:
        operator = await InstalledOperator.find(kube, namespace)
        return Issuer.of(await operator.signer(), operator.variable)

    try:
        return in_cluster(context, jangar_namespace, read)
    except JangarError as error:
        raise JangarError(
            f"cannot get the signing key: {error}. Give it with --signing-key, or ask one of "
            "Jangar's admins to run this command"
        ) from error


def parse_lifetime(text: str) -> timedelta:
    if not (found := re.fullmatch("([1-9][0-9]{0,7})([smhd])", text)):
        raise JangarError(f"--valid-for takes a time such as 15m, 12h or 90d, not {text!r}")
    lifetime = timedelta(**{_UNITS[found[2]]: int(found[1])})
    if lifetime > _LONGEST:
        raise JangarError(f"--valid-for may be {_LONGEST.days}d at most")
    return lifetime


def write_private(file: Path, text: str) -> None:
    try:
        with open(file, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            if stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                os.fchmod(stream.fileno(), 0o600)  # It may have been there, open to all.
            stream.write(text)
    except OSError as error:
        raise JangarError(f"cannot write {file}: {error.strerror}") from error


def _signer_in(key_file: Path, account: str | None) -> "Signer":
    from jangar.comms.auth.keys import InvalidKey
    from jangar.comms.auth.signer import Signer

    creds_file = None if account else os.environ.get("JANGAR_NATS_CREDS")
    creds = _text_of(Path(creds_file)) if creds_file else None
    try:
        signer = Signer.parse(_text_of(key_file), account, creds)
    except InvalidKey as error:
        raise InvalidKey(f"cannot sign with {key_file}: {error}") from error
    if not (account or creds):
        progress("This is taken for an account's own key. A signing key needs --account too.")
    return signer


def _text_of(file: Path) -> str:
    return read_bytes(file, _MAX_FILE_BYTES).decode(errors="replace")


def _check(named: str, form: str, name: str) -> None:
    if not re.fullmatch(form, name, re.ASCII):
        raise JangarError(f"{name!r} cannot be the name of a {named}")
