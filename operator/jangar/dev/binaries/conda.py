"""Installs programs from pinned conda packages into the cache, with no solver and no root.

A package is unpacked only after its SHA-256 has matched, and none of its install scripts run. The
programs appear in the cache in one rename, so they are either all there or all missing.
"""

import hashlib
import json
import os
import platform
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from jangar.dev.binaries.cache import ProgressCallback, cache_folder, cache_write_error, lock_entry
from jangar.dev.binaries.download import PinnedFile, download
from jangar.dev.errors import DownloadUnavailable, StackError, requires_dev_extra

CHANNEL_VARIABLE = "JANGAR_DEV_CONDA_CHANNEL"
#: conda's name for each processor, on Linux with glibc.
PLATFORMS = {"x86_64": "linux-64", "aarch64": "linux-aarch64"}


@dataclass(frozen=True)
class PinnedPrograms:
    """Some programs, and for each platform the packages that hold them and their libraries."""

    name: str
    programs: Sequence[str]
    packages: Mapping[str, Sequence[PinnedFile]]

    @property
    def prefix(self) -> Path:
        """Where the packages are installed in the cache. It changes when a pin changes."""
        hashes = (package.sha256 for package in self.packages.get(current_platform(), ()))
        digest = hashlib.sha256(" ".join([*self.programs, *hashes]).encode()).hexdigest()
        return cache_folder() / f"{self.name}-{digest[:12]}" / "prefix"


def read_pins(path: Path) -> dict[str, PinnedPrograms]:
    """Read a file that `scripts/pin_programs.py` wrote, and return its entries by name."""
    pins = {}
    for name, entry in json.loads(path.read_text()).items():
        packages = {
            subdir: [PinnedFile(**file) for file in files]
            for subdir, files in entry["packages"].items()
        }
        pins[name] = PinnedPrograms(name, entry["programs"], packages)
    return pins


def is_downloaded(pinned: PinnedPrograms) -> bool:
    # Unlike Path.exists, this is False for a cache that the user may not enter.
    return os.access(pinned.prefix, os.F_OK)


def ensure_downloaded(pinned: PinnedPrograms, progress: ProgressCallback) -> Path:
    """Return the folder that holds the programs, after downloading them if needed.

    Raises `DownloadUnavailable` if this platform has no pins or the channel does not deliver a
    package, and a plain `StackError` if a package is not the one that was pinned.
    """
    packages = pinned.packages.get(current_platform())
    if not packages:
        raise DownloadUnavailable(
            f"cannot download {pinned.name}: it is pinned for {', '.join(pinned.packages)}, "
            f"and this machine is {current_platform()}"
        )
    if not is_downloaded(pinned):
        with lock_entry(pinned.prefix.parent, f"downloading {pinned.name}", progress):
            try:
                if not is_downloaded(pinned):
                    _install(pinned, packages, progress)
            except OSError as error:
                raise cache_write_error(error) from error
    return pinned.prefix / "bin"


def current_platform() -> str:
    system, machine = platform.system().lower(), platform.machine()
    if system != "linux":
        return f"{system}-{machine}"
    if platform.libc_ver()[0] != "glibc":
        return f"linux-{machine} without glibc"
    return PLATFORMS.get(machine, f"linux-{machine}")


def channel() -> str:
    """Return the channel to download from: its name, the URL of a mirror, or a folder."""
    return os.environ.get(CHANNEL_VARIABLE) or "conda-forge"


def _install(
    pinned: PinnedPrograms, packages: Sequence[PinnedFile], progress: ProgressCallback
) -> None:
    channel_url, prefix = _channel_url(), pinned.prefix
    megabytes = sum(package.size for package in packages) / 1e6
    progress(f"Downloading {pinned.name}, once: {megabytes:.0f} MB.")
    started = time.monotonic()
    # An interrupted run leaves its finished packages here, and the next run reuses them.
    downloads = prefix.with_name("downloads")
    downloads.mkdir(exist_ok=True)
    archives = [download(channel_url, package, downloads, progress) for package in packages]

    progress("  Unpacking.")
    unfinished = prefix.with_name("unfinished")
    shutil.rmtree(unfinished, ignore_errors=True)
    for archive in archives:
        _unpack(archive, unfinished)
    _delete_other_programs(pinned, unfinished)
    unfinished.rename(prefix)
    shutil.rmtree(downloads)
    progress(f"Installed {prefix / 'bin'} in {time.monotonic() - started:.0f} s.")


def _channel_url() -> str:
    with requires_dev_extra():
        from rattler import Channel  # It is slow to import, and only a download needs it.
        from rattler.exceptions import InvalidChannelError

    try:
        return Channel(channel()).base_url
    except InvalidChannelError as error:
        cause = str(error).splitlines()[-1].removeprefix("Caused by: ")
        raise StackError(
            f"{CHANNEL_VARIABLE} is not a channel's name, a URL or a folder: {cause}"
        ) from error


def _unpack(archive: Path, prefix: Path) -> None:
    from rattler.package_streaming import extract

    try:
        extract(archive, prefix)
    except OSError as error:  # A corrupt archive and a full disk differ only in the error's text.
        raise StackError(f"cannot unpack {archive}: {error}") from error


def _delete_other_programs(pinned: PinnedPrograms, prefix: Path) -> None:
    """Delete the packages' other programs, which are large. Libraries stay in `lib`."""
    for name in pinned.programs:
        if not (prefix / "bin" / name).is_file():
            raise StackError(f"the packages that are pinned for {pinned.name} have no bin/{name}")
    wanted = {(prefix / "bin" / name).resolve() for name in pinned.programs}
    for path in list((prefix / "bin").iterdir()):
        if path.is_file() and path.resolve() not in wanted:
            path.unlink()
