"""Turns a container's spec into the process that stands in for it."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import jangar
from jangar.dev.node.container.environment import expand
from jangar.dev.node.container.mounts import Mount, is_within
from jangar.dev.node.host import NodeContext, PodSetupError
from jangar.dev.node.volumes import VolumeFolder
from jangar.dev.programs import script_folders
from jangar.kube.kinds import Json

_IMAGE_RUNNER = "/jangar/runner"
#: Programs in this subfolder of the shared folder replace the installed ones, as a new image would.
_SHARED_PROGRAMS = "bin"
_SYSTEM_PATH = ("/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin")


@dataclass(frozen=True)
class ProcessSpec:
    """How the supervisor starts a container's process. It is sent as JSON."""

    argv: Sequence[str]
    env: Mapping[str, str]
    cwd: str
    new_root: str | None
    mounts: Sequence[Mount]


def build_process_spec(
    context: NodeContext,
    container: Json,
    variables: Mapping[str, str],
    volumes: Mapping[str, VolumeFolder],
    message_file: Path,
) -> ProcessSpec:
    command = [*container.get("command", ()), *container.get("args", ())]
    if not command:
        raise PodSetupError("no command specified: the stand-in node ignores images")
    argv = [expand(word, variables) for word in command]
    path = [*script_folders(), *_SYSTEM_PATH]
    # If the folder is a link, a running container keeps its programs when the link is changed.
    if (programs := (context.shared / _SHARED_PROGRAMS).resolve()).is_dir():
        path.insert(0, str(programs))
        if (program := programs / PurePosixPath(argv[0]).name).is_file():
            argv[0] = str(program)
    env = {"PATH": os.pathsep.join(path), "HOME": "/", **variables}
    cwd = container.get("workingDir", "/")

    message_file.parent.mkdir(parents=True, exist_ok=True)
    message_file.write_bytes(b"")
    mounts = [
        _mount(entry, volumes[entry["name"]], variables)
        for entry in container.get("volumeMounts", ())
    ]
    mounts.append(Mount(str(message_file), _absolute(container["terminationMessagePath"]), False))
    if not any(mount.target == _IMAGE_RUNNER for mount in mounts):
        mounts.append(Mount(str(context.runner), _IMAGE_RUNNER, True))
    mounts += _mounts_to_keep_visible(context.shared, mounts)
    if context.new_root:
        return ProcessSpec(argv, env, cwd, str(context.new_root), mounts)

    env = {"TMPDIR": "/tmp", **env}
    return ProcessSpec(
        argv=[to_host_path(word, mounts) for word in argv],
        env={
            name: text if name == "PATH" else to_host_path(text, mounts)
            for name, text in env.items()
        },
        cwd=to_host_path(cwd, mounts),
        new_root=None,
        mounts=(),
    )


def to_host_path(text: str, mounts: Sequence[Mount]) -> str:
    """Turn a path inside a volume into its path on the host. Any other text is left as it is."""
    holding = [mount for mount in mounts if is_within(text, mount.target)]
    if not holding:
        return text
    innermost = max(holding, key=lambda mount: len(mount.target))
    return innermost.source + text.removeprefix(innermost.target)


def _mount(entry: Json, volume: VolumeFolder, variables: Mapping[str, str]) -> Mount:
    inner = PurePosixPath(entry.get("subPath") or expand(entry.get("subPathExpr", ""), variables))
    source = volume.folder / inner
    if not source.resolve().is_relative_to(volume.folder):
        raise PodSetupError(f'subPath "{inner}" leaves the volume "{entry["name"]}"')
    if not source.exists():
        source.mkdir(parents=True)
    read_only = volume.read_only or entry.get("readOnly", False)
    return Mount(str(source), _absolute(entry["mountPath"]), read_only)


def _mounts_to_keep_visible(shared: Path, mounts: Sequence[Mount]) -> list[Mount]:
    """Mounts for Python, Jangar and the shared folder, if a volume such as /tmp would hide them."""
    needed = {sys.prefix, sys.base_prefix, str(Path(jangar.__file__).parent), str(shared)}
    return [
        Mount(path, path, read_only=path != str(shared))
        for path in sorted(needed | {os.path.realpath(path) for path in needed})
        if any(is_within(path, mount.target) and path != mount.target for mount in mounts)
    ]


def _absolute(path: str) -> str:
    return os.path.normpath("/" + path.lstrip("/"))
