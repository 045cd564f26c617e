"""A pod's volumes, each as a folder on the host."""

from dataclasses import dataclass
from pathlib import Path

from jangar.dev.node.host import NotYet
from jangar.dev.node.pod_data import Sources
from jangar.kube.kinds import CONFIG_MAP, SECRET, Json

_PROJECTIONS = ("configMap", "secret", "downwardAPI")


@dataclass(frozen=True)
class Volume:
    folder: Path
    read_only: bool


async def set_up_volumes(sources: Sources, parent: Path) -> dict[str, Volume]:
    """Every volume that a container mounts, by name."""
    spec = sources.pod["spec"]
    containers = [*spec.get("initContainers", ()), *spec["containers"]]
    mounted = {mount["name"] for each in containers for mount in each.get("volumeMounts", ())}
    volumes = {}
    for volume in spec.get("volumes", ()):
        if (name := volume["name"]) in mounted:
            try:
                volumes[name] = await _set_up(volume, sources, parent / name)
            except NotYet as error:
                raise NotYet(f'MountVolume.SetUp failed for volume "{name}" : {error}') from error
    return volumes


async def _set_up(volume: Json, sources: Sources, folder: Path) -> Volume:
    kind = next(key for key in volume if key != "name")
    options = volume[kind]
    if kind == "persistentVolumeClaim":
        claim = sources.host.claim_folder(sources.namespace, options["claimName"])
        return Volume(claim, options.get("readOnly", False))
    if kind not in ("emptyDir", "projected", *_PROJECTIONS):
        raise NotYet(f"the stand-in node has no {kind} volumes")
    folder.mkdir(parents=True, exist_ok=True)
    if kind == "emptyDir":
        return Volume(folder, read_only=False)
    for projection in options.get("sources") or () if kind == "projected" else [{kind: options}]:
        for item, content in await _files(projection, sources):
            path = folder / item["path"]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_bytes(content)
            path.chmod(item.get("mode", options["defaultMode"]))
    return Volume(folder, read_only=True)


async def _files(projection: Json, sources: Sources) -> list[tuple[Json, bytes]]:
    """Each file's entry, with `path` and perhaps `mode`, and its content."""
    match projection:
        case {"serviceAccountToken": token}:
            return [(token, await sources.token(token))]
        case {"downwardAPI": fields}:
            return [(item, sources.field(item).encode()) for item in fields.get("items", ())]
        case {"secret": source}:
            kind, name = SECRET, source.get("secretName") or source["name"]
        case {"configMap": source}:
            kind, name = CONFIG_MAP, source["name"]
        case _:
            raise NotYet(f"the stand-in node cannot project {', '.join(projection)}")
    optional = source.get("optional", False)
    keys = await sources.read(kind, name, optional=optional)
    items = source.get("items") or [{"key": key, "path": key} for key in keys]
    if not optional and (missing := [item["key"] for item in items if item["key"] not in keys]):
        raise NotYet(f"{kind.name.lower()} references non-existent key: {missing[0]}")
    return [(item, keys[item["key"]]) for item in items if item["key"] in keys]
