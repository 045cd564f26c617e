import pytest

from tests.support.waiting import eventually


def variables(pod):
    return dict(line.split("=", 1) for line in pod.output().splitlines())


def test_pod_gets_none_of_the_hosts_environment(run_pod, control_plane):
    seen = variables(run_pod(container={"command": ["env"]}))

    assert "KUBECONFIG" in control_plane.node.process.environ()
    assert seen.keys() == {
        *("PATH", "HOME", "HOSTNAME"),
        *("KUBERNETES_SERVICE_HOST", "KUBERNETES_SERVICE_PORT"),
    }
    assert (seen["HOME"], seen["HOSTNAME"]) == ("/", "pod")


def test_variables_come_from_every_source_and_env_wins(run_pod, store):
    store("Secret", "keys", TOKEN="s3cret $(MODE)", MODE="from the secret")
    store("ConfigMap", "tuning", level="élevé")
    optional = {"name": "absent", "key": "any", "optional": True}
    container = {
        "command": ["env"],
        "envFrom": [
            {"secretRef": {"name": "keys"}},
            {"configMapRef": {"name": "tuning"}, "prefix": "my_"},
            {"secretRef": {"name": "absent", "optional": True}},
        ],
        "env": [
            {"name": "MODE", "value": "from env"},
            {"name": "KEY", "valueFrom": {"secretKeyRef": {"name": "keys", "key": "TOKEN"}}},
            {"name": "NAME", "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}},
            {"name": "OPTIONAL", "valueFrom": {"configMapKeyRef": optional}},
        ],
    }

    seen = variables(run_pod(container=container))

    assert seen["TOKEN"] == seen["KEY"] == "s3cret $(MODE)"
    assert (seen["my_level"], seen["MODE"], seen["NAME"]) == ("élevé", "from env", "pod")
    assert "OPTIONAL" not in seen


def test_references_expand_to_what_was_declared_before(run_pod):
    container = {
        "command": ["printf", "%s\n"],
        "args": ["$(SECOND)", "$$(FIRST)", "$(UNKNOWN)", "$(HOME)"],
        "env": [
            {"name": "FIRST", "value": "1"},
            {"name": "SECOND", "value": "$(FIRST) $(THIRD)"},
            {"name": "THIRD", "value": "3"},
        ],
    }

    printed = run_pod(container=container).output().splitlines()

    assert printed == ["1 $(THIRD)", "$(FIRST)", "$(UNKNOWN)", "$(HOME)"]


@pytest.mark.parametrize(
    ("kind", "source"), [("Secret", "secretRef"), ("ConfigMap", "configMapRef")]
)
def test_container_waits_for_the_source_of_its_variables(run_pod, store, kind, source):
    pod = run_pod("echo $WORD", container={"envFrom": [{source: {"name": "late"}}]})

    cause = f'{kind.lower()} "late" not found'
    waiting = {"reason": "CreateContainerConfigError", "message": cause}
    eventually(lambda: pod.state == {"waiting": waiting})
    assert pod.status["phase"] == "Pending"
    assert pod.warning("Failed") == f"Error: {cause}"

    store(kind, "late", WORD="arrived")
    assert pod.output() == "arrived\n"


def test_container_waits_for_a_missing_key(run_pod, store, team):
    store("Secret", "keys", other="")
    reference = {"secretKeyRef": {"name": "keys", "key": "token"}}

    pod = run_pod(container={"env": [{"name": "TOKEN", "valueFrom": reference}]})

    message = eventually(lambda: pod.state.get("waiting", {}).get("message"))
    assert message == f"couldn't find key token in Secret {team.namespace}/keys"
