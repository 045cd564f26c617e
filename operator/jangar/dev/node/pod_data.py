"""Reads the values of a pod's variables and files: Secrets, ConfigMaps, its fields and tokens."""

import base64
import re
from dataclasses import dataclass

from jangar.dev.folder import LOOPBACK
from jangar.dev.node.host import NodeContext, PodSetupError, retry_while_unavailable
from jangar.kube.kinds import CONFIG_MAP, SECRET, SERVICE_ACCOUNT, Json, Kind


@dataclass(frozen=True)
class PodDataReader:
    context: NodeContext
    pod: Json

    @property
    def namespace(self) -> str:
        return str(self.pod["metadata"]["namespace"])

    async def read(self, kind: Kind, name: str, *, optional: bool) -> dict[str, bytes]:
        """The data of a Secret or a ConfigMap, by key."""
        found = await retry_while_unavailable(
            lambda: self.context.kube.get(kind, self.namespace, name)
        )
        if found is None:
            if optional:
                return {}
            raise PodSetupError(f'{kind.name.lower()} "{name}" not found')
        text = found.get("data", {}) if kind == CONFIG_MAP else {}
        encoded = found.get("data" if kind == SECRET else "binaryData", {})
        return {key: value.encode() for key, value in text.items()} | {
            key: base64.b64decode(value or "") for key, value in encoded.items()
        }

    def field(self, selector: Json) -> str:
        """The value of a `fieldRef`."""
        if "fieldRef" not in selector:
            raise PodSetupError("the stand-in node supports only fieldRef, Secrets and ConfigMaps")
        path = selector["fieldRef"]["fieldPath"]
        if entry := re.fullmatch(r"metadata\.(labels|annotations)\['(.*)'\]", path):
            return str(self.pod["metadata"].get(entry[1], {}).get(entry[2], ""))
        section, key = path.split(".")
        if section == "status":
            return LOOPBACK  # The only status fields that a fieldRef may name are IP addresses.
        if key in ("labels", "annotations"):
            entries = sorted(self.pod[section].get(key, {}).items())
            return "\n".join(f'{name}="{value}"' for name, value in entries)
        return str(self.pod[section].get(key, ""))

    async def token(self, projection: Json) -> bytes:
        """Request a token of the pod's service account, bound to the pod."""
        metadata = self.pod["metadata"]
        request = {
            "audiences": [projection["audience"]] if "audience" in projection else [],
            "expirationSeconds": projection.get("expirationSeconds"),
            "boundObjectRef": {"kind": "Pod", "name": metadata["name"], "uid": metadata["uid"]},
        }
        path = SERVICE_ACCOUNT.path(self.namespace, self.pod["spec"]["serviceAccountName"], "token")
        reply = await retry_while_unavailable(
            lambda: self.context.kube.call("POST", path, body={"spec": request})
        )
        return str(reply["status"]["token"]).encode()
