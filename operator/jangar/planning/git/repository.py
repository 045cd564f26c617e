"""From `spec.git`, the Agent's defaults and the issue, to one repository and one branch."""

import json
import posixpath
import re
from collections.abc import Iterable
from typing import Final, NamedTuple
from urllib.parse import urlsplit

from jangar.comms.contracts.git import COMMITTER_EMAIL, COMMITTER_NAME, GitSpec
from jangar.comms.contracts.runspec import AGENT_LOG, WORKSPACE, RunnerSpec
from jangar.planning.references import Directory, References, require
from jangar.planning.work import normalised
from jangar.resources.base import Model, SecretKeyReference
from jangar.resources.issues.implementation import ImplementationSpec, Provenance, Work
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.git import Git
from jangar.resources.runs.run import AgentRun

#: In the plan's ConfigMap: the spec of the clone and the push, and settings for the agent's git.
GIT_SPEC_KEY: Final = "git.json"
GIT_CONFIG_KEY: Final = "gitconfig"

BRANCH_OUTPUT: Final = "branch"
COMMIT_OUTPUT: Final = "commit"
CHANGED_OUTPUT: Final = "changed"
PULL_REQUEST_OUTPUT: Final = "pullRequestUrl"
#: The agent of a run that pushes cannot set these.
GIT_OUTPUTS: Final = (BRANCH_OUTPUT, COMMIT_OUTPUT, CHANGED_OUTPUT, PULL_REQUEST_OUTPUT)

_URL: Final = re.compile(r"https?://[\w.-]+(:\d{1,5})?(/(?!\.+(/|$))[\w.~%+-]+)+/?", re.ASCII)
_ISSUE_PAGE: Final = re.compile(r"(https?://[^/]+/[^/]+/[^/]+)/issues/(\d+)")
#: What git-check-ref-format(1) forbids, and a start that git would read as an option.
_BAD_REF: Final = re.compile(
    r"[\x00-\x20\x7f~^:?*\[\\]|\.\.|@\{|//|^[-+/]|(^|/)\.|\.lock(/|$)|[/.]$|^@$"
)
#: A kubelet leaves the workspace to root, and git distrusts a folder of another user.
_AGENTS_CONFIG: Final = f"""\
[safe]
directory = {WORKSPACE}
[user]
name = {COMMITTER_NAME}
email = {COMMITTER_EMAIL}
[include]
path = /etc/gitconfig
"""


class PullRequest(Model):
    title: str
    #: The line that ties it to its issue.
    reference: str = ""


class GitPlan(Model):
    url: str
    ref: str | None = None
    branch: str
    pushes: bool = True
    depth: int | None = None
    secret_ref: SecretKeyReference | None = None
    pull_request: PullRequest | None = None

    @property
    def repository(self) -> str:
        """On GitHub, `owner/repo`."""
        return urlsplit(self.url).path.strip("/").removesuffix(".git")


class _GitHubIssue(NamedTuple):
    repository_url: str
    number: str


def plan_git(
    run: AgentRun, references: References, directory: Directory, workflow: AgentRun | None
) -> GitPlan | None:
    """`workflow` is the run of which `run` is a step. Its work names the branch of every step."""
    defaults = references.agent.spec.defaults.git
    if run.spec.runtime.type != "job":
        if run.spec.git:
            raise _invalid("git needs the job or the workflow runtime: remove spec.git")
        return None
    if (git := run.spec.git.over(defaults) if run.spec.git else defaults) is None:
        return None
    work = normalised((workflow and _work_of(workflow, directory)) or references.work)
    issue = _github_issue(work.source)
    url = _checked_url(git.url or (issue and f"{issue.repository_url}.git"))
    _check_names(git)
    plan = GitPlan(
        url=url,
        ref=git.ref,
        branch=git.branch or _usual_branch(run, work.source, url),
        pushes=git.push is not False,
        depth=git.depth,
        secret_ref=git.secret_ref,
    )
    if not plan.pushes:
        return plan
    if git.secret_ref is None:
        raise _invalid("a push needs a credential: set git.secretRef, or git.push to false")
    if _is_github(url, issue) if git.pull_request is None else git.pull_request:
        if plan.repository.count("/") != 1:
            raise _invalid(f"a pull request needs a git.url that ends in /OWNER/REPO, not {url}")
        title = _printable(work.summary or "")
        plan.pull_request = PullRequest(title=title, reference=_reference(work, url))
    return plan


def git_files(git: GitPlan, runner: RunnerSpec, agent: str) -> dict[str, str]:
    run, summary = runner["agentRun"], runner["implementation"]["summary"]
    spec: GitSpec = {
        "url": git.url,
        "ref": git.ref,
        "branch": git.branch,
        "push": git.pushes,
        "depth": git.depth,
        "pullRequest": git.pull_request is not None,
        "runUid": run["uid"],
        "author": agent,
        "message": f"{_printable(summary)}\n\nAgent-Run: {run['namespace']}/{run['name']}\n",
        "inputFiles": _in_workspace(each["path"] for each in runner["inputFiles"]),
        "artifacts": _in_workspace([AGENT_LOG, *(a.get("path", "") for a in runner["artifacts"])]),
    }
    return {GIT_SPEC_KEY: json.dumps(spec, sort_keys=True), GIT_CONFIG_KEY: _AGENTS_CONFIG}


def is_same_repository(one: str, other: str) -> bool:
    def plain(url: str) -> str:
        return url.lower().rstrip("/").removesuffix(".git")

    return plain(one) == plain(other)


def _work_of(run: AgentRun, directory: Directory) -> Work | None:
    if reference := run.spec.implementation_spec_ref:
        return require(directory, ImplementationSpec, run.namespace, reference.name).spec
    return run.spec.implementation.inline if run.spec.implementation else None


def _github_issue(source: Provenance | None) -> _GitHubIssue | None:
    page = source and source.provider == "github" and _ISSUE_PAGE.fullmatch(source.url or "")
    return _GitHubIssue(page[1], page[2]) if page else None


def _checked_url(url: str | None) -> str:
    if not url:
        raise _invalid("the work is not from a GitHub issue, so it has no repository: set git.url")
    if not _URL.fullmatch(url):
        # The address is left out, because it may hold a password.
        raise _invalid(
            "git.url is not like https://github.com/OWNER/REPO.git: it cannot use SSH, or hold "
            "a user, a password or a query"
        )
    return url


def _check_names(git: Git) -> None:
    for field, name in (("ref", git.ref), ("branch", git.branch)):
        if name and (_BAD_REF.search(name) or not name.isprintable()):
            raise _invalid(f"git.{field} is {json.dumps(name)}, which git does not take as a name")
    if git.branch and (git.branch == "HEAD" or git.branch.startswith("refs/")):
        raise _invalid(f'git.branch is "{git.branch}": give a plain name, such as "fix-sum"')


def _usual_branch(run: AgentRun, source: Provenance | None, url: str) -> str:
    """The same for every run of an issue, so that a follow-up continues it."""
    issue = _github_issue(source)
    if issue and is_same_repository(issue.repository_url, url):
        return f"jangar/issue-{issue.number}"
    if source and source.provider in ("github", "linear") and source.external_id:
        return f"jangar/{_slug(source.external_id)}"
    return f"jangar/{_slug(run.name[:60])}-{run.uid[:8]}"


def _is_github(url: str, issue: _GitHubIssue | None) -> bool:
    server = urlsplit(url).netloc.lower()
    known = ("github.com", issue and urlsplit(issue.repository_url).netloc.lower())
    return server in known or server.endswith(".ghe.com")


def _reference(work: Work, url: str) -> str:
    source, issue = work.source, _github_issue(work.source)
    if issue and is_same_repository(issue.repository_url, url):
        return f"Closes #{issue.number}"
    is_tracked = source and source.provider in ("github", "linear") and source.external_id
    return f"Closes {source.external_id}" if source and is_tracked else ""


def _in_workspace(paths: Iterable[str]) -> list[str]:
    absolute = {
        posixpath.normpath(posixpath.join(WORKSPACE, path))
        for path in paths
        if not path.startswith("~/")
    }
    inside = f"{WORKSPACE}/"
    return sorted(path.removeprefix(inside) for path in absolute if path.startswith(inside))


def _printable(summary: str) -> str:
    return "".join(filter(str.isprintable, summary)).strip() or "Changes by an agent"


def _slug(text: str) -> str:
    return re.sub("[^a-z0-9]+", "-", text.lower()).strip("-")


def _invalid(message: str) -> RunError:
    return RunError(Reason.INVALID_SPEC, message)
