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

from jangar.dev.binaries.cache import Progress, cache_folder, locked, unwritable
from jangar.dev.binaries.download import PinnedFile, download
from jangar.dev.errors import DownloadUnavailable, StackError, needing_the_dev_extra

CHANNEL_VARIABLE = "JANGAR_DEV_CONDA_CHANNEL"
#: conda's name for each processor, on Linux with glibc.
PLATFORMS = {"x86_64": "linux-64", "aarch64": "linux-aarch64"}


@dataclass(frozen=True)
class Bundle:
    """Some programs, and for each platform the packages that hold them and their libraries."""

    name: str
    programs: Sequence[str]
    packages: Mapping[str, Sequence[PinnedFile]]


def read_pins(path: Path) -> dict[str, Bundle]:
    """Read a file that `scripts/pin_programs.py` wrote, and return its bundles by name."""
    bundles = {}
    for name, entry in json.loads(path.read_text()).items():
        packages = {
            subdir: [PinnedFile(**file) for file in files]
            for subdir, files in entry["packages"].items()
        }
        bundles[name] = Bundle(name, entry["programs"], packages)
    return bundles


def ensure_downloaded(bundle: Bundle, progress: Progress) -> Path:
    """Return the folder that holds the bundle's programs, after downloading them if needed.

    Raises `DownloadUnavailable` if this platform has no pins or the channel cannot be reached, and
    a plain `StackError` if a package is not the one that was pinned.
    """
    packages = bundle.packages.get(current_platform())
    if not packages:
        raise DownloadUnavailable(
            f"cannot download {bundle.name}: it is pinned for {', '.join(bundle.packages)}, "
            f"and this machine is {current_platform()}"
        )
    inputs = " ".join([*bundle.programs, *(package.sha256 for package in packages)])
    entry = cache_folder() / f"{bundle.name}-{hashlib.sha256(inputs.encode()).hexdigest()[:12]}"
    prefix = entry / "prefix"
    if not prefix.exists():
        with locked(entry, f"downloading {bundle.name}", progress):
            try:
                if not prefix.exists():
                    _install(bundle, packages, prefix, progress)
            except OSError as error:
                raise unwritable(error) from error
    return prefix / "bin"


def current_platform() -> str:
    system, machine = platform.system().lower(), platform.machine()
    if system != "linux":
        return f"{system}-{machine}"
    if platform.libc_ver()[0] != "glibc":
        return f"linux-{machine} without glibc"
    return PLATFORMS.get(machine, f"linux-{machine}")


def channel() -> str:
    """A channel's name, the URL of a mirror, or a folder."""
    return os.environ.get(CHANNEL_VARIABLE) or "conda-forge"


def _install(
    bundle: Bundle, packages: Sequence[PinnedFile], prefix: Path, progress: Progress
) -> None:
    channel_url = _channel_url()
    megabytes = sum(package.size for package in packages) / 1e6
    progress(f"Downloading {bundle.name}, once: {megabytes:.0f} MB.")
    started = time.monotonic()
    # An interrupted run leaves its finished packages here, and the next run reuses them.
    downloads = prefix.with_name("downloads")
    downloads.mkdir(exist_ok=True)
    archives = [download(channel_url, package, downloads, progress) for package in packages]

    unfinished = prefix.with_name("unfinished")
    shutil.rmtree(unfinished, ignore_errors=True)
    for archive in archives:
        _unpack(archive, unfinished)
    _keep_only_programs(bundle, unfinished)
    unfinished.rename(prefix)
    shutil.rmtree(downloads)
    progress(f"Installed {prefix / 'bin'} in {time.monotonic() - started:.0f} s.")


def _channel_url() -> str:
    with needing_the_dev_extra():
        from rattler import Channel  # Slow to import, and only a download needs it.
        from rattler.exceptions import InvalidChannelError

    try:
        return Channel(channel()).base_url
    except InvalidChannelError as error:
        cause = str(error).splitlines()[-1].removeprefix("Caused by: ")
        raise StackError(
            f"{CHANNEL_VARIABLE} is not a channel's name, a URL or a folder: {cause}"
        ) from error


def _unpack(archive: Path, prefix: Path) -> None:
    from rattler.package_streaming import extract, extract_tar_bz2

    if archive.suffix == ".conda":
        extract(archive, prefix)
    else:
        with archive.open("rb") as file:
            # It takes an open file and a string, whatever its annotations say.
            extract_tar_bz2(file, str(prefix))  # type: ignore[arg-type]


def _keep_only_programs(bundle: Bundle, prefix: Path) -> None:
    """Delete the packages' other programs, which are large. Libraries stay in `lib`."""
    for name in bundle.programs:
        if not (prefix / "bin" / name).is_file():
            raise StackError(f"the packages that are pinned for {bundle.name} have no bin/{name}")
    wanted = {(prefix / "bin" / name).resolve() for name in bundle.programs}
    for path in list((prefix / "bin").iterdir()):
        if path.is_file() and path.resolve() not in wanted:
            path.unlink()
