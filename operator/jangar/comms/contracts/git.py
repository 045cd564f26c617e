"""The data that the operator exchanges with the containers that clone and push."""

import json
import re
from dataclasses import asdict, dataclass, field
from typing import Final, NamedTuple, NotRequired, Self, TypedDict, TypeGuard

#: Names the file that holds a `GitSpec`.
SPEC_VARIABLE: Final = "JANGAR_GIT_SPEC"
#: Names a folder that both containers share, and that the agent's container does not mount.
FOLDER_VARIABLE: Final = "JANGAR_GIT_FOLDER"
USERNAME_VARIABLE: Final = "JANGAR_GIT_USERNAME"
#: The user's name where a credential has none.
DEFAULT_USERNAME: Final = "x-access-token"
TOKEN_VARIABLE: Final = "JANGAR_GIT_TOKEN"
#: Holds the CA certificates for the git server, as PEM.
CA_VARIABLE: Final = "JANGAR_GIT_CA"
#: Holds the `StartCommits` of the checkpoint that the attempt restores, as JSON.
START_VARIABLE: Final = "JANGAR_GIT_START"
#: The push finds the values of the run's Secrets in the variables whose names start with this, and
#: in the files under the folder that the second names.
SECRET_PREFIX: Final = "JANGAR_GIT_SECRET_"
SECRETS_FOLDER_VARIABLE: Final = "JANGAR_GIT_SECRETS"

COMMITTER_NAME: Final = "Jangar"
COMMITTER_EMAIL: Final = "jangar@noreply.invalid"
#: How long a clone or a push may take.
TIME_LIMIT_SECONDS: Final = 20 * 60
#: The pauses between tries with a new App token, which GitHub may refuse for about 5 s.
NEW_TOKEN_DELAYS: Final = (1, 2, 4)


class GitSpec(TypedDict):
    url: str
    ref: str | None
    branch: str
    push: bool
    depth: int | None
    #: If true, `branch` must differ from the branch that the run starts from.
    pullRequest: bool
    runUid: str
    author: str
    message: str
    #: Paths in the workspace. Changes to input files are not committed, and artifacts are never
    #: added.
    inputFiles: list[str]
    artifacts: list[str]
    # The keys below are present only where a run asks for them.
    keepsCommits: NotRequired[bool]
    pushesOnFailure: NotRequired[bool]
    submodules: NotRequired[bool]
    lfs: NotRequired[bool]
    #: If false, a change of a workflow file is refused, whatever the credential may do.
    workflows: NotRequired[bool]
    #: Lists of patterns, each like a `.gitignore`. No push may change a file that one matches.
    protectedPaths: NotRequired[list[list[str]]]


class StartCommits(NamedTuple):
    """The commits that an attempt's work builds on. A checkpoint holds none of their objects."""

    #: The commit that was checked out.
    start: str
    #: The tip of the run's branch at that time, if it existed.
    tip: str | None
    #: The tip of the branch that a pull request would be merged into.
    base: str | None

    @classmethod
    def parse(cls, body: object) -> "StartCommits | None":
        if not (isinstance(body, dict) and is_object_id(start := body.get("start"))):
            return None
        tip, base = (v if is_object_id(v := body.get(key)) else None for key in ("tip", "base"))
        return cls(start, tip, base)


def is_object_id(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and re.fullmatch("[0-9a-f]{40}", value) is not None


@dataclass(frozen=True)
class Push:
    """The termination message of a successful push. A failed push writes its error instead."""

    changed: bool
    #: The branch's tip, or None if the branch does not exist because nothing has ever changed.
    commit: str | None
    #: The branch that a pull request would be merged into.
    base: str | None
    warnings: list[str] = field(default_factory=list)
    #: The path of the repository's template for pull requests.
    template: str | None = None

    def encode(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def parse(cls, message: str) -> Self | None:
        try:
            body = json.loads(message)
            optional = body.get("warnings", []), body.get("template")
            return cls(body["changed"], body["commit"], body["base"], *optional)
        except (ValueError, KeyError, TypeError, AttributeError):
            return None
