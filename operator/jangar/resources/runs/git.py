"""The repository that a run works on."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from jangar.resources.base import Model, Overridable, SecretKeyReference, Url
from jangar.resources.runs.budget import Budget

RefName: TypeAlias = Annotated[str, Field(min_length=1, max_length=200)]
ForgeName: TypeAlias = Literal["github", "gitea"]
FollowUpEvent: TypeAlias = Literal["checks", "reviews", "conflicts"]
MergeMethod: TypeAlias = Literal["merge", "squash", "rebase"]


class FollowUp(Model):
    events: list[FollowUpEvent] = Field(default=["checks", "reviews", "conflicts"], max_length=3)
    """What starts a follow-up run by itself."""
    max_rounds: int = Field(default=3, ge=0, le=50)
    """How many runs those events may start before a person has to say `/jangar`."""
    budget: Budget | None = None
    """What all of the pull request's runs may spend together, its first included."""


class Git(Overridable):
    url: Url | None = None
    """The repository's `https://` address. That of the work's issue by default."""
    optional: bool | None = None
    """With `true`, a run that has neither a `url` nor an issue in a repository clones nothing."""
    forge: ForgeName | None = None
    """What the server runs. By default that of the work's issue or of a source for the same
    server, and otherwise `github`."""
    ref: RefName | None = None
    """The branch, tag or commit to start from. The repository's default branch by default."""
    branch: RefName | None = None
    """The branch to push, which is continued if it exists. Named after the issue or the run by
    default."""
    secret_ref: SecretKeyReference | None = None
    """A token (under `token` by default) or a GitHub App. The agent never gets it."""
    push: bool | None = None
    """`false` only clones."""
    pull_request: bool | None = None
    """Whether to open a pull request for the branch. By default, if the server is known to be a
    forge, or `followUp` or `autoMerge` is set."""
    follow_up: FollowUp | None = None
    """Starts runs that answer the pull request's failed checks, reviews and conflicts."""
    auto_merge: MergeMethod | None = None
    """Merges the pull request once its head has passed its checks and is approved."""
    depth: Annotated[int, Field(ge=1, le=2**31 - 1)] | None = None
    """How many commits of history to fetch. All by default."""
    commits: Literal["squash", "keep"] | None = None
    """`squash`, the default, pushes the work as one commit. `keep` pushes the agent's own."""
    on_failure: Literal["checkpoint", "push"] | None = None
    """`push` also puts the work of a failed attempt on a branch of its own."""
    draft: bool | None = None
    """Whether the pull request is opened as a draft."""
    submodules: bool | None = None
    """Whether to clone the submodules. When absent, a repository that has any gets a warning."""
    lfs: bool | None = None
    """Whether to use Git LFS. When absent, a repository that uses it gets a warning."""
    workflows: bool | None = None
    """Whether the push may change `.github/workflows`. When absent, a token's own rights decide,
    and an App may not."""


def layered(*layers: Git | None) -> Git | None:
    """Return the layers that are set as one, each over those before it."""
    git = None
    for layer in filter(None, layers):
        git = layer.over(git)
    return git
