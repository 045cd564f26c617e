"""What the operator tells an attempt about its checkpoints, and where those are stored.

Each attempt has a key of its own, which is the prefix of up to three objects:

    <key>/changes    the patch, while the attempt runs; the last one is an ordinary artifact
    <key>/archive    what a later attempt restores
    <key>/summary    a `CheckpointSummary`, for when the attempt ends with no result
"""

from typing import Final, NamedTuple, NotRequired, TypedDict

#: Holds a `CheckpointSpec` as JSON. A runner without this variable takes no checkpoint.
CHECKPOINT_VARIABLE: Final = "JANGAR_CHECKPOINT"
#: For the agent: names a file that tells of the earlier attempt, when there was one.
RESUME_VARIABLE: Final = "JANGAR_RESUME_FILE"
DEFAULT_INTERVAL_SECONDS: Final = 120
CHANGES_ARTIFACT: Final = "changes"
#: The patch has this name where the provider declares an artifact with the usual one.
OTHER_CHANGES_ARTIFACT: Final = "unpushed-changes"
#: An attempt's key ends with this, which keeps its objects from those who publish for a namespace.
KEY_SUFFIX: Final = ".ckpt"


class AnsweredQuestion(TypedDict):
    question: str
    #: The id, the sender and the text of the mail that answered it.
    id: str
    sender: str
    text: str


class Restore(TypedDict):
    #: The key of the attempt whose checkpoint is restored.
    key: str
    #: False if that attempt's changes were pushed, and so come with the clone.
    workspace: bool
    #: True for `resumeFrom`, where the attempt must not start without the checkpoint.
    isRequired: bool
    #: True if the spec's task is a new instruction, which the session has not had.
    hasInstruction: bool
    #: True if the work is only to be pushed again.
    skipsAgent: bool
    #: Present if that attempt ended to wait for this answer.
    answer: NotRequired[AnsweredQuestion]


class CheckpointSpec(TypedDict):
    key: str
    #: 0 takes a checkpoint only at the end.
    intervalSeconds: int
    restore: NotRequired[Restore]


class CheckpointObjects(NamedTuple):
    changes: str
    archive: str
    summary: str

    @classmethod
    def under(cls, key: str) -> "CheckpointObjects":
        return cls(*(f"{key}/{name}" for name in cls._fields))


def checkpoint_key(run_uid: str, attempt_name: str) -> str:
    """An attempt's name ends in a hash, which is enough to tell it from the run's others."""
    return f"{run_uid}-{attempt_name.rpartition('-')[2]}{KEY_SUFFIX}"
