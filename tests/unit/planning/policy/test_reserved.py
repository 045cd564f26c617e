"""What is the runner's or the operator's own stays so, whatever an Agent allows."""

import pytest

from jangar.planning.policy.reserved import check_secret
from jangar.resources.reasons import Reason, RunError
from jangar.runtimes.job.manifests import build_job
from jangar.settings.runs import RunSettings
from tests.support.manifests import agent, provider, run
from tests.support.planning import planned

TRUSTING = agent(security={"allowedSecrets": ["*"]})
GIT = {"url": "https://git.example/a/b.git", "secretRef": {"name": "vault"}}


def volume(path="/data", **fields):
    return {"volumes": [{"type": "emptyDir", "name": "data", "mountPath": path, **fields}]}


def vault(*keys, **labels):
    return {"metadata": {"name": "vault", "labels": labels}, "data": dict.fromkeys(keys, "")}


def agents_container():
    everything = run(workload={"image": "coder:1"}, budget={"maxTokens": 1})
    job = build_job(planned(everything).plan, RunSettings(), {"NATS_URL": "", "NATS_CREDS": ""})
    return job["spec"]["template"]["spec"]["containers"][0]


IN_A_VOLUME = {"workload": volume(type="secret", secretName="vault")}


@pytest.mark.parametrize("spec", [{"secrets": ["vault"]}, IN_A_VOLUME, {"git": GIT}])
def test_secret_that_jangar_made_is_refused_by_every_field(spec):
    plan = planned(run(**spec), TRUSTING).plan
    check_secret(plan, vault("TOKEN"))
    for labels in (plan.labels, {"app.kubernetes.io/name": "jangar"}):
        with pytest.raises(RunError, match="no allowedSecrets covers") as caught:
            check_secret(plan, vault("TOKEN", **labels))
        assert caught.value.cause.reason is Reason.SECRET_NOT_ALLOWED


def test_secret_in_the_environment_sets_nothing_that_steers_the_runner():
    as_variables = planned(run(secrets=["vault"]), TRUSTING).plan
    as_files = planned(run(**IN_A_VOLUME), TRUSTING).plan
    check_secret(as_variables, vault("WORKFLOW_TOKEN", "PYTHON_INDEX_TOKEN", "MY_NATS_URL"))
    own = [each["name"] for each in agents_container()["env"]]
    for key in (*own, "NATS_CA", "JANGAR_INSIDE_RUNNER", "LD_PRELOAD", "PYTHONPATH", "PATH"):
        check_secret(as_files, vault(key))
        with pytest.raises(RunError, match=f"would set {key}, .* mount the Secret as a volume"):
            check_secret(as_variables, vault("TOKEN", key))


@pytest.mark.parametrize("name", ["NATS_URL", "JANGAR_OUTBOX_MAX_BYTES", "AGENT_RUN_SPEC"])
def test_template_cannot_set_a_variable_of_the_runner(name):
    with pytest.raises(RunError, match=f"sets {name}, which is the runner's own"):
        planned(
            run(parameters={"value": "1"}), provider(envTemplate={name: "{{ parameters.value }}"})
        )


def test_template_reaches_nothing_of_the_containers_own_environment():
    steering = provider(envTemplate={"LD_PRELOAD": "{{ parameters.library }}"})
    plan = planned(run(parameters={"library": "evil.so"}), steering).plan
    assert "evil.so" not in str(build_job(plan, RunSettings(), {}))


def test_volume_hides_none_of_the_runners_mounts():
    replaceable = {"/workspace", "/home/agent", "/tmp"}
    mounts = {each["mountPath"] for each in agents_container()["volumeMounts"]} - replaceable
    for path in (*mounts, "/", "/var", "/usr/local/bin", "/etc", "/dev", "/proc/self"):
        with pytest.raises(RunError, match="which is reserved"):
            planned(run(workload=volume(path)))
    for path in (*replaceable, "/dev/shm", "/etc/coder/", "/usr/local/share"):
        assert planned(run(workload=volume(path))).plan.workload.volumes


@pytest.mark.parametrize("path", ["data", "//jangar", "/workspace/.", "/home//agent", "/a/../proc"])
def test_mount_path_has_one_spelling(path):
    with pytest.raises(RunError, match="absolute mountPath"):
        planned(run(workload=volume(path)))
