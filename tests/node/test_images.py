from tests.node.names import BUSYBOX_IMAGE, JANGAR_IMAGE, PYTHON_IMAGE
from tests.support import manifests


def test_image_with_only_a_static_busybox_runs_an_agent(team):
    script = "ls /lib*/ld-* /usr/bin/python* 2>/dev/null; echo $0 > ~/note && cat ~/note"
    team.start("busybox", script, workload={"image": BUSYBOX_IMAGE})
    status = team.reaches("busybox", phase="Succeeded")
    assert team.said("busybox") == ["task.sh"]
    # The runner found NATS by name, with no resolver in the image.
    assert status["messages"]["sent"] == len(team.conversation("busybox"))


def test_image_whose_user_is_root_runs_as_another(team):
    script = "id -u; touch /workspace/a ~/a /tmp/a && echo writable"
    team.start("root", script, workload={"image": PYTHON_IMAGE})
    team.reaches("root", phase="Succeeded")
    assert team.said("root") == ["65532", "writable"]


def test_runner_and_the_images_python_leave_each_other_alone(team):
    paths = {"PYTHONHOME": "/nowhere", "LD_LIBRARY_PATH": "/usr/lib/x86_64-linux-gnu"}
    # A provider's secretEnv goes to the whole container, as an image's ENV does.
    variables = [{"name": name, "secretName": "paths", "key": name} for name in paths]
    provider = manifests.provider("paths", secretEnv=variables)
    team.apply(manifests.secret("paths", **paths), provider, manifests.agent("paths", "paths"))
    script = """
        echo "${SSL_CERT_FILE:-no authorities} ${PYTHONPATH:-no path}"
        python3 -Ec 'import sys; print(sys.prefix[:4])'
        grep -o '/.*\\.so.*' /proc/1/maps | cut -d/ -f2 | sort -u
    """
    team.start("python", script, agent="paths", workload={"image": PYTHON_IMAGE})
    team.reaches("python", phase="Succeeded")
    assert team.said("python") == ["no authorities no path", "/usr", "jangar"]


def test_image_that_has_the_runner_needs_no_init_container(team):
    workload = {"image": f"docker.io/library/{JANGAR_IMAGE}", "injectRunner": False}
    team.start("has-runner", "true", workload=workload)
    team.reaches("has-runner", phase="Succeeded")
    assert "initContainers" not in team.pod_of("has-runner")["spec"]


def test_image_that_lacks_the_promised_runner_fails_the_run(team):
    team.start("no-runner", "true", workload={"image": BUSYBOX_IMAGE, "injectRunner": False})
    status = team.reaches("no-runner", phase="Failed", reason="RunnerFailed")
    assert "/usr/local/bin/agent-runner" in status["message"]


def test_image_that_lacks_the_agents_program_fails_the_run(team):
    team.apply(manifests.provider("absent", binary="claude"), manifests.agent("absent", "absent"))
    team.start("no-program", "true", agent="absent", workload={"image": BUSYBOX_IMAGE})
    status = team.reaches("no-program", phase="Failed", reason="BinaryNotFound")
    assert "claude" in status["message"]
