"""A container's variables, and Kubernetes' `$(VAR)` expansion."""

import os
import re
from collections.abc import Mapping

from jangar.dev.folder import LOOPBACK
from jangar.dev.node.host import PodSetupError
from jangar.dev.node.pod_data import PodDataReader
from jangar.kube.kinds import CONFIG_MAP, SECRET, Json

_REFERENCE = re.compile(r"\$\$|\$\(([^)]*)\)")


def expand(text: str, variables: Mapping[str, str]) -> str:
    """`$(NAME)` becomes its value and `$$` becomes `$`. An unknown name stays as it is."""
    return _REFERENCE.sub(
        lambda found: "$" if found[1] is None else variables.get(found[1], found[0]), text
    )


async def environment_of(container: Json, reader: PodDataReader) -> dict[str, str]:
    variables = {
        "HOSTNAME": reader.pod["metadata"]["name"][:63],
        "KUBERNETES_SERVICE_HOST": LOOPBACK,
        "KUBERNETES_SERVICE_PORT": str(reader.context.api_port),
    }
    for entry in container.get("envFrom", ()):
        kind = SECRET if "secretRef" in entry else CONFIG_MAP
        source = entry.get("secretRef") or entry["configMapRef"]
        keys = await reader.read(kind, source["name"], optional=source.get("optional", False))
        variables |= {entry.get("prefix", "") + key: os.fsdecode(keys[key]) for key in keys}
    for entry in container.get("env", ()):
        if "valueFrom" not in entry:
            variables[entry["name"]] = expand(entry.get("value", ""), variables)
        elif (value := await _value_from(entry["valueFrom"], reader)) is not None:
            variables[entry["name"]] = value
    return variables


async def _value_from(selector: Json, reader: PodDataReader) -> str | None:
    source = selector.get("secretKeyRef") or selector.get("configMapKeyRef")
    if source is None:
        return reader.field(selector)
    kind = SECRET if "secretKeyRef" in selector else CONFIG_MAP
    name, key, optional = source["name"], source["key"], source.get("optional", False)
    keys = await reader.read(kind, name, optional=optional)
    if key in keys:
        return os.fsdecode(keys[key])
    if optional:
        return None
    raise PodSetupError(f"couldn't find key {key} in {kind.name} {reader.namespace}/{name}")
