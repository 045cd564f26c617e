"""A budget holds across attempts and steps, each of which knows only its own allowance."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jangar.planning import lifecycle
from jangar.planning.budgets.allowances import allowance_for
from jangar.planning.lifecycle import Task
from jangar.planning.observation import Results, RuntimeStatus
from jangar.planning.workflow import signals
from jangar.planning.workflow import state_machine as workflow
from jangar.planning.workflow.steps import plan_step
from jangar.planning.workflow.summary import summarize
from jangar.resources.reasons import Cause, Reason, RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase, Usage
from jangar.settings.runs import RunSettings
from tests.support import manifests
from tests.support.manifests import step
from tests.support.planning import model, planned, runner_spec

NOW = datetime(2030, 1, 1, tzinfo=UTC)
BUDGET = {"maxTokens": 120}


class Spending:
    """Stands where the reconciler does. A test says what each attempt spends."""

    def __init__(self, manifest, *objects):
        self.run, self._plan = model(manifest), planned(manifest, *objects).plan
        self._endings = {}
        if self.run.is_workflow:
            workflow.begin(self.run, self._plan)
        self.settle()

    def end(self, name, tokens, reason=Reason.COMPLETED, cost=None):
        phase = Phase.SUCCEEDED if reason is Reason.COMPLETED else Phase.FAILED
        results = Results(usage=Usage(output_tokens=tokens, cost_usd=cost))
        self._endings[name] = RuntimeStatus(phase, Cause(reason, "so it was"), NOW, results)
        return self.settle()

    def settle(self):
        before = None
        while not self.run.is_finished and before != (before := self.run.to_json()):
            self.run = run = AgentRun.model_validate(before)  # as a restart would find it
            for task in (
                workflow.WorkflowProgress(run, NOW).tasks() if run.is_workflow else [Task.of(run)]
            ):
                self._advance(task, str(task.stage or "run"))
            if run.is_workflow:
                summarize(run, NOW)
        return self

    def _advance(self, task, name):
        if name in self._endings:
            lifecycle.follow(task, self._endings.pop(name), NOW, timedelta())
        elif not task.progress.runtime_ref:
            plan = self._plan
            if task.stage:
                plan = plan_step(self.run, task.stage, plan, RunSettings()).plan
            try:
                task.progress.allowance = allowance_for(self.run, task.progress, plan.budget)
                lifecycle.claim(task.progress, plan)
            except RunError as error:
                lifecycle.finish(task.progress, error.cause, NOW)

    @property
    def allowed(self):
        """The tokens that each attempt in flight may spend."""
        parts = {"run": self.run.status} | self.run.status.workflow.parts()
        return {name: part.allowance.max_tokens for name, part in parts.items() if part.allowance}


def flow(*steps, objects=()):
    return Spending(manifests.workflow(*steps, budget=BUDGET), *objects)


def retrying(budget):
    return Spending(manifests.run(budget=budget), manifests.agent(defaults={"retryLimit": 9}))


@pytest.mark.parametrize(
    ("own", "ceiling", "budget"),
    [
        (None, None, None),
        ({}, None, None),
        (None, {"maxCostUsd": 5}, {"maxCostUsd": 5}),
        ({"maxCostUsd": 9}, {"maxCostUsd": 5}, {"maxCostUsd": 5}),
        ({"maxCostUsd": 1, "maxTokens": 7}, {"maxCostUsd": 5}, {"maxCostUsd": 1, "maxTokens": 7}),
    ],
)
def test_the_agents_budget_is_a_ceiling_and_a_default(own, ceiling, budget):
    spec = runner_spec(manifests.run(budget=own), manifests.agent(budget=ceiling))

    assert spec.get("budget") == budget


def test_the_runner_is_given_the_price_table():
    prices = {"m": {"input": 2, "output": 10, "cachedInput": 0.2}}

    assert runner_spec(manifests.run(), model_prices=prices)["prices"] == prices


@pytest.mark.parametrize(("own", "idle"), [(None, 60), (5, 5), (0, None)])
def test_the_runs_idle_timeout_wins_over_the_agents(own, idle):
    agent = manifests.agent(defaults={"idleTimeoutSeconds": 60})

    assert (
        runner_spec(manifests.run(idleTimeoutSeconds=own), agent).get("idleTimeoutSeconds") == idle
    )


@pytest.mark.parametrize("reason", [Reason.AGENT_FAILED, Reason.EVICTED])
def test_a_retry_gets_what_is_left_and_none_starts_with_nothing(reason):
    spending = retrying(BUDGET)
    assert spending.allowed == {"run": 120}
    assert spending.end("run", 50, reason).allowed == {"run": 70}

    status = spending.end("run", 70, reason).run.status

    assert (status.reason, status.attempt, status.allowance) == ("BudgetExceeded", 2, None)
    assert f"maxTokens for another attempt, after {reason}: so it was" in status.message


def test_dollars_add_up_without_the_noise_of_floats():
    spending = retrying({"maxCostUsd": 0.8})

    for cost in (0.7, 0.1):
        spending.end("run", 1, Reason.AGENT_FAILED, cost)

    assert (spending.run.status.reason, spending.run.status.usage.cost_usd) == (
        "BudgetExceeded",
        0.8,
    )


def test_an_attempt_over_its_budget_is_not_tried_again():
    assert retrying(BUDGET).end("run", 1, Reason.BUDGET_EXCEEDED).run.status.phase is Phase.FAILED


def test_each_step_and_iteration_gets_what_those_before_it_left():
    spending = flow(step("a", loop={"maxIterations": 2}), step("b"), step("c"))
    assert spending.allowed == {"a": 120}
    assert spending.end("a", 30).allowed == {"a": 90}
    assert spending.end("a", 30).allowed == {"b": 60}

    status = spending.end("b", 60).run.status

    assert (status.reason, status.workflow.steps[2].attempt) == ("BudgetExceeded", 0)


def test_parallel_steps_share_the_budget_and_pass_on_what_they_leave():
    spending = flow(
        *(step(name, dependsOn=[]) for name in "abc"),
        *(step(name, dependsOn=["a"]) for name in "de"),
        step("last", dependsOn=list("bcde")),
    )
    assert spending.allowed == {"a": 40, "b": 40, "c": 40}
    assert spending.end("a", 10).allowed == {"b": 40, "c": 40, "d": 15, "e": 15}
    assert spending.end("b", 5).end("c", 5).end("d", 5).end("e", 5).allowed == {"last": 90}


def test_a_share_is_kept_for_a_step_that_a_signal_may_start():
    gate = step("gate", dependsOn=[], waitFor={"signal": "go"})
    spending = flow(step("a"), gate, step("b"))
    assert spending.allowed == {"a": 60}

    patch = signals.patch_for(spending.run, "go", "{}")
    spending.run.metadata.annotations |= patch["metadata"]["annotations"]

    assert spending.settle().allowed == {"a": 60, "b": 60}


def test_no_share_is_kept_for_a_branch_that_is_not_taken():
    assert flow(step("a"), step("b", dependsOn=[], when="false")).allowed == {"a": 120}


def test_a_steps_own_agent_caps_that_step_only():
    thrifty = manifests.agent("thrifty", budget={"maxTokens": 10})
    spending = flow(step("a", agentRef={"name": "thrifty"}), step("b"), objects=[thrifty])

    assert spending.allowed == {"a": 10}
    assert spending.end("a", 10).allowed == {"b": 110}


def test_a_compensation_starts_even_with_nothing_left():
    spending = flow(step("a", compensate={"parameters": {"undo": "yes"}}), step("b"))

    spending.end("a", 100).end("b", 30, Reason.BUDGET_EXCEEDED)

    assert spending.allowed == {"a.compensate": 0}
    assert spending.end("a.compensate", 0).run.status.reason == "BudgetExceeded"


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_what_is_spent_and_what_is_allowed_never_pass_the_budget_in_any_graph(data):
    names = "abcde"
    needs = [[n for n in names[:at] if data.draw(st.booleans())] for at in range(len(names))]
    spending = flow(*(step(n, dependsOn=d, retries=1) for n, d in zip(names, needs, strict=True)))

    while allowed := spending.allowed:
        spent = spending.run.status.usage
        assert sum(allowed.values()) + (spent.output_tokens if spent else 0) <= 120
        name = data.draw(st.sampled_from(sorted(allowed)))
        reason = data.draw(st.sampled_from([Reason.COMPLETED, Reason.AGENT_FAILED]))
        spending.end(name, data.draw(st.integers(0, allowed[name])), reason)

    assert spending.run.is_finished
