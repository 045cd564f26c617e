import subprocess


def test_log_holds_both_streams_and_can_be_cut(run_pod):
    pod = run_pod("echo out; echo err >&2")

    whole = pod.output()

    assert sorted(whole.split()) == ["err", "out"]
    assert pod.log("--tail=1") == whole[4:]
    assert pod.log("--limit-bytes=2") == whole[:2]


def test_long_line_arrives_whole(run_pod):
    assert run_pod("printf '%1000000s' end").output() == "end".rjust(1_000_000)


def test_following_shows_lines_as_they_come_and_ends_with_the_pod(run_pod, control_plane, team):
    gate = team.folder / "gate"
    run_pod(f"echo first; until test -e {gate}; do sleep 0.1; done; echo last").reaches("Running")

    with subprocess.Popen(
        ["kubectl", f"--namespace={team.namespace}", "logs", "--follow", "pod"],
        env=control_plane.tool_env(),
        stdout=subprocess.PIPE,
        text=True,
    ) as follower:
        first = follower.stdout.readline()
        gate.touch()
        rest = follower.stdout.read()

    assert (first, rest, follower.returncode) == ("first\n", "last\n", 0)


def test_container_that_has_not_started_has_no_log(run_pod, team):
    run_pod(container={"envFrom": [{"secretRef": {"name": "absent"}}]}).warning("Failed")

    refusal = team.kubectl("logs", "pod", check=False)

    assert "is waiting to start: CreateContainerConfigError" in refusal.stderr
