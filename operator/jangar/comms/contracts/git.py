"""The data that the operator exchanges with the containers that clone and push."""

import json
from dataclasses import asdict, dataclass
from typing import Final, Self, TypedDict

#: Names the file that holds a `GitSpec`.
SPEC_VARIABLE: Final = "JANGAR_GIT_SPEC"
#: Names a folder that both containers share, and that the agent's container does not mount.
FOLDER_VARIABLE: Final = "JANGAR_GIT_FOLDER"
USERNAME_VARIABLE: Final = "JANGAR_GIT_USERNAME"
TOKEN_VARIABLE: Final = "JANGAR_GIT_TOKEN"
#: Holds the CA certificates for the git server, as PEM.
CA_VARIABLE: Final = "JANGAR_GIT_CA"

COMMITTER_NAME: Final = "Jangar"
COMMITTER_EMAIL: Final = "jangar@noreply.invalid"
#: How long a clone or a push may take.
TIME_LIMIT_SECONDS: Final = 20 * 60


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


@dataclass(frozen=True)
class Push:
    """The termination message of a successful push. A failed push writes its error instead."""

    changed: bool
    #: The branch's tip, or None if the branch does not exist because nothing has ever changed.
    commit: str | None
    #: The branch that a pull request would be merged into.
    base: str | None

    def encode(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def parse(cls, message: str) -> Self | None:
        try:
            body = json.loads(message)
            return cls(body["changed"], body["commit"], body["base"])
        except (ValueError, KeyError, TypeError):
            return None
