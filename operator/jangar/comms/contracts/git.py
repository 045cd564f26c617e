"""What the operator and the containers that clone and push tell each other."""

import json
from dataclasses import asdict, dataclass
from typing import Final, Self, TypedDict

#: Names the file that holds a `GitSpec`.
SPEC_VARIABLE: Final = "JANGAR_GIT_SPEC"
#: Names a folder that both containers share, and that the agent's does not have.
FOLDER_VARIABLE: Final = "JANGAR_GIT_FOLDER"
USERNAME_VARIABLE: Final = "JANGAR_GIT_USERNAME"
TOKEN_VARIABLE: Final = "JANGAR_GIT_TOKEN"
#: The authorities of the server's certificate, as PEM.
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
    #: The branch must differ from the one that the run starts from.
    pullRequest: bool
    runUid: str
    author: str
    message: str
    #: Paths in the workspace. The first stay as they were cloned; the second are never added.
    inputFiles: list[str]
    artifacts: list[str]


@dataclass(frozen=True)
class Push:
    """The termination message of a push that succeeded. That of a failure is its cause."""

    changed: bool
    #: The branch's tip. None if there is no such branch, because nothing has ever changed.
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
