"""The repository that a run works on."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from jangar.resources.base import Overridable, SecretKeyReference, Url

RefName: TypeAlias = Annotated[str, Field(min_length=1, max_length=200)]


class Git(Overridable):
    url: Url | None = None
    """The repository's `https://` address. That of the work's GitHub issue by default."""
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
    """Whether to open a pull request for the branch. By default, if the server is known to be
    GitHub."""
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
