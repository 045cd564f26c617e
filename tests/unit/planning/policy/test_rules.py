from datetime import UTC, datetime, timedelta

import pytest

from jangar.planning.policy.rules import Policies
from jangar.resources.policy import PolicySpec
from jangar.resources.reasons import Reason, RunError
from tests.support import manifests
from tests.support.manifests import agent, policy, provider, rule, run, step, workflow
from tests.support.planning import Directory, model, planned

NOW = datetime(2030, 1, 1, 12, tzinfo=UTC)
OPEN = agent(security={"allowedSecrets": ["*"]})


def policies(*objects, default=None):
    return Policies.of(Directory(*objects), "default", default and PolicySpec(**default))


def matches(match, *objects):
    plan = planned(objects[0], OPEN, *objects[1:]).plan
    return policies(policy(rule("deny", **match))).verdict(plan) is not None


def from_issue(**source):
    return run(implementation={"inline": {"text": "x", "labels": ["bug"], "source": source}})


VAULT = {"volumes": [{"type": "secret", "name": "v", "mountPath": "/v", "secretName": "vault"}]}
OPTIONAL = [{"name": "A", "secretName": "vault", "key": "k", "optional": True}]


@pytest.mark.parametrize(
    ("match", "objects"),
    [
        ({"agents": ["oth*"]}, [run(agent="other"), agent("other")]),
        ({"agents": ["other"]}, [workflow(step("a", agentRef={"name": "other"})), agent("other")]),
        ({"runtimes": ["workflow"]}, [workflow()]),
        ({"secrets": ["vault"]}, [run(secrets=["vault"])]),
        ({"secrets": ["vault"]}, [run(workload=VAULT)]),
        ({"secrets": ["vault"]}, [workflow(step("a"), step("b", workload=VAULT))]),
        ({"secrets": ["vault"]}, [run(runtime={"config": {"imagePullSecrets": ["vault"]}})]),
        ({"secrets": ["vault"]}, [run(), provider(secretEnv=OPTIONAL)]),
        ({"secrets": ["vault"]}, [run(), manifests.memory(secret="vault", default=True)]),
        ({"secrets": ["!test-*"]}, [run(secrets=["test-db", "vault"])]),
        ({"sources": ["github"], "labels": ["BUG"]}, [from_issue(provider="github")]),
        ({"sources": ["acme/*"]}, [from_issue(provider="github", externalId="Acme/shop#1")]),
        ({"labels": ["env=prod"]}, [run(metadata={"labels": {"env": "prod"}})]),
        ({"riskTags": ["money"]}, [run(riskTags=["money"])]),
        ({"riskTags": ["money"]}, [run(riskTags=["none"]), agent(riskTags=["money"])]),
        (
            {"mcpServers": ["db"], "tools": ["drop"]},
            [run(mcpServers=["db"]), agent(tools=["drop"])],
        ),
    ],
)
def test_rule_matches_by_whichever_field_the_run_got_it(match, objects):
    assert matches(match, *objects)
    assert not matches(match, run())


def test_every_list_of_a_rule_must_match():
    assert not matches({"agents": ["worker"], "riskTags": ["*"]}, run())
    assert matches({}, run())


@pytest.mark.parametrize(
    "image",
    [
        "ubuntu",
        "ubuntu:24.04",
        "library/ubuntu",
        "index.docker.io/ubuntu:1@sha256:ab",
        "Docker.IO:443/library/ubuntu@sha256:ab",
    ],
)
@pytest.mark.parametrize("pattern", ["ubuntu", "docker.io/library/ubuntu"])
def test_no_spelling_of_an_image_slips_past_a_rule(image, pattern):
    assert matches({"images": [pattern]}, run(workload={"image": image}))


@pytest.mark.parametrize(
    ("image", "is_foreign"),
    [
        ("ghcr.io/acme/a:1", False),
        ("docker.io/ghcr.io/acme/a", True),
        ("x.io/ghcr.io/acme/a", True),
    ],
)
def test_exception_is_for_that_registry_alone(image, is_foreign):
    assert matches({"images": ["!ghcr.io/acme/*"]}, run(workload={"image": image})) is is_foreign


def test_strictest_rule_of_any_policy_wins():
    plan = planned(run()).plan
    lax = policy(rule("allow"), name="a")
    careful = {"rules": [rule("requireApproval")]}
    assert policies(lax, default=careful).verdict(plan).policy.name == "(default)"
    assert (
        policies(lax, policy(rule("deny"), name="b"), default=careful).verdict(plan).policy.name
        == "b"
    )


@pytest.mark.parametrize(("own", "expected"), [(None, 60), (0, 60), (999, 60), (5, 5)])
def test_timeout_is_capped(own, expected):
    caps = policy(name="a", maxTimeoutSeconds=90), policy(name="b", maxTimeoutSeconds=60)
    assert planned(run(timeoutSeconds=own), *caps).plan.timeout_seconds == expected
    [only] = planned(workflow(step("a", timeoutSeconds=own)), *caps).steps
    assert only.timeout_seconds == expected


class Held:
    def __init__(self, **caps):
        self.run, self.plan = model(run()), planned(run()).plan
        self.policies = policies(policy(rule("requireApproval"), **caps))

    def answer(self, **changes):
        spec = {"runRef": {"name": "run", "uid": self.run.uid}, "planHash": self.plan.hash}
        return model(manifests.resource("AgentApproval", "a", approver="someone", **spec | changes))

    def obstacle(self, *answers, at=NOW):
        try:
            verdict = self.policies.verdict(self.plan)
            return self.policies.enforce(self.run, self.plan, verdict, answers, at)
        except RunError as error:
            return error.cause.reason


def test_approval_is_good_for_one_run_and_one_plan():
    held = Held()
    others = held.answer(planHash="old"), held.answer(runRef={"name": "run", "uid": "earlier"})
    assert held.obstacle(*others) is Reason.WAITING_FOR_APPROVAL
    assert held.obstacle(held.answer()) is None
    assert held.run.status.policy.approver == "someone"
    assert held.obstacle(held.answer(), held.answer(decision="deny")) is Reason.APPROVAL_DENIED


def test_wait_for_an_approval_times_out():
    held = Held(approvalTimeoutSeconds=60)
    reasons = [held.obstacle(at=NOW + timedelta(seconds=seconds)) for seconds in (0, 59, 60)]
    assert reasons == [Reason.WAITING_FOR_APPROVAL] * 2 + [Reason.APPROVAL_TIMED_OUT]


def test_daily_spend_holds_runs_until_midnight():
    capped = policies(policy(dailyCostUsd=5), default={"daily_cost_usd": 9})
    capped.check_spend(4.99, NOW)
    with pytest.raises(RunError, match=r"\$5\.00") as caught:
        capped.check_spend(5, NOW)
    assert caught.value.until == datetime(2030, 1, 2, tzinfo=UTC)
