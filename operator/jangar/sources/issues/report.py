"""The issue comment that reports the status of the issue's runs.

It changes only when a run or its pull request does. An agent's text mentions and closes nothing.
"""

import re
from collections.abc import Collection
from typing import Final

from jangar.planning.git.forges import parse_pull_request_url
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Answer
from jangar.resources.reasons import Reason
from jangar.resources.runs.status import Phase
from jangar.sources.hosts import HostRefused, check_url
from jangar.sources.texts.markdown import inert, quoted

_WORD: Final = re.compile(r"[A-Za-z]{1,64}")
_EARLIER_RUNS: Final = 20
_ENDS: Final = {"Merged": "merged", "Closed": "closed without being merged"}
#: A checkpoint's own error is not quoted, since it may name the cluster's servers.
_WORK: Final = {
    "Kept": "Its work was not pushed, and is kept. To see it: `{artifacts}`. To go on: `{resume}`",
    "PartlyKept": (
        "Its work was not pushed, and only a part is kept: `{status}` says what is missing. "
        "To go on: `{resume}`"
    ),
    "Lost": "Its work was not pushed, and could not be kept: `{status}` says why.",
}


def report_on(
    spec: ImplementationSpec, public_url: str | None, hosts: Collection[str]
) -> str | None:
    """Return the comment's text, or None while there is nothing to report.

    A refused request is never reported, so a stranger cannot make Jangar post a comment.
    """
    answers = spec.status.answers
    runs = [each for each in answers if each.outcome == "Started"]
    issue = spec.spec.issue
    if not runs or (issue and issue.state in ("deleted", "moved")):
        return None
    # A review speaks for itself, so only a failure to write one needs a comment.
    is_review = bool(issue and issue.is_pull_request)
    if is_review and not (spec.status.comment or runs[-1].phase is Phase.FAILED):
        return None

    def facts(run: Answer) -> str:
        cost = run.cost_usd is not None and f"${run.cost_usd:.2f}"
        link = _pull_request(run.pull_request or "", hosts)
        known = (link, cost, _conversation(run, spec.namespace, public_url))
        return " · ".join(each for each in known if each)

    *earlier, last = runs
    parts = [f"**Jangar: {_state(last)}**", facts(last)]
    if (end := spec.status.pull_request) and (link := _pull_request(end.url, hosts)):
        parts.append(f"{link} was {_ENDS[end.state]}.")
    if last.message:
        parts.append(quoted(last.message))
    if last.account and not is_review:
        parts.append(inert(last.account))
    if last.changed is False:
        parts.append("To answer the agent, start a comment with `/jangar`.")
    if last.work:
        parts.append(_work(last.work, f"-n {spec.namespace} {last.run}"))
    if waiting := sum(each.outcome == "Waiting" for each in answers):
        parts.append(f"Queued after it: {waiting} more.")
    since_last = answers[answers.index(last) :]
    if lost := sum((a.outcome, a.reason) == ("Dropped", Reason.RESTORED) for a in since_last):
        parts.append(f"Not started after a restore from a backup: {lost} more. Ask again for them.")
    if earlier:
        lines = (f"- {_state(each)} · {facts(each)}" for each in earlier[-_EARLIER_RUNS:])
        parts.append("\n".join(["Earlier runs:", *lines]))
    return "\n\n".join(parts)


def _work(work: str, run: str) -> str:
    return _WORK[work].format(
        artifacts=f"jangar artifacts {run}",
        resume=f"jangar resume {run}",
        status=f"kubectl describe agentrun {run}",
    )


def _state(run: Answer) -> str:
    state = "queued" if run.phase in (None, Phase.PENDING) else str(run.phase).lower()
    if run.changed is False:
        return f"{state}, and changed nothing"
    has_cause = run.phase not in (Phase.SUCCEEDED, Phase.CANCELLED)
    return f"{state} ({run.reason})" if has_cause and _WORD.fullmatch(run.reason or "") else state


def _pull_request(url: str, hosts: Collection[str]) -> str | None:
    """An agent can set any output, so only a pull request on an allowed host becomes a link."""
    if not (page := parse_pull_request_url(url)):
        return None
    try:
        check_url(url, hosts)
    except HostRefused:
        return None
    return f"[Pull request {page.number}]({url})"


def _conversation(run: Answer, namespace: str, public_url: str | None) -> str:
    if not public_url:
        return f"`jangar logs -n {namespace} {run.run}`"
    address = f"{public_url.rstrip('/')}/agents/runs/{namespace}/{run.run}?uid={run.uid}"
    return f"[Conversation]({address})"
