"""Builds an AgentPullRequest and its follow-up runs, and keeps its record of them."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Final, NamedTuple

from jangar.comms.contracts.outputs import ANSWER_OUTPUT, SUMMARY_OUTPUT
from jangar.planning.git.forges import parse_pull_request_url
from jangar.planning.git.repository import CHANGED_OUTPUT, COMMIT_OUTPUT, GitPlan
from jangar.planning.retention import is_gitops_mark
from jangar.resources.base import GROUP
from jangar.resources.issues.implementation import MAX_SUMMARY, REQUESTED_BY_ANNOTATION, Work
from jangar.resources.pull_request import (
    PULL_REQUEST_LABEL,
    AgentPullRequest,
    AgentPullRequestSpec,
    PullRequestRun,
    RunCause,
)
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.git import Git
from jangar.resources.runs.run import AgentRun, RunTemplate
from jangar.resources.runs.status import Phase
from jangar.sources.issues.events import cut, digest
from jangar.sources.names import name_stem
from jangar.sources.pull_requests import limits
from jangar.sources.pull_requests.posts import SUBJECTS
from jangar.sources.texts.markdown import shortened

#: This annotation on a follow-up holds its `Reasons`, so that creating the run records them.
FEEDBACK_ANNOTATION: Final = f"{GROUP}/feedback"
#: Only this many runs keep their account, which bounds the status.
KEPT_ACCOUNTS: Final = 10
_MAX_ACCOUNT_CHARS: Final = 4000
_MAX_WORK_BYTES: Final = 32 * 1024


class Reasons(NamedTuple):
    cause: RunCause
    feedback: list[str]


def name_of(url: str) -> str | None:
    """Return the name of the AgentPullRequest for a pull request's address."""
    if not (page := parse_pull_request_url(url)):
        return None
    return f"{name_stem(f'{page.repository_url}-pr-{page.number}')}-{digest(url.lower())[:6]}"


def resource_for(
    url: str, git: GitPlan, run: AgentRun, template: RunTemplate, work: Work
) -> dict[str, Any] | None:
    """Return the AgentPullRequest for a run's pull request, or None if `url` is no such page."""
    assert git.pull_request
    if not (page := parse_pull_request_url(url)):
        return None
    spec = AgentPullRequestSpec.model_validate(
        {
            "url": url,
            "number": page.number,
            "forge": git.forge,
            "repository": git.url,
            "branch": git.branch,
            "secretRef": git.secret_ref,
            "openedBy": run.name,
            "followUp": git.pull_request.follow_up,
            "autoMerge": git.pull_request.auto_merge,
            "work": work.to_json()
            | {"text": cut(work.text, _MAX_WORK_BYTES), "summary": git.pull_request.title},
            "runTemplate": template.to_json(),
        }
    )
    labels = {k: v for k, v in run.metadata.labels.items() if not is_gitops_mark(k, v)}
    metadata = {"name": name_of(url), "namespace": run.namespace, "labels": labels}
    return {"metadata": metadata, "spec": spec.to_json()}


def next_name(pull: AgentPullRequest) -> str:
    """The name is the same after a crash, so that no follow-up is started twice."""
    return f"{pull.name}-{pull.uid[:4]}-{pull.status.started + 1}"


def follow_up(
    pull: AgentPullRequest, reasons: Reasons, text: str, requested_by: str | None
) -> dict[str, Any]:
    spec, template = pull.spec, pull.spec.run_template
    git = Git(
        url=spec.repository,
        forge=spec.forge,
        secret_ref=spec.secret_ref,
        branch=spec.branch,
        ref=pull.status.base,
        pull_request=True,
    ).over(template.git)
    # The summary becomes the subject of the commit.
    purpose = f": answer {SUBJECTS[reasons.cause]}"
    summary = (spec.work.summary or "")[: MAX_SUMMARY - len(purpose)] + purpose
    work = spec.work.model_copy(update={"text": text, "summary": summary})
    annotations = {FEEDBACK_ANNOTATION: json.dumps(reasons)}
    annotations |= {REQUESTED_BY_ANNOTATION: requested_by} if requested_by else {}
    body = {
        "metadata": {
            "name": next_name(pull),
            "namespace": pull.namespace,
            "labels": pull.metadata.labels,
            "annotations": annotations,
        },
        "spec": template.to_json()
        | {"git": git.to_json(), "implementation": {"inline": work.to_json()}},
    }
    return as_run_of(pull, body, reasons.cause, resumes=True)


def as_run_of(
    pull: AgentPullRequest, body: dict[str, Any], cause: RunCause, *, resumes: bool
) -> dict[str, Any]:
    """Return a run's manifest with the pull request's label, session and what it may spend."""
    labels = body["metadata"]["labels"] | {PULL_REQUEST_LABEL: pull.name}
    spec = dict(body["spec"])
    if resumes:
        succeeded = [each.name for each in pull.status.runs if each.is_remembered]
        spec["resumeFrom"] = {"name": [pull.spec.opened_by, *succeeded][-1], "optional": True}
    own = Budget.model_validate(spec.get("budget", {}))
    if budget := Budget.tightest([own, limits.allowance(pull, cause)]):
        spec["budget"] = budget.to_json()
    return {"metadata": body["metadata"] | {"labels": labels}, "spec": spec}


def feedback_of(run: AgentRun) -> Reasons | None:
    """Return why a pull request has started the run, or None if something else started it."""
    with suppress(ValueError, TypeError, RecursionError):
        cause, ids = json.loads(run.metadata.annotations.get(FEEDBACK_ANNOTATION, ""))
        if cause in SUBJECTS:
            return Reasons(cause, [str(each) for each in ids])
    return None


def account_of(run: AgentRun) -> str:
    """Return the agent's last words, or why it failed. Its stderr must stay off public pages."""
    status = run.status
    if status.phase is not Phase.SUCCEEDED:
        return (status.message or "").partition("\n")[0]
    return (status.outputs.get(ANSWER_OUTPUT) or status.outputs.get(SUMMARY_OUTPUT, "")).strip()


def note(entry: PullRequestRun, run: AgentRun) -> None:
    status = run.status
    entry.phase, entry.usage = status.phase or Phase.PENDING, status.usage
    if run.is_finished:
        entry.reason, entry.finished_at = status.reason, status.finished_at
        entry.account = shortened(account_of(run), _MAX_ACCOUNT_CHARS) or None
        has_changed = status.outputs.get(CHANGED_OUTPUT) == "true"
        entry.commit = status.outputs.get(COMMIT_OUTPUT, "")[:64] if has_changed else None


def forget_old_accounts(entries: Sequence[PullRequestRun]) -> None:
    for entry in entries[:-KEPT_ACCOUNTS]:
        entry.account = None
