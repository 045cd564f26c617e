"""Reads a release's NATS signing key from the cluster, with the caller's own permissions."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Self

from jangar.comms.auth.keys import InvalidKey
from jangar.comms.auth.signer import Signer
from jangar.errors import JangarError
from jangar.installation.objects import OPERATOR_SELECTOR
from jangar.kube.client import KubeClient
from jangar.kube.kinds import DEPLOYMENT, Json
from jangar.kube.secrets import find_secret


@dataclass(frozen=True)
class InstalledOperator:
    """The operator's Deployment, whose variables and volumes show which Secrets hold its keys."""

    kube: KubeClient
    namespace: str
    #: The environment variables. The value is None for one that is set by `valueFrom`.
    env: Mapping[str, str | None]
    #: The Secret and the key behind each mounted file, by the file's path.
    files: Mapping[str, tuple[str, str]]

    @classmethod
    async def find(cls, kube: KubeClient, namespace: str) -> Self:
        found = await kube.list(DEPLOYMENT, namespace, labels=OPERATOR_SELECTOR)
        if len(found) != 1:
            raise JangarError(
                f'there are {len(found) or "no"} releases of Jangar in "{namespace}", which '
                "--jangar-namespace or JANGAR_NAMESPACE names"
            )
        pod = found[0]["spec"]["template"]["spec"]
        env = {each["name"]: each.get("value") for each in pod["containers"][0].get("env", [])}
        return cls(kube, namespace, env, secret_files(pod))

    async def signer(self) -> Signer:
        key = await self._read_file("JANGAR_NATS_SIGNING_KEY")
        if key is None:
            raise JangarError(f'the operator in "{self.namespace}" has none from a Secret')
        account = self.env.get("JANGAR_NATS_ACCOUNT")
        creds = None if account else await self._read_file("JANGAR_NATS_CREDS")
        try:
            return Signer.parse(key, account, creds)
        except InvalidKey as error:
            raise InvalidKey(f'the one in "{self.namespace}" cannot sign: {error}') from error

    async def _read_file(self, variable: str) -> str | None:
        """Returns the content of the file that this variable names, read from its Secret."""
        if not (source := self.files.get(self.env.get(variable) or "")):
            return None
        name, key = source
        secret = await find_secret(self.kube, self.namespace, name)
        if secret is None or key not in secret.values:
            raise JangarError(f'"{self.namespace}" has no Secret "{name}" with the key "{key}"')
        return secret.value(key)


def secret_files(pod: Json) -> dict[str, tuple[str, str]]:
    """Maps the path of each projected file in a pod's spec to its Secret's name and key."""
    volumes = {each["name"]: each.get("projected", {}) for each in pod.get("volumes", [])}
    return {
        str(PurePosixPath(mount["mountPath"], item["path"])): (secret["name"], item["key"])
        for mount in pod["containers"][0].get("volumeMounts", [])
        for source in volumes[mount["name"]].get("sources", [])
        if (secret := source.get("secret"))
        for item in secret.get("items", [])
    }
