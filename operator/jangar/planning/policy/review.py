"""Describes a plan for the person who has to approve it.

The description is made from the plan itself, so it shows exactly what the approval's hash covers.
"""

import hashlib
import json
import shlex
from collections.abc import Iterator, Mapping
from typing import Final, NamedTuple

from jangar.comms.contracts.runspec import RunnerSpec
from jangar.planning.git.repository import GitPlan
from jangar.planning.plan import RUNNER_SPEC_KEY, SYSTEM_PROMPT_KEY, RunPlan
from jangar.planning.repositories.preparation import SETUP_SPEC_KEY
from jangar.planning.work import prompt_of
from jangar.planning.workflow.graph import Graph
from jangar.resources.issues.implementation import Work
from jangar.resources.policy import ReviewItem
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.steps import Step

MAX_REVIEW_BYTES: Final = 512 * 1024
#: etcd limits an object to 1.5 MiB. The run and its review together stay below this.
_MAX_RUN_BYTES: Final = 1024 * 1024
_MIN_REVIEW_BYTES: Final = 32 * 1024
#: A command or a file repeats a task of this length or more only as a placeholder.
_LONG_TASK: Final = 40
_NONE: Final = "none"


class _Part(NamedTuple):
    name: str
    shown: str
    #: What is not shown, because it may be confidential or is too much to read.
    hidden: object = None


class Review:
    """Call `add` with the plan of the run, or with the plan of each of its steps."""

    def __init__(self, run: AgentRun) -> None:
        taken = len(run.model_dump_json(include={"metadata", "spec"}).encode())
        self._room = max(_MIN_REVIEW_BYTES, min(MAX_REVIEW_BYTES, _MAX_RUN_BYTES - taken))
        self._items: dict[str, ReviewItem] = {}
        if run.is_workflow:
            graph = Graph(run)
            steps = (_step(each, graph.needs[each.name]) for each in graph.steps.values())
            self._add(_Part("Steps", "\n".join(steps)), None)

    @property
    def items(self) -> list[ReviewItem]:
        return list(self._items.values())

    def add(self, plan: RunPlan) -> None:
        for part in _parts_of(plan):
            if part.shown:
                self._add(part, str(plan.stage) if plan.stage else None)
        self._fit()

    def _add(self, part: _Part, step: str | None) -> None:
        """Steps that have the same value share one item."""
        digest = hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()[:12]
        item = ReviewItem(name=part.name, value=part.shown, digest=digest)
        item = self._items.setdefault(digest, item)
        item.steps = [*item.steps, step] if step else []

    def _fit(self) -> None:
        """Cuts the longest values, each to the same size, until all fit the room."""
        room = self._room
        by_size = sorted(self.items, key=lambda item: _stored_size(item.value))
        for done, item in enumerate(by_size):
            share = room // (len(by_size) - done)
            while (size := _stored_size(item.value)) > share and item.value:
                length = len(item.value) * share // size
                item.omitted += len(item.value) - length
                item.value = item.value[:length]
            room -= size


def _stored_size(text: str) -> int:
    return len(json.dumps(text))


def _parts_of(plan: RunPlan) -> Iterator[_Part]:
    spec: RunnerSpec = json.loads(plan.files[RUNNER_SPEC_KEY])
    facts = plan.facts[0]
    yield _Part("Task", _task(spec))
    yield _Part("Parameters", _lines(spec["parameters"]))
    yield _Part("Agent", f"{plan.agent}, of the provider {plan.provider}")
    yield _Part("Command", shlex.join(_without_task(each, spec) for each in spec["command"]))
    yield _Part("Image", "\n".join(facts["images"]))
    yield _Part("Secrets", ", ".join(facts["secrets"]) or _NONE)
    yield _Part("Repository", _repository(plan) or _NONE)
    yield _Part("Budget", _budget(plan.budget))
    yield _Part("Timeout", f"{plan.timeout_seconds:,} s" if plan.timeout_seconds else _NONE)
    yield _Part("Runtime", _runtime(plan))
    yield _Part("Resumes", plan.resume.run if plan.resume else "")
    yield _Part("Service account", plan.config.service_account or "")
    yield _Part("Volumes", "\n".join(json.dumps(each.to_json()) for each in plan.workload.volumes))
    yield _Part("Variables", ", ".join(spec["env"]), spec["env"])
    yield from _inputs(plan, spec)


def _inputs(plan: RunPlan, spec: RunnerSpec) -> Iterator[_Part]:
    """Yields what the agent is given besides its task, and what runs before and after it."""
    files = (f"==> {each['path']} <==\n{each['content']}" for each in spec["inputFiles"])
    yield _Part("Input files", _without_task("\n".join(files), spec))
    yield _Part("Standard input", _without_task(spec["stdin"] or "", spec))
    reference = plan.system_prompt_ref
    kept_in = f'in the {reference.kind} "{reference.name}"' if reference else ""
    yield _Part("System prompt", plan.files.get(SYSTEM_PROMPT_KEY, kept_in))
    yield _Part("Instructions", spec.get("instructions", ""))
    skills = [each.to_json() for each in plan.skills]
    yield _Part("Skills", ", ".join(each.name for each in plan.skills), skills)
    yield _Part("MCP servers", ", ".join(spec.get("mcp", {})), spec.get("mcp"))
    setup = json.loads(plan.files.get(SETUP_SPEC_KEY, "{}"))
    yield _Part("Setup", "\n".join(setup.get("commands", [])))
    yield _Part("Checks", "\n".join(spec["checks"]["commands"]) if "checks" in spec else "")


def _task(spec: RunnerSpec) -> str:
    work = spec["implementation"]
    return prompt_of(
        Work.model_construct(
            text=work["text"],
            summary=work["summary"],
            acceptance_criteria=work["acceptanceCriteria"],
        )
    )


def _without_task(text: str, spec: RunnerSpec) -> str:
    for task in (_task(spec), spec["implementation"]["text"]):
        if len(task) >= _LONG_TASK:
            text = text.replace(task, "<the task>")
    return text


def _lines(values: Mapping[str, str]) -> str:
    return "\n".join(f"{key} = {value}" for key, value in values.items())


def _repository(plan: RunPlan) -> str | None:
    if (git := plan.git) is None:
        return None
    name = f" (AgentRepository {plan.repository.name})" if plan.repository else ""
    start = f", from {git.ref}" if git.ref else ""
    return f"{git.url}{name}{start}\n{_delivery(git)}"


def _delivery(git: GitPlan) -> str:
    if not git.pushes:
        return "Nothing is pushed."
    pull = git.pull_request
    sentences = {
        f'It pushes to the branch "{git.branch}".': True,
        "It may change workflow files.": git.workflows,
        "It opens a pull request.": pull,
        "It answers checks and reviews by itself.": pull and pull.follow_up,
        "It merges once that is approved and checked.": pull and pull.auto_merge,
    }
    return " ".join(sentence for sentence, holds in sentences.items() if holds)


def _budget(budget: Budget | None) -> str:
    cost, tokens = (budget.max_cost_usd, budget.max_tokens) if budget else (None, None)
    limits = [] if cost is None else [f"${cost:.2f}" if round(cost, 2) == cost else f"${cost}"]
    limits += [] if tokens is None else [f"{tokens:,} tokens"]
    return " and ".join(limits) or _NONE


def _runtime(plan: RunPlan) -> str:
    config = plan.remote or plan.pool
    return f"{plan.runtime} {json.dumps(config.to_json(), ensure_ascii=False)}" if config else ""


def _step(step: Step, needs: list[str]) -> str:
    remarks = [
        needs and f"after {' and '.join(needs)}",
        step.when and f"when {step.when}",
        step.wait_for and f'waits for the signal "{step.wait_for.signal}"',
        step.loop and f"up to {step.loop.max_iterations} times",
        step.compensate and "undone if the run fails",
    ]
    return ", ".join(str(each) for each in (step.name, *remarks) if each)
