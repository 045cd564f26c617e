"""Packs and unpacks a cache: a zip file that holds `N.tar.gz` for the Nth of its paths."""

import os
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from jangar.errors import JangarError

_DAMAGE: Final = (OSError, EOFError, ValueError, zipfile.BadZipFile, tarfile.TarError, zlib.error)


class CacheError(JangarError):
    pass


class CachedPaths:
    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        # What the clone or a volume has put there is neither replaced nor removed.
        self._vacant = {at: path for at, path in enumerate(paths) if _is_vacant(path)}

    def unpack(self, archive: Path) -> None:
        """Raises `CacheError`, and then leaves nothing behind."""
        try:
            with zipfile.ZipFile(archive) as cache:
                names = cache.namelist()
                for at, path in self._vacant.items():
                    if _entry(at) in names:
                        _extract(cache, _entry(at), path)
        except _DAMAGE as error:
            self.remove()
            raise CacheError(str(error) or type(error).__name__) from None

    def pack(self, archive: Path, max_bytes: int) -> None:
        """Raises `CacheError`, and then leaves no archive."""
        present = {at: path for at, path in self._vacant.items() if not _is_vacant(path)}
        if not present:
            raise CacheError("the setup made none of cache.paths")

        def check_size(member: tarfile.TarInfo | None = None) -> tarfile.TarInfo | None:
            if archive.stat().st_size > max_bytes:
                raise OSError(f"it would be over {max_bytes:,} bytes")
            return member

        try:
            with zipfile.ZipFile(archive, "w") as cache:
                for at, path in present.items():
                    with (
                        cache.open(_entry(at), "w", force_zip64=True) as entry,
                        tarfile.open(fileobj=entry, mode="w:gz", compresslevel=1) as tar,
                    ):
                        tar.add(path, path.name, filter=check_size)
            check_size()
        except _DAMAGE as error:
            archive.unlink(missing_ok=True)
            raise CacheError(str(error)) from None

    def remove(self) -> None:
        for path in self._vacant.values():
            if path.is_symlink() or path.is_file():
                path.unlink()
                continue
            # Go makes the folders of its cache read-only.
            for parent, folders, _ in os.walk(path):
                for folder in (Path(parent, name) for name in folders):
                    if not folder.is_symlink():
                        folder.chmod(stat.S_IRWXU)
            shutil.rmtree(path, ignore_errors=True)  # A mount point is only emptied.


def _entry(at: int) -> str:
    return f"{at}.tar.gz"


def _is_vacant(path: Path) -> bool:
    return not os.path.lexists(path) or (path.is_dir() and not any(path.iterdir()))


def _extract(cache: zipfile.ZipFile, name: str, path: Path) -> None:
    def inside_path(member: tarfile.TarInfo) -> tarfile.TarInfo:
        if not Path(os.path.normpath(member.name)).is_relative_to(path.name):
            raise tarfile.TarError(f"it has a file outside {path}")
        location = os.path.realpath((path.parent / member.name).parent)
        if member.name != path.name and not Path(location).is_relative_to(path.resolve()):
            raise tarfile.TarError(f"it has a link that leads out of {path}")
        return member

    path.parent.mkdir(parents=True, exist_ok=True)
    with cache.open(name) as entry:
        with tarfile.open(fileobj=entry, mode="r|gz") as tar:
            # Python's own filter refuses links to absolute paths, which a virtual environment has.
            tar.extraction_filter = lambda member, _: member
            tar.extractall(path.parent, members=map(inside_path, tar))
        entry.read()  # The checksum is tested only at the end.
