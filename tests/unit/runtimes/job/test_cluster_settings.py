from jangar.runtimes.job.pod.cluster_settings import with_cluster_settings
from jangar.settings.runs import RunSettings
from tests.support.http_proxy import Authority

PROXY = "http://proxy.example:3128"
ONLINE = ("clone", "skills", "cache-download", "setup", "cache-upload", "agent", "push")
POD = {
    "initContainers": [{"name": name} for name in ("jangar-runner", "service-db", *ONLINE[:-1])],
    "containers": [{"name": ONLINE[-1]}],
}


def variables_of(pod):
    containers = (*pod.get("initContainers", []), *pod["containers"])
    return {c["name"]: {v["name"]: v.get("value") for v in c.get("env", [])} for c in containers}


def test_by_default_a_pod_gets_the_images_user_and_no_variable():
    pod = with_cluster_settings(POD, RunSettings())

    security = pod.pop("securityContext")
    assert [security[id] for id in ("runAsUser", "runAsGroup", "fsGroup")] == [65532] * 3
    assert pod == POD


def test_each_id_can_be_chosen_or_left_to_the_cluster():
    settings = RunSettings(agent_run_as_user="cluster", agent_run_as_group=7, agent_fs_group=8)

    assert with_cluster_settings(POD, settings)["securityContext"] == {
        **{"runAsNonRoot": True, "runAsGroup": 7, "fsGroup": 8},
        "seccompProfile": {"type": "RuntimeDefault"},
    }


def test_proxy_and_authority_reach_every_container_that_uses_the_network():
    pem = Authority().pem
    settings = RunSettings(
        proxy_url=PROXY, proxy_bypass=".corp.example", extra_ca=pem, base_url="http://api.jangar:80"
    )

    env = variables_of(with_cluster_settings(POD, settings))

    assert env["service-db"] == env["jangar-runner"] == {}
    for name in ONLINE:
        assert (env[name]["https_proxy"], env[name]["JANGAR_EXTRA_CA"]) == (PROXY, pem)
        assert {".svc", "$(KUBERNETES_SERVICE_HOST)", "api.jangar", ".corp.example"} < set(
            env[name]["NO_PROXY"].split(",")
        )


def test_proxy_from_a_runs_own_secret_is_not_overridden_in_the_other_case():
    own = {"name": "HTTPS_PROXY", "valueFrom": {"secretKeyRef": {"name": "mine", "key": "url"}}}
    pod = {"containers": [{"name": "agent", "env": [own]}]}

    (agent,) = with_cluster_settings(pod, RunSettings(proxy_url=PROXY))["containers"]

    assert [each for each in agent["env"] if each["name"].upper() == "HTTPS_PROXY"] == [own]
