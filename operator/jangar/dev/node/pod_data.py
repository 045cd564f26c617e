"""Where a pod's variables and files come from: Secrets, ConfigMaps and its own fields."""

import base64
import re
from dataclasses import dataclass

from jangar.dev.folder import LOOPBACK
from jangar.dev.node.host import Host, NotYet, persistently
from jangar.kube.kinds import CONFIG_MAP, SECRET, SERVICE_ACCOUNT, Json, Kind


@dataclass(frozen=True)
class Sources:
    host: Host
    pod: Json

    @property
    def namespace(self) -> str:
        return str(self.pod["metadata"]["namespace"])

    async def read(self, kind: Kind, name: str, *, optional: bool) -> dict[str, bytes]:
        """The keys of a Secret or a ConfigMap."""
        found = await persistently(lambda: self.host.kube.get(kind, self.namespace, name))
        if found is None:
            if optional:
                return {}
            raise NotYet(f'{kind.name.lower()} "{name}" not found')
        text = found.get("data", {}) if kind == CONFIG_MAP else {}
        encoded = found.get("data" if kind == SECRET else "binaryData", {})
        return {key: value.encode() for key, value in text.items()} | {
            key: base64.b64decode(value or "") for key, value in encoded.items()
        }

    def field(self, selector: Json) -> str:
        """The value of a `fieldRef`."""
        if "fieldRef" not in selector:
            raise NotYet("the stand-in node knows no source but fieldRef, Secrets and ConfigMaps")
        path = selector["fieldRef"]["fieldPath"]
        if entry := re.fullmatch(r"metadata\.(labels|annotations)\['(.*)'\]", path):
            return str(self.pod["metadata"].get(entry[1], {}).get(entry[2], ""))
        section, key = path.split(".")
        if section == "status":
            return LOOPBACK  # Only addresses can be asked for.
        if key in ("labels", "annotations"):
            entries = sorted(self.pod[section].get(key, {}).items())
            return "\n".join(f'{name}="{value}"' for name, value in entries)
        return str(self.pod[section].get(key, ""))

    async def token(self, projection: Json) -> bytes:
        metadata = self.pod["metadata"]
        request = {
            "audiences": [projection["audience"]] if "audience" in projection else [],
            "expirationSeconds": projection.get("expirationSeconds"),
            "boundObjectRef": {"kind": "Pod", "name": metadata["name"], "uid": metadata["uid"]},
        }
        path = SERVICE_ACCOUNT.path(self.namespace, self.pod["spec"]["serviceAccountName"], "token")
        reply = await persistently(
            lambda: self.host.kube.call("POST", path, body={"spec": request})
        )
        return str(reply["status"]["token"]).encode()
