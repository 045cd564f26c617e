"""Reads a pull request from its forge, and leaves out what strangers have written."""

from collections.abc import Collection
from dataclasses import replace

from jangar.planning.git.forges import parse_issue_url
from jangar.planning.git.repository import is_same_repository
from jangar.resources.issues.implementation import SPEC_LABEL
from jangar.resources.pull_request import AgentPullRequest
from jangar.sources.forge import RepositoryApi
from jangar.sources.pull_requests.feedback import Situation
from jangar.sources.pull_requests.model import Discussion
from jangar.sources.texts.remarks import command_in
from jangar.sources.trust import Trust


async def read(pull: AgentPullRequest, api: RepositoryApi, named: Collection[str]) -> Situation:
    """Also notes in the status which remarks need not be looked at again."""
    info, trust = await api.pull_request(pull.spec.number), Trust(api, named)
    everything = await api.discussion(info.number)
    if info.state != "Open":
        return Situation(info, everything, checks=None)
    discussion = await _without_strangers(pull, everything, trust)
    seen = Situation(info, discussion, await api.checks(info.head), writers=trust.writers)
    if seen.checks_state != "Failed":
        return seen
    return replace(seen, base_checks=await api.checks(await api.tip_of(info.base)) or [])


async def _without_strangers(pull: AgentPullRequest, said: Discussion, trust: Trust) -> Discussion:
    ignored = set(pull.status.ignored) | _requests_of_the_issue(pull, said)
    for remark in said.remarks:
        if not (remark.is_own or remark.id in ignored or await trust.includes(remark.author)):
            ignored.add(remark.id)
    pull.status.ignored = [each.id for each in said.remarks if each.id in ignored]
    return Discussion(
        [each for each in said.comments if each.id not in ignored],
        [each for each in said.reviews if each.id not in ignored],
        [each for each in said.line_comments if each.id not in ignored],
    )


def _requests_of_the_issue(pull: AgentPullRequest, said: Discussion) -> set[str]:
    """Return the ids of the commands that the issue takes, as it does without `followUp`."""
    issue = parse_issue_url(pull.spec.work.source)
    is_beside_issue = issue and is_same_repository(issue.repository_url, pull.spec.repository)
    if not (is_beside_issue and SPEC_LABEL in pull.metadata.labels):
        return set()
    return {
        each.id
        for each in said.comments
        if command_in(each.body) and not pull.takes_comment(each.at)
    }
