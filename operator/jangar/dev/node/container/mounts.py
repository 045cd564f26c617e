"""A container's view of the file system: the host's files, with the volumes mounted over them.

Mount points are made only in file systems that live in the container's own mount namespace, so the
host gains no /workspace. This works only on Linux.
"""
# ruff: noqa: PTH102, PTH103, PTH110, PTH112, PTH114, PTH115, PTH118, PTH120, PTH123, PTH208, PTH211

import ctypes
import os
from collections.abc import Iterable
from typing import NamedTuple

_CLONE_NEWNS, _CLONE_NEWUSER = 0x20000, 0x10000000
_RDONLY, _REMOUNT, _BIND, _RECURSIVE, _PRIVATE = 0x1, 0x20, 0x1000, 0x4000, 0x40000
_NOSUID_NODEV_NOEXEC = 0xE  # statvfs and mount use the same bits for these flags.
_DEVICES = ("null", "zero", "full", "random", "urandom", "tty", "shm", "fd")
_STREAMS = ("stdin", "stdout", "stderr")


class Mount(NamedTuple):
    source: str
    target: str
    read_only: bool


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip("/") + "/")


def enter(new_root: str, mounts: Iterable[Mount], cwd: str) -> None:
    """Move this process into a mount namespace that has `mounts`."""
    tree = _MountTree(new_root)
    for mount in sorted(mounts, key=lambda mount: tree.resolve(mount.target)):
        tree.add(mount)
    tree.create_mount_point(tree.resolve(cwd), is_folder=True)
    tree.remount_read_only()
    os.chroot(new_root)


class _MountTree:
    def __init__(self, root: str) -> None:
        self._root = root
        self._libc = ctypes.CDLL(None, use_errno=True)
        #: Folders replaced by a tmpfs that holds each of the host's entries.
        self._tmpfs_folders: set[str] = set()
        self._volumes: list[Mount] = []
        self._unshare()
        self._mount("none", "/", "", _RECURSIVE | _PRIVATE)
        self._replace_with_tmpfs("/", [name for name in os.listdir("/") if name != "dev"])
        os.mkdir(f"{root}/dev")
        self._replace_with_tmpfs("/dev", [*_DEVICES, *_STREAMS])
        os.mkdir(f"{root}/dev/pts")
        self._mount("devpts", f"{root}/dev/pts", "devpts", 0, "newinstance,ptmxmode=0666")
        os.symlink("pts/ptmx", f"{root}/dev/ptmx")

    def resolve(self, path: str) -> str:
        """Follow the host's links, such as /var/run, but not those that a volume covers."""
        resolved = "/"
        for name in path.split("/"):
            resolved = os.path.normpath(os.path.join(resolved, name))
            if os.path.islink(self._root + resolved):
                link = os.readlink(self._root + resolved)
                resolved = os.path.realpath(os.path.join(os.path.dirname(resolved), link))
        return resolved

    def add(self, mount: Mount) -> None:
        target = self.resolve(mount.target)
        self.create_mount_point(target, is_folder=os.path.isdir(mount.source))
        self._mount(mount.source, self._root + target, "", _BIND | _RECURSIVE)
        self._volumes.append(mount._replace(target=target))

    def create_mount_point(self, path: str, *, is_folder: bool) -> None:
        if os.path.lexists(self._root + path):
            return
        parent = os.path.dirname(path)
        while not os.path.exists(self._root + parent):
            parent = os.path.dirname(parent)
        if not self._can_create_in(parent):
            self._replace_with_tmpfs(parent, os.listdir(parent))
        os.makedirs(self._root + os.path.dirname(path), exist_ok=True)
        self._create(self._root + path, is_folder=is_folder)

    def remount_read_only(self) -> None:
        """Call this last, because one volume's mount point may have to be made inside another."""
        for volume in self._volumes:
            if volume.read_only:
                target = self._root + volume.target
                locked = os.statvfs(target).f_flag & _NOSUID_NODEV_NOEXEC
                self._mount("none", target, "", _REMOUNT | _BIND | _RDONLY | locked)

    def _can_create_in(self, folder: str) -> bool:
        """Whether a new entry in this folder would leave the host's own folders unchanged."""
        return (
            folder in self._tmpfs_folders
            or not os.path.exists(folder)
            or any(is_within(folder, volume.target) for volume in self._volumes)
        )

    def _replace_with_tmpfs(self, folder: str, names: Iterable[str]) -> None:
        covered = [v for v in self._volumes if is_within(v.target, folder)]
        self._mount("tmpfs", self._root + folder, "tmpfs", 0, "mode=755")
        self._tmpfs_folders.add(folder)
        for source in (os.path.join(folder, name) for name in names):
            try:
                self._bind_host_entry(source)
            except (FileNotFoundError, PermissionError):
                continue  # It was removed in the meantime, or this user may not read it.
        for volume in covered:
            self._volumes.remove(volume)
        for volume in covered:
            self.add(volume)

    def _bind_host_entry(self, source: str) -> None:
        if os.path.islink(source):
            os.symlink(os.readlink(source), self._root + source)
        else:
            self._create(self._root + source, is_folder=os.path.isdir(source))
            self._mount(source, self._root + source, "", _BIND | _RECURSIVE)

    def _create(self, path: str, *, is_folder: bool) -> None:
        if is_folder:
            os.mkdir(path)
        else:
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o644))

    def _unshare(self) -> None:
        if self._libc.unshare(_CLONE_NEWNS) == 0:
            return
        user, group = os.geteuid(), os.getegid()
        self._check(self._libc.unshare(_CLONE_NEWUSER | _CLONE_NEWNS), "unshare")
        maps = {"setgroups": "deny", "uid_map": f"{user} {user} 1", "gid_map": f"{group} {group} 1"}
        for name, content in maps.items():
            with open(f"/proc/self/{name}", "w") as file:
                file.write(content)

    def _mount(self, source: str, target: str, kind: str, flags: int, options: str = "") -> None:
        names = map(os.fsencode, (source, target, kind))
        result = self._libc.mount(*names, ctypes.c_ulong(flags), options.encode())
        self._check(result, f"mount {target.removeprefix(self._root)}")

    def _check(self, result: int, action: str) -> None:
        if result != 0:
            raise OSError(ctypes.get_errno(), f"{action}: {os.strerror(ctypes.get_errno())}")
