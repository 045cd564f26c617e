"""Choosing a run's AgentRepository: the one that it names, or the one at its git URL."""

from typing import NamedTuple

from jangar.planning.checkpoints.resume import ResumePlan
from jangar.planning.git.repository import git_url, layered_git
from jangar.planning.policy.allowlists import allows
from jangar.planning.references import References, ResourceLookup, require
from jangar.resources.reasons import Reason, RunError
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.run import AgentRun


class RepositoryChoice(NamedTuple):
    repository: AgentRepository | None = None
    #: Those of every AgentRepository at the run's URL, so that naming another one lifts none.
    protected_paths: tuple[tuple[str, ...], ...] = ()


def choose_repository(
    run: AgentRun,
    references: References,
    directory: ResourceLookup,
    workflow: AgentRun | None,
    resume: ResumePlan | None,
) -> RepositoryChoice:
    if run.spec.runtime.type != "job":
        if run.spec.repository_ref:
            message = (
                "a repository needs the job or the workflow runtime: remove spec.repositoryRef"
            )
            raise RunError(Reason.INVALID_SPEC, message)
        return RepositoryChoice()
    reference = run.spec.repository_ref or (resume.repository_ref if resume else None)
    named = (
        require(directory, AgentRepository, run.namespace, reference.name) if reference else None
    )
    git = layered_git(run, references.agent, named, resume)
    url = git_url(git, references, directory, workflow)
    at_url = sorted(
        directory.find_repositories(run.namespace, url) if url else (),
        key=lambda each: (each.metadata.creation_timestamp, each.name),
    )
    if git is None:
        # An Agent that only answers issues must not start to clone because of a new repository.
        allowed = references.agent.spec.security.allowed_repositories
        if not (chosen := [each for each in at_url if allows(allowed, each.name)]):
            return RepositoryChoice()
        named = chosen[0]
    protecting = (each for each in (named, *at_url) if each and each.spec.protected_paths)
    patterns = dict.fromkeys(tuple(each.spec.protected_paths) for each in protecting)
    return RepositoryChoice(named or next(iter(at_url), None), tuple(patterns))
