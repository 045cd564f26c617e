import pytest

from tests.support.waiting import eventually


def init(name, script):
    mounts = [{"name": "work", "mountPath": "/work-in-progress"}]
    return {"name": name, "image": "any", "command": ["sh", "-c", script], "volumeMounts": mounts}


def test_init_containers_run_first_and_in_order(run_pod):
    pod = run_pod(
        container=init("main", "cat /work-in-progress/steps"),
        initContainers=[init(n, f"echo {n} >> /work-in-progress/steps") for n in ("one", "two")],
        volumes=[{"name": "work", "emptyDir": {}}],
    )

    assert pod.output() == "one\ntwo\n"


def test_failed_init_container_fails_the_pod_before_the_rest_start(run_pod):
    pod = run_pod(
        initContainers=[init("one", "echo no luck; exit 3"), init("two", "true")],
        volumes=[{"name": "work", "emptyDir": {}}],
    )

    status = pod.reaches("Failed")

    one, two = (each["state"] for each in status["initContainerStatuses"])
    assert one["terminated"]["exitCode"] == 3
    assert two == pod.state == {"waiting": {"reason": "PodInitializing"}}
    assert pod.log("--container=one") == "no luck\n"


@pytest.mark.parametrize(
    ("script", "phase", "code", "reason"),
    [
        ("true", "Succeeded", 0, "Completed"),
        ("exit 7", "Failed", 7, "Error"),
        ("kill -KILL $$$$", "Failed", 137, "Error"),
    ],
)
def test_exit_code_decides_the_phase(run_pod, script, phase, code, reason):
    pod = run_pod(script)

    ended = pod.ends()

    assert (pod.status["phase"], ended["exitCode"], ended["reason"]) == (phase, code, reason)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("no-such-program", "executable file not found in $PATH"),
        ("/no/such-program", "no such file or directory"),
        ("/etc/passwd", "permission denied"),
    ],
)
def test_command_that_cannot_start_is_a_start_error(run_pod, command, cause):
    ended = run_pod(container={"command": [command]}).ends()

    assert (ended["reason"], ended["exitCode"]) == ("StartError", 128)
    assert ended["message"].endswith(f'exec: "{command}": {cause}')
    assert ended["startedAt"] == "1970-01-01T00:00:00Z"


def test_container_without_a_command_is_named_in_a_warning(run_pod):
    pod = run_pod(initContainers=[{"name": "one", "image": "any"}])

    assert "ignores images" in pod.warning("Failed")


def test_sidecar_is_ready_before_the_next_container_and_stopped_after_the_last(run_pod, team):
    shared = {"volumeMounts": [{"name": "shared", "mountPath": "/shared"}]}
    script = f"until [ -e {team.folder}/go ]; do sleep 0.1; done; echo up > /shared/up; sleep 600"
    sidecar = {
        **{
            "name": "db",
            "image": "any",
            "command": ["sh", "-c", f"trap exit TERM; {script} & wait"],
        },
        **{"restartPolicy": "Always", **shared},
        "startupProbe": {"exec": {"command": ["test", "-e", "/shared/up"]}},
    }
    volumes = [{"name": "shared", "emptyDir": {}}]
    pod = run_pod("cat /shared/up", container=shared, initContainers=[sidecar], volumes=volumes)

    assert "Startup probe failed" in pod.warning("Unhealthy")
    assert not pod.status["initContainerStatuses"][0]["started"] and "waiting" in pod.state
    (team.folder / "go").touch()

    assert pod.output() == "up\n"
    assert pod.status["phase"] == "Succeeded"
    assert "terminated" in pod.status["initContainerStatuses"][0]["state"]


def test_termination_message_is_the_last_4_kib(run_pod):
    ended = run_pod("printf '%5000s' end > /dev/termination-log").ends()

    assert ended["message"] == "end".rjust(4096)


def test_containers_share_12_kib_of_termination_messages(run_pod):
    pod = run_pod(
        "printf '%4000s' end > /dev/termination-log",
        initContainers=[init(name, "true") for name in ("one", "two", "three")],
        volumes=[{"name": "work", "emptyDir": {}}],
    )

    assert len(pod.ends()["message"]) == 3072


def test_termination_message_may_fall_back_to_the_log(run_pod):
    policy = {"terminationMessagePolicy": "FallbackToLogsOnError"}

    assert run_pod("echo it broke; exit 1", container=policy).ends()["message"] == "it broke\n"


def test_failed_container_restarts_where_the_policy_says(run_pod):
    pod = run_pod(
        container=init("main", "cd /work-in-progress; test -e tried || ! touch tried"),
        volumes=[{"name": "work", "emptyDir": {}}],
        restartPolicy="OnFailure",
    )

    (container,) = pod.reaches("Succeeded")["containerStatuses"]

    assert container["restartCount"] == 1
    assert container["lastState"]["terminated"]["exitCode"] == 1


def test_pod_is_not_run_again_by_a_node_that_was_killed(run_pod, control_plane, team):
    starts = team.folder / "starts"
    pod = run_pod(f"echo start >> {starts}; echo started; exec sleep 600")
    pod.says("started")

    control_plane.node.kill()
    control_plane.node.start()

    assert pod.ends()["reason"] == "ContainerStatusUnknown"
    assert starts.read_text() == "start\n"


def test_pod_that_ends_while_the_api_server_is_down_is_reported(run_pod, control_plane, team):
    gate = team.folder / "gate"
    pod = run_pod(f"echo started; until rm {gate} 2>/dev/null; do sleep 0.1; done")
    pod.says("started")

    control_plane.apiserver.kill()
    gate.touch()
    eventually(lambda: not gate.exists())
    control_plane.apiserver.start()

    pod.reaches("Succeeded")


def test_runner_can_be_copied_from_where_the_image_has_it(run_pod):
    def at(path, *command):
        return {"command": command, "volumeMounts": [{"name": "runner", "mountPath": path}]}

    copy = at("/jangar/copy", "cp", "-R", "/jangar/runner/.", "/jangar/copy")
    pod = run_pod(
        initContainers=[{"name": "copy", "image": "any", **copy}],
        container=at("/jangar/runner", "/jangar/runner/agent-runner", "--help"),
        volumes=[{"name": "runner", "emptyDir": {}}],
    )

    assert pod.output().startswith("usage: agent-runner")


@pytest.mark.parametrize(
    "command", [["/usr/local/bin/agent-runner"], ["sh", "-c", "agent-runner"]], ids=["own", "child"]
)
def test_program_in_the_shared_bin_replaces_the_installed_one(run_pod, team, command):
    program = team.folder / "agent-runner"
    program.write_text('#!/bin/sh\necho "$0"\n')
    program.chmod(0o755)
    link = team.stack.node.shared / "bin"
    link.symlink_to(team.folder)
    try:
        output = run_pod(container={"command": command}).output()
    finally:
        link.unlink()

    assert output == f"{program.resolve()}\n"
