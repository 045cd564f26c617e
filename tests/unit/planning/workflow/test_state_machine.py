import json
from datetime import UTC, datetime, timedelta

import pytest

from jangar.planning import lifecycle
from jangar.planning.observation import Results, RuntimeStatus
from jangar.planning.plan import RUNNER_SPEC_KEY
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
from tests.support.planning import model, planned

UNDO = {"compensate": {"parameters": {"undo": "yes"}}}


class Flow:
    """Stands where the reconciler does. A test says how each workload ends."""

    def __init__(self, *steps, objects=(), **spec):
        manifest = manifests.workflow(*steps, **spec)
        self.run, self.plan = model(manifest), planned(manifest, *objects).plan
        self.now = datetime(2030, 1, 1, tzinfo=UTC)
        self.started, self.plans, self._endings = [], {}, {}
        workflow.begin(self.run, self.plan)
        self.settle()

    def settle(self):
        before = None
        while not self.run.is_finished and before != (before := self.run.to_json()):
            self.run = AgentRun.model_validate(before)  # as a restart would find it
            for task in workflow.WorkflowProgress(self.run, self.now).tasks():
                self._advance(task)
            summarize(self.run, self.now)

    def _advance(self, task):
        name = str(task.stage)
        if not task.progress.runtime_ref:
            self.plans[name] = plan_step(self.run, task.stage, self.plan, RunSettings()).plan
            lifecycle.claim(task.progress, self.plans[name])
            self.started.append(name)
        elif name in self._endings:
            lifecycle.follow(task, self._endings.pop(name), self.now, timedelta(seconds=5))

    def end(self, name, reason=Reason.COMPLETED, **outputs):
        phase = Phase.SUCCEEDED if reason is Reason.COMPLETED else Phase.FAILED
        results = Results(outputs=outputs, usage=Usage(output_tokens=1))
        self._endings[name] = RuntimeStatus(phase, Cause(reason, "so it was"), self.now, results)
        self.settle()
        assert not self._endings
        return self

    def fail(self, name):
        return self.end(name, Reason.AGENT_FAILED)

    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)
        self.settle()
        return self

    def signal(self, name, data="{}"):
        self.run.metadata.annotations |= signals.patch_for(self.run, name, data)["metadata"][
            "annotations"
        ]
        self.settle()

    def spec(self, name):
        return json.loads(self.plans[name].files[RUNNER_SPEC_KEY])

    @property
    def phases(self):
        return {name: part.phase for name, part in self.run.status.workflow.parts().items()}

    @property
    def result(self):
        return self.run.status.phase, self.run.status.reason


def test_run_with_no_steps_is_one_step():
    assert Flow().end("main").result == (Phase.SUCCEEDED, Reason.COMPLETED)


def test_steps_run_in_order_or_as_depends_on_allows():
    flow = Flow(step("a"), step("b"), step("c", dependsOn=["a"]), step("d", dependsOn=["b", "c"]))
    assert flow.started == ["a"]
    assert flow.end("a").started == ["a", "b", "c"]
    assert flow.end("c").started == ["a", "b", "c"]
    assert flow.end("b").end("d").result == (Phase.SUCCEEDED, Reason.COMPLETED)
    assert flow.run.status.usage == Usage(output_tokens=4)


def test_outputs_reach_later_steps_as_data():
    read = "{{ steps.plan.outputs.idea }}"
    flow = Flow(
        step("plan"),
        step("code", f"Do {read}, not {{{{ prompt }}}}", parameters={"idea": read}),
        objects=[manifests.provider(stdinTemplate="{{ step.name }} " + read)],
    )
    spec = flow.end("plan", idea="{{ step.name }}").spec("code")
    assert spec["implementation"]["text"] == "Do {{ step.name }}, not {{ prompt }}"
    assert spec["parameters"] == {"idea": "{{ step.name }}"}
    assert spec["stdin"] == "code {{ step.name }}"
    assert flow.end("code", done="yes").run.status.outputs.keys() == {"idea", "done"}


def test_step_overrides_the_run():
    own = {"workload": {"image": "own"}, "timeoutSeconds": 9, "retries": 2}
    flow = Flow(
        step("plain"),
        step("own", "other work", agentRef={"name": "other"}, parameters={"b": "own"}, **own),
        objects=[manifests.agent("other")],
        parameters={"a": "run", "b": "run"},
        workload={"image": "run"},
        timeoutSeconds=60,
    ).end("plain")
    assert [
        (plan.agent, plan.workload.image, plan.timeout_seconds, plan.retry_limit)
        for plan in flow.plans.values()
    ] == [("worker", "run", 60, None), ("other", "own", 9, 2)]
    assert flow.spec("own")["parameters"] == {"a": "run", "b": "own"}
    assert flow.spec("own")["implementation"]["text"] == "other work"


def test_step_whose_when_does_not_hold_is_skipped_and_the_next_runs():
    flow = Flow(step("a"), step("b", when="steps.a.outputs.broken"), step("c"))
    flow.end("a", broken="false").end("c")
    assert flow.phases == {"a": Phase.SUCCEEDED, "b": Phase.SKIPPED, "c": Phase.SUCCEEDED}


def test_workflow_in_flight_keeps_a_condition_that_submission_would_refuse():
    flow = Flow(step("a"), step("b", loop={"maxIterations": 2}), budget={"maxTokens": 100})
    second = flow.run.spec.workflow.steps[1]
    second.when, second.loop.until = "{{ deploy }}", "done"  # Release 0.1.0 accepted both.

    assert flow.end("a").end("b").result == (Phase.SUCCEEDED, Reason.COMPLETED)
    assert flow.started == ["a", "b"]


@pytest.mark.parametrize(
    ("until", "verdicts", "reason"),
    [
        ("steps.review.outputs.clean", ["no", "yes"], Reason.COMPLETED),
        ("steps.review.outputs.clean", ["no", "no", "no"], Reason.LOOP_EXHAUSTED),
        (None, ["yes", "yes", "yes"], Reason.COMPLETED),
    ],
)
def test_loop_repeats_a_step(until, verdicts, reason):
    text = "{{ step.iteration }} after {{ steps.review.outputs.clean | default('none') }}"
    flow = Flow(step("review", text, loop={"maxIterations": 3, "until": until}))
    jobs = set()
    for number, (last, verdict) in enumerate(zip(["none", *verdicts], verdicts, strict=False), 1):
        assert flow.spec("review")["implementation"]["text"] == f"{number} after {last}"
        jobs |= flow.run.status.claimed
        flow.end("review", clean=verdict)
    assert flow.run.status.reason == reason
    assert len(jobs) == len(verdicts) + 1  # and the run's own name


def test_step_retries_with_its_own_pause():
    flow = Flow(step("a", retries=1, retryBackoffSeconds=600)).fail("a")
    [state] = flow.run.status.workflow.steps
    assert (state.attempt, state.retry_at) == (2, flow.now + timedelta(seconds=600))
    assert flow.run.status.reason == Reason.RETRYING
    assert flow.fail("a").result == (Phase.FAILED, Reason.AGENT_FAILED)


def test_failure_compensates_finished_steps_in_reverse_and_goes_on_past_a_failed_one():
    flow = Flow(
        step("a", **UNDO),
        step("slow", retries=5, **UNDO),
        step("fast", dependsOn=["a"], **UNDO),
        step("bad", **UNDO),
        step("never", **UNDO),
    )
    flow.end("a").end("fast").fail("bad").wait(1)
    assert not any("compensate" in name for name in flow.started)

    flow.end("slow").fail("slow.compensate").end("fast.compensate").end("a.compensate")
    assert flow.started[4:] == ["slow.compensate", "fast.compensate", "a.compensate"]
    assert flow.spec("a.compensate")["parameters"] == {"undo": "yes"}
    assert flow.result == (Phase.FAILED, Reason.AGENT_FAILED)
    assert flow.run.status.message == (
        'Step "bad" failed (and the compensation of slow failed too): so it was'
    )
    assert flow.phases["never"] is Phase.SKIPPED


def test_cancel_starts_nothing_more_and_compensates_nothing():
    flow = Flow(step("a", **UNDO), step("b"), step("c")).end("a")
    flow.run.spec.cancel = True
    assert flow.fail("b").result == (Phase.CANCELLED, Reason.CANCELLED)
    assert flow.phases == {"a": Phase.SUCCEEDED, "b": Phase.CANCELLED, "c": Phase.CANCELLED}
    assert flow.run.status.message == "The run was cancelled (not undone: a)"


def test_cancel_in_a_rollback_names_the_failure_and_the_steps_that_are_left():
    flow = Flow(step("a", **UNDO), step("b", **UNDO), step("c", **UNDO), step("bad"))
    flow.end("a").end("b").end("c").fail("bad").end("c.compensate")
    flow.run.spec.cancel = True
    assert flow.fail("b.compensate").run.status.message == (
        'The run was cancelled after step "bad" had failed (not undone: a, b)'
    )


def test_run_is_parked_only_while_no_step_is_at_work():
    flow = Flow(
        step("gate", waitFor={"signal": "go"}),
        step("ship", "to {{ steps.gate.outputs.place }}"),
        step("aside", dependsOn=[]),
    )
    assert flow.run.status.reason == Reason.RUNNING
    assert flow.end("aside").run.status.reason == Reason.WAITING_FOR_SIGNAL
    flow.signal("go", '{"place": "prod"}')
    assert flow.started == ["aside", "ship"]
    assert flow.spec("ship")["implementation"]["text"] == "to prod"


def test_signal_that_does_not_come_fails_the_step():
    flow = Flow(step("ship", "work", waitFor={"signal": "go", "timeoutSeconds": 60}))
    assert flow.wait(59).run.status.reason == Reason.WAITING_FOR_SIGNAL
    assert (flow.wait(1).result, flow.started) == ((Phase.FAILED, Reason.TIMEOUT), [])


@pytest.mark.parametrize(
    ("data", "outputs"),
    [
        ("", {}),
        ('{"n": 1, "s": "\\ud800"}', {"n": "1", "s": "?"}),
        ("[1]", {"data": "[1]"}),
        ("plain words", {"data": "plain words"}),
        ("[" * 4000, {"data": "[" * 4000}),
    ],
    ids=range(5),
)
def test_any_data_of_a_signal_becomes_outputs(data, outputs):
    flow = Flow(step("gate", waitFor={"signal": "go"}))
    flow.signal("go", data)
    assert flow.run.status.workflow.steps[0].signal == outputs


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [("og", "{}", "it waits for go"), ("go", "x" * 4097, "over 4 KiB"), ("go", "2", "already had")],
    ids=range(3),
)
def test_wrong_signal_is_refused(name, data, cause):
    flow = Flow(step("first"), step("gate", waitFor={"signal": "go"}))
    flow.signal("go", "1")
    with pytest.raises(signals.SignalRefused, match=cause):
        flow.signal(name, data)


def test_outputs_too_large_for_the_status_fail_their_step():
    flow = Flow(step("a"), step("b")).end("a", text="x" * 200_000).end("b", text="x" * 200_000)
    assert flow.result == (Phase.FAILED, Reason.RESULTS_TOO_LARGE)


def test_outputs_of_attempts_that_are_retried_count_too():
    flow = Flow(*(step(name, dependsOn=[], retries=1) for name in "abcdefgh"))
    for name in "abcdefgh":
        flow.end(name, Reason.AGENT_FAILED, text="x" * 200_000)
    assert len(flow.run.status.workflow.model_dump_json()) < workflow.MAX_STEPS_BYTES


def test_signal_that_was_annotated_by_hand_has_the_same_limit():
    flow = Flow(step("gate", waitFor={"signal": "go"}))
    flow.run.metadata.annotations[signals.annotation("go")] = "x" * 4097
    assert flow.wait(1).result == (Phase.FAILED, Reason.RESULTS_TOO_LARGE)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([step("a", dependsOn=["b"]), step("b")], "form a cycle"),
        ([step("a", dependsOn=["a"])], "form a cycle: a -> a"),
        ([step("a", dependsOn=["z"])], '"z", which is not a step'),
        ([step("a"), step("a")], "the same name"),
        ([step(name, "x" * 130_000) for name in "abcde"], "no room for its status"),
        ([step("a", when="steps.b.outputs.x"), step("b")], "not a step that comes before it"),
        ([step("a"), step("b", "{{ steps.aa.outputs.x }}")], '"aa" is not a step'),
        ([step("a"), step("b", when="a =! b")], 'the "when" of step "b" is wrong'),
        ([step("a"), step("b", agentRef={"name": "none"})], 'Step "b": Agent "none" does not'),
        ([step("a", compensate={"implementationSpecRef": {"name": "x"}})], 'Step "a.compensate"'),
    ],
)
def test_fault_in_any_step_shows_before_the_first_runs(steps, cause):
    with pytest.raises(RunError, match=cause):
        planned(manifests.workflow(*steps))


def test_steps_are_never_ignored_for_want_of_the_runtime():
    with pytest.raises(RunError, match=r"set spec\.runtime\.type to workflow"):
        planned(manifests.run(workflow={"steps": [step("a")]}))


def test_each_steps_agent_must_allow_the_runs_secrets():
    objects = manifests.agent(security={"allowedSecrets": ["vault"]}), manifests.agent("strict")
    with pytest.raises(RunError, match='allowedSecrets of Agent "strict"'):
        Flow(step("a", agentRef={"name": "strict"}), objects=objects, secrets=["vault"])
