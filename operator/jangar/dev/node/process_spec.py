"""Turns a container's spec into the process that stands in for it."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import jangar
from jangar.dev.node.environment import expand
from jangar.dev.node.host import Host, NotYet
from jangar.dev.node.mounts import Mount, is_within
from jangar.dev.node.volumes import Volume
from jangar.dev.programs import script_folders
from jangar.kube.kinds import Json

_IMAGE_RUNNER = "/jangar/runner"
#: Programs in this subfolder of the shared folder replace the installed ones, as a new image would.
_SHARED_PROGRAMS = "bin"
_SYSTEM_PATH = ("/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin")


@dataclass(frozen=True)
class Launch:
    """What the shim is told."""

    argv: Sequence[str]
    env: Mapping[str, str]
    cwd: str
    new_root: str | None
    mounts: Sequence[Mount]


def plan_launch(
    host: Host,
    container: Json,
    variables: Mapping[str, str],
    volumes: Mapping[str, Volume],
    message_file: Path,
) -> Launch:
    words = [*container.get("command", ()), *container.get("args", ())]
    if not words:
        raise NotYet("no command specified: the stand-in node ignores images")
    if container.get("restartPolicy"):
        raise NotYet("the stand-in node has no sidecars, nor a container's own restartPolicy")
    argv = [expand(word, variables) for word in words]
    path = [*script_folders(), *_SYSTEM_PATH]
    # If the folder is a link, a running container keeps its programs when the link is changed.
    if (programs := (host.shared / _SHARED_PROGRAMS).resolve()).is_dir():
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
        mounts.append(Mount(str(host.runner), _IMAGE_RUNNER, True))
    mounts += _kept_visible(host.shared, mounts)
    if host.new_root:
        return Launch(argv, env, cwd, str(host.new_root), mounts)

    env = {"TMPDIR": "/tmp", **env}
    return Launch(
        argv=[rewrite(word, mounts) for word in argv],
        env={name: text if name == "PATH" else rewrite(text, mounts) for name, text in env.items()},
        cwd=rewrite(cwd, mounts),
        new_root=None,
        mounts=(),
    )


def rewrite(text: str, mounts: Sequence[Mount]) -> str:
    """Where a path in a volume is on the host. Any other text is left as it is."""
    holding = [mount for mount in mounts if is_within(text, mount.target)]
    if not holding:
        return text
    innermost = max(holding, key=lambda mount: len(mount.target))
    return innermost.source + text.removeprefix(innermost.target)


def _mount(entry: Json, volume: Volume, variables: Mapping[str, str]) -> Mount:
    inner = PurePosixPath(entry.get("subPath") or expand(entry.get("subPathExpr", ""), variables))
    source = volume.folder / inner
    if not source.resolve().is_relative_to(volume.folder):
        raise NotYet(f'subPath "{inner}" leaves the volume "{entry["name"]}"')
    if not source.exists():
        source.mkdir(parents=True)
    read_only = volume.read_only or entry.get("readOnly", False)
    return Mount(str(source), _absolute(entry["mountPath"]), read_only)


def _kept_visible(shared: Path, mounts: Sequence[Mount]) -> list[Mount]:
    """Python, Jangar and the shared folder, where a volume such as /tmp would cover them."""
    ours = {sys.prefix, sys.base_prefix, str(Path(jangar.__file__).parent), str(shared)}
    return [
        Mount(path, path, read_only=path != str(shared))
        for path in sorted(ours | {os.path.realpath(path) for path in ours})
        if any(is_within(path, mount.target) and path != mount.target for mount in mounts)
    ]


def _absolute(path: str) -> str:
    return os.path.normpath("/" + path.lstrip("/"))
