"""Which copy of the control plane, kubectl and Helm the stack uses."""

import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from jangar.dev import binaries
from jangar.dev.binaries import control_plane_binaries, helm_binary, kubectl_binary
from jangar.dev.binaries.go import CONTROL_PLANE, built_kubernetes_version
from jangar.dev.errors import DownloadUnavailable, StackError
from jangar.dev.programs import find_program

DEFAULT = f"kubernetes-{binaries.DEFAULT_VERSION}"
#: What the small Go program prints, which stands in for the control plane and for Helm.
BUILT = "hello"


@pytest.fixture(autouse=True)
def small_programs(channel, program, monkeypatch):
    """Replaces the real pins and Go programs, and hides the user's own copies."""
    kubernetes = [*CONTROL_PLANE, "kubectl"]
    wanted = {"kubernetes-1.2": kubernetes, DEFAULT: kubernetes, "helm": ["helm"]}
    pins = {
        name: channel.pin(name, programs, channel.add_package(name, *programs))
        for name, programs in wanted.items()
    }
    control_plane = replace(program, aliases=CONTROL_PLANE)
    monkeypatch.setattr(binaries, "read_pins", lambda _: pins)
    monkeypatch.setattr(binaries, "control_plane_program", lambda: control_plane)
    monkeypatch.setattr(binaries, "helm_program", lambda: replace(program, name="helm"))
    monkeypatch.delenv("KUBEBUILDER_ASSETS", raising=False)
    monkeypatch.delenv("JANGAR_DEV_KUBERNETES", raising=False)
    folders = [folder for folder in os.get_exec_path() if not Path(folder, "helm").exists()]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))


def output(path):
    return subprocess.check_output([path], stderr=subprocess.STDOUT, text=True).strip()


def apiserver(progress):
    return control_plane_binaries(progress)["kube-apiserver"]


def test_programs_are_downloaded_and_kubectl_matches_the_server():
    found = control_plane_binaries(print)

    assert [output(found[name]) for name in CONTROL_PLANE] == [
        f"{name} from {DEFAULT}" for name in CONTROL_PLANE
    ]
    assert output(kubectl_binary(found["kube-apiserver"])) == f"kubectl from {DEFAULT}"
    assert output(helm_binary(print)) == "helm from helm"


@pytest.mark.parametrize("find", [apiserver, helm_binary])
def test_failed_download_falls_back_to_a_build_and_is_not_tried_again(channel, find):
    shutil.rmtree(channel.folder)
    lines = []

    path = find(lines.append)

    assert output(path) == BUILT
    [reason] = [line for line in lines if line.startswith("Falling back to a build")]
    assert "HTTP 404" in reason
    assert find(pytest.fail) == path
    assert len(channel.requests) == 1


def test_package_with_another_hash_is_not_hidden_by_a_build(channel):
    (channel.folder / f"linux-64/{DEFAULT}-1-0.tar.bz2").write_text("Please log in.")

    with pytest.raises(StackError, match="is not the file that Jangar pins"):
        control_plane_binaries(print)


def test_variable_chooses_the_version(monkeypatch):
    monkeypatch.setenv("JANGAR_DEV_KUBERNETES", "1.2")

    assert output(apiserver(print)) == "kube-apiserver from kubernetes-1.2"


def test_chosen_version_is_never_replaced_by_the_built_one(channel):
    control_plane_binaries(print, built_kubernetes_version())
    shutil.rmtree(channel.folder)

    with pytest.raises(DownloadUnavailable, match="HTTP 404"):
        control_plane_binaries(print, "1.2")


def test_built_version_can_be_chosen_and_leaves_the_default_as_it_was():
    downloaded = apiserver(print)

    built = control_plane_binaries(print, built_kubernetes_version())["kube-apiserver"]

    assert output(built) == BUILT
    assert kubectl_binary(built) == find_program("kubectl")
    assert apiserver(pytest.fail) == downloaded


def test_unknown_version_is_refused_with_the_known_ones(monkeypatch):
    monkeypatch.setenv("JANGAR_DEV_KUBERNETES", "2.0")
    known = f"1.2, {binaries.DEFAULT_VERSION} or {built_kubernetes_version()}"

    with pytest.raises(StackError, match=f"no Kubernetes '2.0': .* to {known}"):
        control_plane_binaries(print)


def test_users_own_binaries_need_no_download_or_build(tmp_path, monkeypatch):
    own = {name: tmp_path / name for name in CONTROL_PLANE}
    for path in (*own.values(), tmp_path / "helm"):
        path.touch()
    monkeypatch.setenv("KUBEBUILDER_ASSETS", str(tmp_path))

    assert control_plane_binaries(pytest.fail) == own
    assert helm_binary(pytest.fail) == tmp_path / "helm"


def test_helm_on_the_path_is_used(tmp_path, monkeypatch):
    (tmp_path / "helm").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))

    assert helm_binary(pytest.fail) == tmp_path / "helm"


def test_what_envtests_bundle_lacks_is_downloaded(tmp_path, monkeypatch):
    (tmp_path / "etcd").touch()
    monkeypatch.setenv("KUBEBUILDER_ASSETS", str(tmp_path))

    found = control_plane_binaries(print)

    assert found["etcd"] == tmp_path / "etcd"
    assert output(found["kube-controller-manager"]) == f"kube-controller-manager from {DEFAULT}"


def test_mistyped_assets_folder_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("KUBEBUILDER_ASSETS", str(tmp_path / "absent"))

    with pytest.raises(StackError, match=r"KUBEBUILDER_ASSETS names .*absent"):
        control_plane_binaries(print)
