"""The node's programs, built once from pinned Go modules into the local stack's cache."""

import os
import shutil
import subprocess
from pathlib import Path

from jangar.dev.binaries import control_plane_binaries, helm_binary
from jangar.dev.binaries.go import (
    GoProgram,
    built_kubernetes_version,
    control_plane_program,
    ensure_built,
)
from jangar.dev.programs import find_program

_MODULE = Path(__file__).parent / "go"
_KUBERNETES = {"kubelet": "1 minute", "kube-scheduler": "20 seconds", "kube-proxy": "20 seconds"}
_CONTAINERD = {
    "containerd": "2 minutes",
    "containerd-shim-runc-v2": "20 seconds",
    "ctr": "1 minute",
}


def build_programs(progress):
    """Return every program that the cluster and its tests run, by name."""
    # The kubelet must not be newer than the API server, so both come from the same Go module.
    built = control_plane_binaries(progress, built_kubernetes_version())
    built["helm"] = helm_binary(progress)
    for program in (*_kubernetes(), *_others()):
        built[program.name] = ensure_built(program, progress)
    return built | {"kubectl": find_program("kubectl")}


def _kubernetes():
    """The node's Kubernetes programs, which share the control plane's version and Go packages."""
    control_plane = control_plane_program()
    packages = {name: f"k8s.io/kubernetes/cmd/{name}" for name in _KUBERNETES}
    module = control_plane.path.with_name("node-module")
    if not module.exists():
        draft = shutil.copytree(control_plane.module, f"{module}.draft", dirs_exist_ok=True)
        # Adds the checksums of the few modules that only a node needs.
        command = [find_program("go"), "list", "-mod=mod", "-deps", *packages.values()]
        environment = os.environ | {"GOWORK": "off"}
        subprocess.run(command, cwd=draft, env=environment, stdout=subprocess.DEVNULL, check=True)
        Path(draft).rename(module)
    for name, duration in _KUBERNETES.items():
        yield GoProgram(name, packages[name], duration, module, control_plane.stamps)


def _others():
    for name, duration in _CONTAINERD.items():
        yield GoProgram(name, f"github.com/containerd/containerd/v2/cmd/{name}", duration, _MODULE)
    yield GoProgram("coredns", ".", "1 minute", _MODULE)
