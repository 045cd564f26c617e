from pathlib import Path

import pytest

from tests.support.waiting import eventually

WORKSPACE = {"name": "work", "emptyDir": {}}


def mounting(**paths):
    return {"volumeMounts": [{"name": name, "mountPath": path} for name, path in paths.items()]}


def test_secrets_and_config_maps_are_read_only_files(run_pod, store):
    store("Secret", "keys", token="s3cret\n")
    store("ConfigMap", "tools", hello="#!/bin/sh\necho hello\n", unused="")
    items = [{"key": "hello", "path": "bin/hello", "mode": 0o755}]

    pod = run_pod(
        "cat /etc/keys/token; /tools/bin/hello; ls /tools; touch /tools/x 2>&1 | grep -o Read-only",
        container=mounting(keys="/etc/keys", tools="/tools"),
        volumes=[
            {"name": "keys", "secret": {"secretName": "keys"}},
            {"name": "tools", "configMap": {"name": "tools", "items": items}},
        ],
    )

    assert pod.output().split() == ["s3cret", "hello", "bin", "Read-only"]
    assert not Path("/etc/keys/token").exists()


@pytest.mark.parametrize(
    ("kind", "source"),
    [
        ("Secret", {"secret": {"secretName": "late"}}),
        ("ConfigMap", {"configMap": {"name": "late"}}),
    ],
)
def test_pod_waits_for_the_source_of_a_volume(run_pod, store, kind, source):
    pod = run_pod(
        "cat /files/word", container=mounting(files="/files"), volumes=[{"name": "files", **source}]
    )

    assert pod.warning("FailedMount") == (
        f'MountVolume.SetUp failed for volume "files" : {kind.lower()} "late" not found'
    )
    eventually(lambda: pod.state == {"waiting": {"reason": "ContainerCreating"}})

    store(kind, "late", word="arrived")
    assert pod.output() == "arrived"


def test_workspace_is_each_pods_own(run_pod):
    def start(name, script):
        container = mounting(work="/workspace") | {"workingDir": "/workspace"}
        return run_pod(script, name=name, container=container, volumes=[WORKSPACE])

    start("first", "touch only-in-first; echo written; exec sleep 600").says("written")

    assert start("second", "pwd; ls -A").output() == "/workspace\n"
    assert not Path("/workspace/only-in-first").exists()


def test_claim_outlives_its_pod(run_pod, team):
    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Mi"}}}
    team.apply(
        {
            "apiVersion": "v1",
            "kind": "PersistentVolumeClaim",
            "metadata": {"name": "cache"},
            "spec": claim,
        }
    )
    with_claim = {
        "container": mounting(cache="/cache"),
        "volumes": [{"name": "cache", "persistentVolumeClaim": {"claimName": "cache"}}],
    }

    run_pod("echo kept > /cache/note", name="writer", **with_claim).output()
    team.kubectl("delete", "pod", "writer")

    assert run_pod("cat /cache/note", name="reader", **with_claim).output() == "kept\n"


def test_service_account_token_lets_the_pod_call_the_api(run_pod, team):
    pod = run_pod("kubectl --cache-dir= auth whoami -o jsonpath={.status.userInfo.username}")

    assert pod.output() == f"system:serviceaccount:{team.namespace}:default"


def test_volume_over_tmp_does_not_hide_the_shared_folder(run_pod, team):
    note = team.folder / "note"

    run_pod(f"echo seen > {note}", container=mounting(work="/tmp"), volumes=[WORKSPACE]).output()

    assert note.read_text() == "seen\n"


def test_without_a_mount_namespace_paths_point_at_the_volumes(run_pod, store, control_plane):
    store("ConfigMap", "files", first="one\n", second="two\n")
    container = mounting(work="/workspace", files="/files") | {
        "command": ["sh", "-c", 'cat "$0" "$SECOND"; pwd', "/files/first"],
        "env": [{"name": "SECOND", "value": "/files/second"}],
        "workingDir": "/workspace",
    }
    volumes = [WORKSPACE, {"name": "files", "configMap": {"name": "files"}}]

    with control_plane.node.without_mount_namespace():
        *files, cwd = run_pod(container=container, volumes=volumes).output().splitlines()

    assert files == ["one", "two"]
    assert Path(cwd).is_relative_to(control_plane.folder.path)
