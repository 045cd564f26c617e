"""What other controllers see of an agent's pod, and what they add to it."""

import pytest

from tests.support import manifests
from tests.support.admission import mutating
from tests.support.waiting import eventually


def test_pod_has_its_labels_annotations_and_config_map(team):
    allowed = {"allowedLabels": ["team=*"], "allowedConfigMaps": ["settings"]}
    identity = {"azure.workload.identity/use": "true"}
    own = {"labels": identity, "annotations": {"sidecar.istio.io/inject": "false"}}
    team.hire(provider={"workload": own}, security=allowed)
    volume = {"type": "configMap", "name": "s", "configMapName": "settings", "mountPath": "/s"}
    team.start(
        text="grep -x blue /s/colour", workload={"labels": {"team": "shop"}, "volumes": [volume]}
    )

    team.reaches(reason="MissingConfigMap")
    team.create(manifests.config_map("settings", {"colour": "blue"}))
    team.reaches(phase="Succeeded")

    [job], [pod] = team.list("Job"), team.list("Pod")
    for each in (job, pod):
        assert each["metadata"]["labels"].items() >= (identity | {"team": "shop"}).items()
    assert pod["metadata"]["annotations"].items() >= {
        ("sidecar.istio.io/inject", "false"),
        ("karpenter.sh/do-not-disrupt", "true"),
        ("cluster-autoscaler.kubernetes.io/safe-to-evict", "false"),
    }


def test_plan_of_another_run_cannot_be_mounted(team):
    team.hire(security={"allowedConfigMaps": ["*"]})
    team.start("first")
    team.ends("first")
    [plan] = (
        n for each in team.list("ConfigMap") if (n := each["metadata"]["name"]).startswith("first")
    )

    volume = {"type": "configMap", "name": "s", "configMapName": plan, "mountPath": "/s"}
    team.start(workload={"volumes": [volume]})

    assert team.ends()["reason"] == "ConfigMapNotAllowed"


@pytest.mark.parametrize(("task", "phase"), [("true", "Succeeded"), ("false", "Failed")])
def test_classic_sidecar_is_stopped_when_the_agent_has_ended(team, task, phase):
    proxy = {"name": "proxy", "image": "mesh", "command": ["sleep", "600"]}
    team.hire()
    with mutating(
        team, "Pod", lambda _: [{"op": "add", "path": "/spec/containers/-", "value": proxy}]
    ):
        team.start(text=f"echo my last words; {task}")
        assert team.ends()["phase"] == phase

    def pod_has_ended():
        [pod] = team.list("Pod")
        return (
            all("terminated" in each["state"] for each in pod["status"]["containerStatuses"])
            and pod
        )

    pod = eventually(pod_has_ended)
    assert "my last words" in team.kubectl("logs", pod["metadata"]["name"], "-c", "agent").stdout
    eventually(lambda: "ttlSecondsAfterFinished" in team.list("Job")[0]["spec"])
    assert team.status()["phase"] == phase
