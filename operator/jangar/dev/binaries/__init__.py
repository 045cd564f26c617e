"""Finds the binaries of the control plane, kubectl, Helm, Gitea and MinIO.

The order of preference is: the user's own copy, a copy in the cache, a download from conda-forge,
and a build from Go modules.
"""

import os
import shutil
from pathlib import Path

from jangar.dev.binaries.cache import ProgressCallback, cache_folder
from jangar.dev.binaries.conda import PinnedPrograms, ensure_downloaded, is_downloaded, read_pins
from jangar.dev.binaries.go import (
    CONTROL_PLANE,
    GoProgram,
    built_kubernetes_version,
    control_plane_program,
    ensure_built,
    helm_program,
    is_built,
)
from jangar.dev.errors import DownloadUnavailable, StackError
from jangar.dev.programs import find_program

__all__ = [
    "cache_folder",
    "control_plane_binaries",
    "gitea_binary",
    "helm_binary",
    "kubectl_binary",
    "minio_binary",
]

PINS = Path(__file__).with_name("pins.json")
VERSION_VARIABLE = "JANGAR_DEV_KUBERNETES"
DEFAULT_VERSION = "1.34"


def control_plane_binaries(
    progress: ProgressCallback, version: str | None = None
) -> dict[str, Path]:
    """Return the path of each server by name. `version` is a minor version of Kubernetes."""
    own = {name: path for name in CONTROL_PLANE if (path := _kubebuilder_asset(name))}
    if len(own) == len(CONTROL_PLANE):
        return own
    # envtest's bundle has no controller manager, so the user's folder may hold only some servers.
    folder = _control_plane_folder(version or os.environ.get(VERSION_VARIABLE), progress)
    return {name: own.get(name, folder / name) for name in CONTROL_PLANE}


def kubectl_binary(apiserver: Path) -> Path:
    """Return the kubectl that came with this API server, or else the one in the `dev` extra.

    kubectl supports only servers within one minor version of its own.
    """
    matching = apiserver.with_name("kubectl")
    return matching if matching.is_file() else find_program("kubectl")


def helm_binary(progress: ProgressCallback) -> Path:
    if own := _kubebuilder_asset("helm"):
        return own
    if installed := shutil.which("helm"):
        return Path(installed).resolve()  # It may be a link in an earlier stack's folder.
    return _download_or_build(read_pins(PINS)["helm"], helm_program(), progress) / "helm"


def gitea_binary(progress: ProgressCallback) -> Path:
    return _download_or_find("gitea", progress)


def minio_binary(progress: ProgressCallback) -> Path:
    return _download_or_find("minio", progress)


def _download_or_find(name: str, progress: ProgressCallback) -> Path:
    """Return the pinned program or, if that cannot be downloaded, one on the PATH."""
    try:
        return ensure_downloaded(read_pins(PINS)[name], progress) / name
    except DownloadUnavailable:
        if installed := shutil.which(name):
            return Path(installed)
        raise


def _control_plane_folder(version: str | None, progress: ProgressCallback) -> Path:
    pins = {
        name.removeprefix("kubernetes-"): pinned
        for name, pinned in read_pins(PINS).items()
        if name.startswith("kubernetes-")
    }
    if not version:
        return _download_or_build(pins[DEFAULT_VERSION], control_plane_program(), progress)
    if version in pins:  # There is no fallback here, because the build is another version.
        return ensure_downloaded(pins[version], progress)
    if version == built_kubernetes_version():
        return ensure_built(control_plane_program(), progress).parent
    raise StackError(
        f"the local stack has no Kubernetes {version!r}: "
        f"set {VERSION_VARIABLE} to {', '.join(pins)} or {built_kubernetes_version()}"
    )


def _download_or_build(
    pinned: PinnedPrograms, fallback: GoProgram, progress: ProgressCallback
) -> Path:
    """Return the folder that holds the programs."""
    # Without this, a machine that cannot reach the channel would wait for a timeout at each start.
    if not is_downloaded(pinned) and is_built(fallback):
        return fallback.path.parent
    try:
        return ensure_downloaded(pinned, progress)
    except DownloadUnavailable as error:
        progress(f"Falling back to a build from Go modules: {error}")
        return ensure_built(fallback, progress).parent


def _kubebuilder_asset(name: str) -> Path | None:
    assets = os.environ.get("KUBEBUILDER_ASSETS")
    if not assets:
        return None
    if not Path(assets).is_dir():
        raise StackError(f"KUBEBUILDER_ASSETS names {assets}, which is not a folder")
    path = Path(assets).absolute() / name
    return path if path.is_file() else None
