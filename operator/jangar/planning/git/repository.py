"""Choosing a run's repository and branch from `spec.git`, the Agent's defaults and the issue."""

import json
import posixpath
import re
from collections.abc import Iterable, Sequence
from typing import Final
from urllib.parse import urlsplit

from jangar.comms.contracts.git import COMMITTER_EMAIL, COMMITTER_NAME, GitSpec
from jangar.comms.contracts.runspec import AGENT_LOG, WORKSPACE, RunnerSpec
from jangar.planning.checkpoints.resume import ResumePlan
from jangar.planning.git.forges import (
    DEFAULT_FORGE,
    FORGE_PROFILES,
    detect_forge,
    forge_of_sources,
    parse_issue_url,
)
from jangar.planning.references import References, ResourceLookup, require
from jangar.planning.work import normalised
from jangar.resources.agent import Agent
from jangar.resources.base import Model, SecretKeyReference
from jangar.resources.issues.implementation import ImplementationSpec, Provenance, Work
from jangar.resources.issues.providers import EXTERNAL_ID_FORMATS, SOURCE_PROVIDER_NAMES
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import Reason, RunError
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.git import FollowUp, Git, MergeMethod, layered
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import RunOrigin

#: Keys of the plan's ConfigMap: what to clone and push, and the git configuration of the agent.
GIT_SPEC_KEY: Final = "git.json"
GIT_CONFIG_KEY: Final = "gitconfig"
#: The key of a Secret that holds its token, unless the reference names another.
TOKEN_KEY: Final = "token"
#: Its other keys, which it may lack.
USERNAME_KEY: Final = "username"
CA_KEY: Final = "ca.crt"

BRANCH_OUTPUT: Final = "branch"
COMMIT_OUTPUT: Final = "commit"
CHANGED_OUTPUT: Final = "changed"
PULL_REQUEST_OUTPUT: Final = "pullRequestUrl"
#: In a run that pushes, the agent cannot set these outputs itself.
GIT_OUTPUTS: Final = (BRANCH_OUTPUT, COMMIT_OUTPUT, CHANGED_OUTPUT, PULL_REQUEST_OUTPUT)

_URL: Final = re.compile(r"https?://[\w.-]+(:\d{1,5})?(/(?!\.+(/|$))[\w.~%+-]+)+/?", re.ASCII)
#: What git-check-ref-format(1) forbids, and a first character that git would read as an option.
_BAD_REF: Final = re.compile(
    r"[\x00-\x20\x7f~^:?*\[\\]|\.\.|@\{|//|^[-+/]|(^|/)\.|\.lock(/|$)|[/.]$|^@$"
)
#: The kubelet creates the workspace as root, and git refuses a directory that another user owns.
_AGENT_GIT_CONFIG: Final = f"""\
[safe]
directory = {WORKSPACE}
[user]
name = {COMMITTER_NAME}
email = {COMMITTER_EMAIL}
[include]
path = /etc/gitconfig
"""


class PullRequestPlan(Model):
    title: str
    #: The line of its description that closes the issue, such as `Closes #12`.
    reference: str = ""
    is_draft: bool = False
    follow_up: FollowUp | None = None
    auto_merge: MergeMethod | None = None


class GitPlan(Model):
    url: str
    ref: str | None = None
    branch: str
    pushes: bool = True
    depth: int | None = None
    secret_ref: SecretKeyReference | None = None
    pull_request: PullRequestPlan | None = None
    #: A stored plan omits the default, so changing the default would change what such plans mean.
    forge: str = DEFAULT_FORGE
    keeps_commits: bool = False
    pushes_on_failure: bool = False
    submodules: bool | None = None
    lfs: bool | None = None
    workflows: bool | None = None

    @property
    def repository(self) -> str:
        """The repository's path on its server, such as `owner/repo`."""
        path = urlsplit(self.url).path.strip("/").removesuffix(".git")
        match = FORGE_PROFILES[self.forge].repository_path.fullmatch(path)
        return match[1] if match else path

    def is_at(self, url: str) -> bool:
        return is_same_repository(self.url, url)


def layered_git(
    run: AgentRun, agent: Agent, repository: AgentRepository | None, resume: ResumePlan | None
) -> Git | None:
    """Returns the run's `git`, over that of a run it resumes, the repository's and the Agent's."""
    inherited = (repository.spec.git if repository else None, resume.git if resume else None)
    return layered(agent.spec.defaults.git, *inherited, run.spec.git)


def git_url(
    git: Git | None,
    references: References,
    directory: ResourceLookup,
    workflow: AgentRun | None,
) -> str | None:
    """Returns the URL that `git` names, or else that of the repository of the work's issue."""
    if git and git.url:
        return git.url
    issue = parse_issue_url(_whole_work(references, directory, workflow).source)
    return f"{issue.repository_url}.git" if issue else None


def plan_git(
    run: AgentRun,
    references: References,
    directory: ResourceLookup,
    workflow: AgentRun | None,
    resume: ResumePlan | None,
    repository: AgentRepository | None,
) -> GitPlan | None:
    """Returns what to clone and push, or None if the run uses no repository.

    If `run` is a step, `workflow` is the whole run. The branch of every step is then named after
    the workflow's work.
    """
    if run.spec.runtime.type != "job":
        if run.spec.git:
            raise _invalid("git needs the job or the workflow runtime: remove spec.git")
        return None
    if (git := layered_git(run, references.agent, repository, resume)) is None:
        return None
    origin = resume.origin if resume else RunOrigin(name=run.name, uid=run.uid)
    work = normalised(_whole_work(references, directory, workflow))
    issue = parse_issue_url(work.source)
    if git.optional and not (git.url or issue):
        return None
    url = checked_url(git_url(git, references, directory, workflow))
    check_ref_names(git)
    forge = git.forge or detect_forge(url, issue)
    wants_pull_request = git.pull_request
    if wants_pull_request is None:
        wants_pull_request = bool(forge or git.follow_up or git.auto_merge)
    if wants_pull_request and not forge:
        forge = forge_of_sources(url, directory.find_all(ImplementationSource, run.namespace))
    plan = GitPlan(
        url=url,
        ref=git.ref,
        branch=git.branch or _default_branch_name(origin, work.source, url),
        pushes=git.push is not False,
        depth=git.depth,
        secret_ref=git.secret_ref,
        forge=forge or DEFAULT_FORGE,
        submodules=git.submodules,
        lfs=git.lfs,
    )
    if not plan.pushes:
        return plan
    plan.keeps_commits, plan.workflows = git.commits == "keep", git.workflows
    plan.pushes_on_failure = git.on_failure == "push"
    if git.secret_ref is None:
        raise _invalid("a push needs a credential: set git.secretRef, or git.push to false")
    if wants_pull_request:
        if plan.repository.count("/") != 1:
            raise _invalid(f"a pull request needs a git.url that ends in /OWNER/REPO, not {url}")
        plan.pull_request = PullRequestPlan(
            title=_printable(work.summary or ""),
            reference=_closing_line(work, url),
            is_draft=bool(git.draft),
            follow_up=git.follow_up,
            auto_merge=git.auto_merge,
        )
    return plan


def git_files(
    git: GitPlan, runner: RunnerSpec, agent: str, protected_paths: Sequence[Sequence[str]]
) -> dict[str, str]:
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
    optional = {
        "keepsCommits": git.keeps_commits or None,
        "pushesOnFailure": git.pushes_on_failure or None,
        "submodules": git.submodules,
        "lfs": git.lfs,
        "workflows": git.workflows,
        "protectedPaths": protected_paths or None,
    }
    body = {**spec, **{name: value for name, value in optional.items() if value is not None}}
    return {GIT_SPEC_KEY: json.dumps(body, sort_keys=True), GIT_CONFIG_KEY: _AGENT_GIT_CONFIG}


def canonical_url(repository_url: str) -> str:
    return repository_url.lower().rstrip("/").removesuffix(".git")


def is_same_repository(one: str, other: str) -> bool:
    return canonical_url(one) == canonical_url(other)


def _whole_work(
    references: References, directory: ResourceLookup, workflow: AgentRun | None
) -> Work:
    return (workflow and _work_of(workflow, directory)) or references.work


def _work_of(run: AgentRun, directory: ResourceLookup) -> Work | None:
    if reference := run.spec.implementation_spec_ref:
        return require(directory, ImplementationSpec, run.namespace, reference.name).spec
    return run.spec.implementation.inline if run.spec.implementation else None


def checked_url(url: str | None) -> str:
    if not url:
        raise _invalid("the work does not come from an issue in a repository: set git.url")
    if not _URL.fullmatch(url):
        # The error does not repeat the URL, because it may contain a password.
        raise _invalid(
            "git.url is not like https://github.com/OWNER/REPO.git: it cannot use SSH, or hold "
            "a user, a password or a query"
        )
    return url


def check_ref_names(git: Git) -> None:
    for field, name in (("ref", git.ref), ("branch", git.branch)):
        if name and (_BAD_REF.search(name) or not name.isprintable()):
            raise _invalid(f"git.{field} is {json.dumps(name)}, which git does not take as a name")
    if git.branch and (git.branch == "HEAD" or git.branch.startswith("refs/")):
        raise _invalid(f'git.branch is "{git.branch}": give a plain name, such as "fix-sum"')


def _default_branch_name(run: RunOrigin, source: Provenance | None, url: str) -> str:
    """Every run of an issue gets the same branch, so that a follow-up run continues it."""
    issue = parse_issue_url(source)
    if issue and is_same_repository(issue.repository_url, url):
        return f"jangar/issue-{issue.number}"
    if source and source.provider in SOURCE_PROVIDER_NAMES and source.external_id:
        return f"jangar/{_slug(source.external_id)}"
    return f"jangar/{_slug(run.name[:60])}-{run.uid[:8]}"


def _closing_line(work: Work, url: str) -> str:
    source, issue = work.source, parse_issue_url(work.source)
    if issue and is_same_repository(issue.repository_url, url):
        return f"Closes #{issue.number}"
    if source and source.provider in EXTERNAL_ID_FORMATS and source.external_id:
        return f"Closes {source.external_id}"
    return ""


def _in_workspace(paths: Iterable[str]) -> list[str]:
    """Returns the paths that lie in the workspace, relative to it."""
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
