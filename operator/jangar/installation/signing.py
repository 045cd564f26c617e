"""The key with which a release signs NATS credentials, read with the caller's own rights."""

from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Self

from jangar.comms.auth.keys import InvalidKey
from jangar.comms.auth.signer import Signer
from jangar.errors import JangarError
from jangar.installation.pods import OPERATORS
from jangar.kube.client import KubeClient
from jangar.kube.kinds import DEPLOYMENT, Json
from jangar.kube.secrets import find_secret


@dataclass(frozen=True)
class InstalledOperator:
    """The chart's Deployment, whose variables and volumes lead to the Secrets."""

    kube: KubeClient
    namespace: str
    pod: Json

    @classmethod
    async def find(cls, kube: KubeClient, namespace: str) -> Self:
        found = await kube.list(DEPLOYMENT, namespace, labels=OPERATORS)
        if len(found) != 1:
            raise JangarError(
                f'there are {len(found) or "no"} releases of Jangar in "{namespace}", which '
                "--jangar-namespace or JANGAR_NAMESPACE names"
            )
        return cls(kube, namespace, found[0]["spec"]["template"]["spec"])

    def variable(self, name: str) -> str | None:
        variables = self.pod["containers"][0].get("env", [])
        return {each["name"]: each.get("value") for each in variables}.get(name)

    async def signer(self) -> Signer:
        key = await self._file("JANGAR_NATS_SIGNING_KEY")
        if key is None:
            raise JangarError(f'the operator in "{self.namespace}" has none from a Secret')
        account = self.variable("JANGAR_NATS_ACCOUNT")
        creds = None if account else await self._file("JANGAR_NATS_CREDS")
        try:
            return Signer.parse(key, account, creds)
        except InvalidKey as error:
            raise InvalidKey(f'the one in "{self.namespace}" cannot sign: {error}') from error

    async def _file(self, variable: str) -> str | None:
        """The text of the file that this variable names."""
        if not (source := secret_files(self.pod).get(self.variable(variable) or "")):
            return None
        name, key = source
        secret = await find_secret(self.kube, self.namespace, name)
        if secret is None or key not in secret.values:
            raise JangarError(f'"{self.namespace}" has no Secret "{name}" with the key "{key}"')
        return secret.value(key)


def secret_files(pod: Json) -> dict[str, tuple[str, str]]:
    """By path, the Secret and the key of each file that a pod's spec projects."""
    volumes = {each["name"]: each.get("projected", {}) for each in pod.get("volumes", [])}
    return {
        str(PurePosixPath(mount["mountPath"], item["path"])): (secret["name"], item["key"])
        for mount in pod["containers"][0].get("volumeMounts", [])
        for source in volumes[mount["name"]].get("sources", [])
        if (secret := source.get("secret"))
        for item in secret.get("items", [])
    }
