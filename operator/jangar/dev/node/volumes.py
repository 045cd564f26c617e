"""A pod's volumes, each as a folder on the host."""

from dataclasses import dataclass
from pathlib import Path

from jangar.dev.node.host import PodSetupError
from jangar.dev.node.pod_data import PodDataReader
from jangar.kube.kinds import CONFIG_MAP, SECRET, Json

_PROJECTIONS = ("configMap", "secret", "downwardAPI")


@dataclass(frozen=True)
class VolumeFolder:
    folder: Path
    read_only: bool


async def set_up_volumes(reader: PodDataReader, parent: Path) -> dict[str, VolumeFolder]:
    """Set up every volume that a container mounts, and return them by name."""
    spec = reader.pod["spec"]
    containers = [*spec.get("initContainers", ()), *spec["containers"]]
    mounted = {mount["name"] for each in containers for mount in each.get("volumeMounts", ())}
    volumes = {}
    for volume in spec.get("volumes", ()):
        if (name := volume["name"]) in mounted:
            try:
                volumes[name] = await _set_up(volume, reader, parent / name)
            except PodSetupError as error:
                raise PodSetupError(
                    f'MountVolume.SetUp failed for volume "{name}" : {error}'
                ) from error
    return volumes


async def _set_up(volume: Json, reader: PodDataReader, folder: Path) -> VolumeFolder:
    kind = next(key for key in volume if key != "name")
    options = volume[kind]
    if kind == "persistentVolumeClaim":
        claim = reader.context.claim_folder(reader.namespace, options["claimName"])
        return VolumeFolder(claim, options.get("readOnly", False))
    if kind not in ("emptyDir", "projected", *_PROJECTIONS):
        raise PodSetupError(f"the stand-in node has no {kind} volumes")
    folder.mkdir(parents=True, exist_ok=True)
    if kind == "emptyDir":
        return VolumeFolder(folder, read_only=False)
    for projection in options.get("sources") or () if kind == "projected" else [{kind: options}]:
        for item, content in await _files(projection, reader):
            path = folder / item["path"]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_bytes(content)
            path.chmod(item.get("mode", options["defaultMode"]))
    return VolumeFolder(folder, read_only=True)


async def _files(projection: Json, reader: PodDataReader) -> list[tuple[Json, bytes]]:
    """For each file, its item (with `path` and an optional `mode`) and its content."""
    match projection:
        case {"serviceAccountToken": token}:
            return [(token, await reader.token(token))]
        case {"downwardAPI": fields}:
            return [(item, reader.field(item).encode()) for item in fields.get("items", ())]
        case {"secret": source}:
            kind, name = SECRET, source.get("secretName") or source["name"]
        case {"configMap": source}:
            kind, name = CONFIG_MAP, source["name"]
        case _:
            raise PodSetupError(f"the stand-in node cannot project {', '.join(projection)}")
    optional = source.get("optional", False)
    keys = await reader.read(kind, name, optional=optional)
    items = source.get("items") or [{"key": key, "path": key} for key in keys]
    if not optional and (missing := [item["key"] for item in items if item["key"] not in keys]):
        raise PodSetupError(f"{kind.name.lower()} references non-existent key: {missing[0]}")
    return [(item, keys[item["key"]]) for item in items if item["key"] in keys]
