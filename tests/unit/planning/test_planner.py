import pytest

from jangar.planning.plan import RunPlan, workload_name
from jangar.resources.reasons import Reason, RunError
from tests.support.manifests import agent, memory, provider, run, work
from tests.support.planning import planned, runner_spec


def refusal(*objects, **settings):
    with pytest.raises(RunError) as caught:
        planned(*objects, **settings)
    return caught.value.cause


def volume(**fields):
    return {"volumes": [{"type": "emptyDir", "name": "data", "mountPath": "/data", **fields}]}


def test_templates_apply_to_arguments_environment_stdin_and_files():
    spec = runner_spec(
        run(text="Fix it\r\nnow", parameters={"file": "a.py"}),
        provider(
            binary="coder",
            argsTemplate=["--model={{ agent.config.model }}", "{{ agentRun.name }}"],
            envTemplate={"TITLE": "{{ implementation.summary }}", "LEVEL": "provider"},
            stdinTemplate="{{ prompt }}",
            inputFiles=[{"path": "{{ parameters.file }}", "content": "{{ agent.env.LEVEL }}"}],
        ),
        agent(config={"model": "small"}, env=[{"name": "LEVEL", "value": "agent"}]),
    )
    assert spec["command"] == ["coder", "--model=small", "run"]
    assert spec["env"] == {"TITLE": "Fix it", "LEVEL": "agent"}
    assert spec["stdin"] == "Fix it\nnow"
    assert spec["inputFiles"] == [{"path": "a.py", "content": "agent"}]


def test_prompt_holds_summary_text_and_criteria():
    spec = runner_spec(
        run(implementationSpecRef={"name": "work"}),
        work(text="Text", summary="Summary", acceptanceCriteria=["one", "two"]),
        provider(stdinTemplate="{{ prompt }}"),
    )
    assert spec["stdin"] == "Summary\n\nText\n\nAcceptance criteria:\n- one\n- two"


def test_missing_key_is_a_warning():
    [warning] = planned(run(), provider(stdinTemplate="{{ parameters.branch }}")).warnings
    assert "parameters.branch" in warning


def test_runner_named_as_the_binary_is_not_started_twice():
    runner = provider(binary="/usr/local/bin/agent-runner", argsTemplate=["-v", "--", "echo", "hi"])
    assert runner_spec(run(), runner)["command"] == ["echo", "hi"]


@pytest.mark.parametrize(
    ("binary", "option"), [("{{ agent.config.shell }}", "-c"), ("sh", "{{ agent.config.option }}")]
)
def test_script_is_checked_also_when_a_placeholder_names_the_shell_or_its_option(binary, option):
    objects = run(text="a; b"), agent(config={"shell": "/bin/bash", "option": "-ec"})

    def shell(script):
        return provider(binary=binary, argsTemplate=[option, script])

    assert refusal(*objects, shell("echo {{ prompt }}")).reason is Reason.UNSAFE_TEMPLATE
    assert runner_spec(*objects, shell("echo {{ prompt | quote }}"))["command"][2] == "echo 'a; b'"


def test_contract_maps_parameters_and_names_those_that_lack():
    contract = {"requiredKeys": ["repo", "base"], "mappings": [{"from": "url", "to": "repo"}]}
    objects = work(contract=contract)
    reference = {"implementationSpecRef": {"name": "work"}}
    spec = runner_spec(run(parameters={"url": "x", "base": "main"}, **reference), objects)
    assert spec["parameters"]["repo"] == "x"
    assert refusal(run(parameters={"url": "x"}, **reference), objects) == (
        Reason.MISSING_PARAMETERS,
        "the work's contract needs base: set each in spec.parameters",
    )


@pytest.mark.parametrize(
    ("objects", "reason"),
    [
        ([run(agent="nobody")], Reason.MISSING_AGENT),
        ([run(), agent(provider="none")], Reason.MISSING_PROVIDER),
        ([run(implementationSpecRef={"name": "none"})], Reason.MISSING_IMPLEMENTATION),
        ([run(memoryRef={"name": "none"})], Reason.MISSING_MEMORY),
        ([run(metadata={"namespace": "other"})], Reason.MISSING_AGENT),
    ],
)
def test_missing_reference_is_named(objects, reason):
    assert refusal(*objects).reason is reason


def nested(depth):
    return {"a": nested(depth - 1)} if depth else {}


@pytest.mark.parametrize(
    ("objects", "words"),
    [
        ([run(text=" \n")], "is blank"),
        ([run(runtime={"config": {"nodeSelecter": {}}})], "nodeSelecter"),
        ([run(runtime={"type": "pool"})], "pool: Field required"),
        ([run(), provider(binary="agent-runner")], 'after "--"'),
        ([run(), provider(envTemplate={"A=B": ""})], "cannot name a variable"),
        ([run(), provider(outputArtifacts=[{"name": "a"}] * 2)], "two outputArtifacts"),
        ([run(), agent(config=nested(40))], "nested more than 32"),
        ([run(text="é" * 65_536), provider(argsTemplate=["{{ prompt }}"])], "use stdinTemplate"),
        ([run(text="a\0b"), provider(envTemplate={"A": "{{ prompt }}"})], "holds a NUL"),
        ([run(text="é" * 65_536), provider(stdinTemplate="{{ prompt }}" * 7)], "over 1 MB"),
        ([run(workload=volume(name="jangar-plan"))], "reserved"),
        ([run(workload=volume(mountPath="/var/run/jangar/plan"))], "reserved"),
        ([run(workload=volume(mountPath="/run"))], "overlaps /run/jangar"),
        ([run(workload=volume(mountPath="/jangar/runner"))], "overlaps /jangar"),
        ([run(workload=volume(mountPath="/data/../etc"))], "absolute mountPath"),
    ],
)
def test_what_cannot_work_is_invalid_and_says_why(objects, words):
    reason, message = refusal(*objects)
    assert reason is Reason.INVALID_SPEC
    assert words in message


SECRET_VOLUME = volume(type="secret", secretName="vault")
WAYS_TO_A_SECRET = {
    "spec.secrets": {"secrets": ["vault"]},
    "spec.workload.volumes": {"workload": SECRET_VOLUME},
    'Step "one"': {
        "runtime": {"type": "workflow"},
        "workflow": {"steps": [{"name": "one", "workload": SECRET_VOLUME}]},
    },
    "imagePullSecrets": {"runtime": {"config": {"imagePullSecrets": [{"name": "vault"}]}}},
    "spec.memoryRef": {"memoryRef": {"name": "notes"}},
}


@pytest.mark.parametrize(("field", "spec"), WAYS_TO_A_SECRET.items())
def test_every_way_to_a_secret_needs_the_allowlist(field, spec):
    objects = run(**spec), memory(secret="vault")
    reason, message = refusal(*objects, agent(security={"allowedSecrets": ["other"]}))
    assert reason is Reason.SECRET_NOT_ALLOWED
    assert 'Secret "vault"' in message
    assert field in message
    assert refusal(*objects).reason is Reason.SECRET_NOT_ALLOWED
    for entry in ("vault", "*"):
        assert planned(*objects, agent(security={"allowedSecrets": [entry]})).plan.name == "run"


def test_agents_own_memory_and_secret_env_need_no_entry():
    plan = planned(
        run(memoryRef={"name": "notes"}),
        agent(memoryRef={"name": "notes"}),
        memory(),
        provider(secretEnv=[{"name": "KEY", "secretName": "model", "key": "key"}]),
    ).plan
    assert set(plan.needs()) == {("Secret", "model", "key"), ("Secret", "notes-url", "url")}


@pytest.mark.parametrize("key", ["serviceAccount", "serviceAccountName", "service_account"])
def test_service_account_needs_the_allowlist_however_it_is_spelt(key):
    powerful = run(runtime={"config": {key: "deployer"}})
    assert refusal(powerful).reason is Reason.SERVICE_ACCOUNT_NOT_ALLOWED
    allowing = agent(security={"allowedServiceAccounts": ["deployer"]})
    assert planned(powerful, allowing).plan.config.service_account == "deployer"


@pytest.mark.parametrize(
    ("of_run", "of_agent", "has_default", "chosen"),
    [
        (True, True, True, "of-run"),
        (False, True, True, "of-agent"),
        (False, False, True, "default"),
        (False, False, False, "fallback"),
    ],
)
def test_memory_is_the_most_specific_one(of_run, of_agent, has_default, chosen):
    spec = runner_spec(
        run(memoryRef={"name": "of-run"} if of_run else None),
        agent(
            memoryRef={"name": "of-agent"} if of_agent else None, security={"allowedSecrets": ["*"]}
        ),
        *(memory(name, secret=name) for name in ("of-run", "of-agent", "fallback")),
        memory("default", secret="default", default=has_default),
        default_memory="fallback",
    )
    assert spec["memory"] == {"type": "postgres", "connectionRef": f"secret/{chosen}"}


def test_fallback_memory_that_the_namespace_lacks_is_none():
    assert runner_spec(run(), default_memory="fallback")["memory"] is None


@pytest.mark.parametrize(("own", "expected"), [(None, 60), (5, 5), (0, None)])
def test_timeout_of_the_run_wins(own, expected):
    plan = planned(run(timeoutSeconds=own), agent(defaults={"timeoutSeconds": 60})).plan
    assert plan.timeout_seconds == expected


def test_workload_is_laid_over_the_providers():
    defaults = {"image": "base", "resources": {"limits": {"cpu": 1, "memory": "1Gi"}}, **volume()}
    own = {"resources": {"limits": {"memory": "2Gi"}}, **volume(name="mine")}
    workload = planned(run(workload=own), provider(workload=defaults)).plan.workload
    assert workload.image == "base"
    assert workload.resources.limits == {"cpu": "1", "memory": "2Gi"}
    assert [each.name for each in workload.volumes] == ["mine"]


def test_runner_may_put_files_on_the_runs_own_volumes():
    assert runner_spec(run(workload=volume()))["volumes"] == ["/data"]


def test_plan_comes_back_whole_from_its_config_map():
    config = {"serviceAccountName": "default", "tolerations": [{"operator": "Exists"}]}
    plan = planned(run(runtime={"config": config}), agent(defaults={"systemPrompt": "Hi"})).plan
    assert RunPlan.from_data(plan.for_attempt(2).to_data()) == plan
    assert plan.hash != planned(run(text="false")).plan.hash


def test_workload_names_are_short_and_differ_by_run_and_attempt():
    long = ".".join(["a" * 43] * 5)
    names = {workload_name(long, uid, attempt) for uid in ("u1", "u2") for attempt in (1, 2)}
    assert len(names) == 4
    assert all(len(name) <= 57 and "." not in name and "--" not in name for name in names)
