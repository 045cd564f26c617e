"""Finds the control plane, kubectl and Helm.

The user's own copies come first, then a download from conda-forge, then a build from Go modules.
"""

import os
import shutil
from pathlib import Path

from jangar.dev.binaries.cache import Progress, cache_folder
from jangar.dev.binaries.conda import ensure_downloaded, read_pins
from jangar.dev.binaries.go import (
    CONTROL_PLANE,
    GoProgram,
    built_kubernetes_version,
    control_plane_program,
    ensure_built,
    helm_program,
)
from jangar.dev.errors import DownloadUnavailable, StackError
from jangar.dev.programs import find_program

__all__ = [
    "CONTROL_PLANE",
    "GoProgram",
    "Progress",
    "built_kubernetes_version",
    "cache_folder",
    "control_plane_binaries",
    "control_plane_program",
    "ensure_built",
    "helm_binary",
    "helm_program",
    "kubectl_binary",
]

PINS = Path(__file__).with_name("pins.json")
VERSION_VARIABLE = "JANGAR_DEV_KUBERNETES"
DEFAULT_VERSION = "1.34"


def control_plane_binaries(progress: Progress, version: str | None = None) -> dict[str, Path]:
    """The path of each server, by name. `version` is a minor version of Kubernetes."""
    own = {name: path for name in CONTROL_PLANE if (path := _asset(name))}
    if len(own) == len(CONTROL_PLANE):
        return own
    # envtest's bundle has no controller manager, so the user's folder may hold only some.
    folder = _control_plane_folder(version or os.environ.get(VERSION_VARIABLE), progress)
    return {name: own.get(name, folder / name) for name in CONTROL_PLANE}


def kubectl_binary(apiserver: Path) -> Path:
    """The kubectl that came with this API server, or else the one in the `dev` extra.

    kubectl supports only servers within one minor version of its own.
    """
    matching = apiserver.with_name("kubectl")
    return matching if matching.is_file() else find_program("kubectl")


def helm_binary(progress: Progress) -> Path:
    if own := _asset("helm"):
        return own
    if installed := shutil.which("helm"):
        return Path(installed).resolve()  # It may be a link in an earlier stack's folder.
    try:
        return ensure_downloaded(read_pins(PINS)["helm"], progress) / "helm"
    except DownloadUnavailable as error:
        progress(f"Using Helm built from Go modules, because Jangar {error}.")
        return ensure_built(helm_program(), progress)


def _control_plane_folder(version: str | None, progress: Progress) -> Path:
    bundles = read_pins(PINS)
    built = built_kubernetes_version()
    if bundle := bundles.get(f"kubernetes-{version or DEFAULT_VERSION}"):
        try:
            return ensure_downloaded(bundle, progress)
        except DownloadUnavailable as error:
            if version:  # The build would be another version than the one that was asked for.
                raise
            progress(f"Using Kubernetes {built} built from Go modules, because Jangar {error}.")
    elif version != built:
        pinned = [name.partition("-")[2] for name in bundles if name.startswith("kubernetes-")]
        raise StackError(
            f"the local stack has no Kubernetes {version!r}: "
            f"set {VERSION_VARIABLE} to {', '.join(pinned)} or {built}"
        )
    return ensure_built(control_plane_program(), progress).parent


def _asset(name: str) -> Path | None:
    assets = os.environ.get("KUBEBUILDER_ASSETS")
    if not assets:
        return None
    if not Path(assets).is_dir():
        raise StackError(f"KUBEBUILDER_ASSETS names {assets}, which is not a folder")
    path = Path(assets).absolute() / name
    return path if path.is_file() else None
