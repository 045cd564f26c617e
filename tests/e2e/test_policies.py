import json

import pytest

from jangar.dev.errors import StackError
from tests.support.chart import render
from tests.support.manifests import policy, resource, rule, run, step, work, workflow
from tests.support.team import Refusal
from tests.support.waiting import eventually


def test_denied_run_says_why_and_a_remediation_gets_it_through(team):
    team.hire()
    remedy = {"name": "stage-it", "labels": {"env": "staging"}}
    denial = rule("deny", labels=["env=prod"]) | {"message": "Not here.", "remediations": [remedy]}
    team.create(policy(rule("allow"), denial))
    team.settles("AgentPolicy", "policy")
    team.start(metadata={"labels": {"env": "prod"}})

    status = team.ends()
    assert status["reason"] == "PolicyDenied"
    assert "Not here. (try jangar retry --remediate stage-it)" in status["message"]
    decided = {"decision": "deny", "policy": "policy", "rule": "deny", "version": "1"}
    assert status["policy"] == decided | {"remediations": [remedy]}

    name = team.jangar("retry", "run", "--remediate", "stage-it").stdout.strip()
    assert team.ends(name)["policy"]["decision"] == "allow"
    assert team.executions() == [name]


def test_run_waits_without_a_slot_for_an_approval_of_its_present_plan(team):
    team.hire(maxConcurrentRuns=1)
    team.create(policy(rule("requireApproval", riskTags=["*"])))
    team.settles("AgentPolicy", "policy")
    uid = team.start(riskTags=["production"])["metadata"]["uid"]
    old_plan = team.reaches(reason="WaitingForApproval")["policy"]["planHash"]
    team.start("harmless")
    team.ends("harmless")

    team.patch("Agent", "worker", spec={"env": [{"name": "MODEL", "value": "other"}]})
    eventually(lambda: team.status()["policy"]["planHash"] != old_plan)
    bound = {"runRef": {"name": "run", "uid": uid}, "planHash": old_plan}
    team.create(resource("AgentApproval", "late", approver="admin", **bound))
    team.settles("AgentApproval", "late")
    assert team.status()["reason"] == "WaitingForApproval"
    with pytest.raises(Refusal, match="immutable"):
        team.patch("AgentApproval", "late", spec={"planHash": team.status()["policy"]["planHash"]})

    team.jangar("approve", "run")
    status = team.ends()
    assert (status["phase"], status["policy"]["approver"]) == ("Succeeded", "admin")


def test_only_an_approver_approves_and_only_in_their_own_name(team):
    team.hire()
    team.create(policy(rule("requireApproval")))
    team.settles("AgentPolicy", "policy")
    for user, role in {"alice": "runner", "bob": "approver"}.items():
        team.stack.apply(render().one("ClusterRole", f"jangar-{role}"))
        team.kubectl(
            "create", "rolebinding", user, f"--clusterrole=jangar-{role}", f"--user={user}"
        )

    def create(user, manifest):
        team.kubectl("create", "-f-", f"--as={user}", stdin=json.dumps(manifest))

    create("alice", run())
    plan_hash = team.reaches(reason="WaitingForApproval")["policy"]["planHash"]
    target = {"name": "run", "uid": team.get("AgentRun", "run")["metadata"]["uid"]}
    answer = {"runRef": target, "planHash": plan_hash, "decision": "deny", "comment": "Too risky."}
    with pytest.raises(StackError, match="cannot create"):
        create("alice", resource("AgentApproval", "a", approver="alice", **answer))
    with pytest.raises(StackError, match="cannot delete"):
        team.kubectl("delete", "agentpolicy/policy", "--as=alice")
    with pytest.raises(StackError, match="must be your user name: bob"):
        create("bob", resource("AgentApproval", "a", approver="admin", **answer))

    create("bob", resource("AgentApproval", "a", approver="bob", **answer))
    status = team.ends()
    assert (status["reason"], status["message"]) == ("ApprovalDenied", "Denied by bob: Too risky.")
    assert team.executions() == []


@pytest.mark.parametrize(
    "manifest",
    [run(text="hold; exit 1"), workflow(step("a", "hold"), step("b"))],
    ids=["retry", "step"],
)
def test_policy_that_arrives_in_mid_run_holds_the_next_submit(team, manifest):
    team.hire(maxConcurrentRuns=1, defaults={"retryLimit": 1})
    team.create(manifest)
    team.reaches(phase="Running")
    team.create(policy(rule("requireApproval", agents=["worker"])))
    team.settles("AgentPolicy", "policy")
    team.open()
    team.reaches(reason="WaitingForApproval")
    assert team.executions() == ["run"]
    team.jangar("approve", "run")
    team.ends()
    assert team.executions() == ["run", "run"]


def test_timeout_cap_that_arrives_in_mid_run_reaches_the_next_step(team):
    team.hire()
    team.create(workflow(step("late", "hold", waitFor={"signal": "go"})))
    team.reaches(reason="WaitingForSignal")
    team.create(policy(maxTimeoutSeconds=1))
    team.settles("AgentPolicy", "policy")
    team.jangar("signal", "run", "go")
    assert team.ends()["reason"] == "Timeout"


def test_unanswered_run_times_out(team):
    team.hire()
    team.create(policy(rule("requireApproval"), approvalTimeoutSeconds=2))
    team.settles("AgentPolicy", "policy")
    team.start()
    assert team.ends()["reason"] == "ApprovalTimedOut"
    assert "does not wait" in team.jangar("approve", "run", check=False).stderr


def test_daily_spend_outlives_the_runs_that_spent_it(team):
    team.hire(provider={"outputFormat": "jangar"})
    team.create(policy(dailyCostUsd=1))
    team.settles("AgentPolicy", "policy")
    for name in ("first", "second"):
        team.start(name, """echo '{"usage": {"costUsd": 0.6}}'""")
        team.ends(name)
        team.kubectl("delete", "agentrun", name)
    team.start("third")
    team.reaches("third", reason="DailySpendReached")
    team.patch("AgentPolicy", "policy", spec={"dailyCostUsd": 1.21})
    assert team.ends("third")["phase"] == "Succeeded"


def test_policy_that_cannot_be_read_blocks(team):
    """A later version's CRD lets in a field that this operator does not know."""
    team.hire()
    fields = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties"
    later = {"path": f"{fields}/quietHours", "value": {"type": "string"}}

    def change_crd(op):
        patch = json.dumps([later | {"op": op}])
        team.kubectl("patch", "crd/agentpolicies.agents.jangar.dev", "--type=json", "-p", patch)

    team.stack.operator.stop()  # A watch from before the change would prune the new field.
    change_crd("add")
    try:
        team.create(policy())
        eventually(
            lambda: team.patch("AgentPolicy", "policy", spec={"quietHours": "22-06"})["spec"].get(
                "quietHours"
            )
        )
        team.stack.operator.start()
        team.settles("AgentPolicy", "policy")
        team.start()
        assert "quietHours" in team.reaches(reason="PolicyUnreadable")["message"]
        team.delete("AgentPolicy", "policy")
    finally:
        change_crd("remove")
    assert team.ends()["phase"] == "Succeeded"


def test_default_policy_of_the_operator_holds_beside_a_namespaces_own(unwatched_team):
    team = unwatched_team
    team.hire()
    team.create(policy(rule("allow")))
    default = {"maxTimeoutSeconds": 60, "rules": [rule("deny", riskTags=["money"])]}
    scope = {"JANGAR_NAMESPACES": team.namespace, "JANGAR_LEASE_NAME": team.namespace}
    with team.stack.start_operator(scope | {"JANGAR_DEFAULT_POLICY": json.dumps(default)}):
        team.start("risky", riskTags=["money"])
        team.start(timeoutSeconds=0)
        assert team.ends("risky")["policy"]["policy"] == "(default)"
        assert team.ends()["plan"]["timeoutSeconds"] == 60


def test_approve_shows_the_plan_and_answers_only_that_plan(team):
    team.hire()
    team.create(work(text="echo one\necho two"), policy(rule("requireApproval")))
    team.settles("AgentPolicy", "policy")
    team.start(implementationSpecRef={"name": "work"}, parameters={"env": "prod"})
    old_plan = team.reaches(reason="WaitingForApproval")["policy"]["planHash"]

    shown = team.jangar("approve", "run", "--show").stdout
    assert shown.startswith("Task:\n    echo one\n    echo two\nParameters: env = prod\n")
    assert shown.endswith(f"Plan: {old_plan}\n")
    team.patch("ImplementationSpec", "work", spec={"text": "echo three"})
    eventually(lambda: team.status()["policy"]["planHash"] != old_plan)
    assert "has changed" in team.jangar("approve", "run", "--plan", old_plan, check=False).stderr
    assert not team.list("AgentApproval")

    done = team.jangar("approve", "run", "--comment", "Fine")
    assert (done.stdout, "Task: echo three" in done.stderr) == ('AgentRun "run" approved\n', True)
    assert team.ends()["policy"]["comment"] == "Fine"
