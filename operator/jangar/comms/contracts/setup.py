"""What the operator tells the containers that prepare a workspace: the setup, and the cache's."""

from typing import Final, NotRequired, TypedDict

#: Names the file that holds a `SetupSpec`.
SPEC_VARIABLE: Final = "JANGAR_SETUP_SPEC"
#: Names the folder in which these containers leave their reports for the runner.
FOLDER_VARIABLE: Final = "JANGAR_SETUP_FOLDER"
#: A cache's owner ends with this, which keeps its objects from those who publish for a namespace.
CACHE_SUFFIX: Final = ".cache"
#: How long the download or the upload of a cache may take.
TRANSFER_SECONDS: Final = 5 * 60


class CacheSpec(TypedDict):
    namespace: str
    runUid: str
    #: The start of each key. It is the same for all runs that prepare a workspace in the same way.
    owner: str
    paths: list[str]
    keyFiles: list[str]
    #: False where something other than the repository's files can shape what the setup makes.
    isWritable: bool
    maxBytes: int
    bytesPerSecond: int
    retentionSeconds: int


class SetupSpec(TypedDict):
    commands: list[str]
    env: dict[str, str]
    timeoutSeconds: int
    #: The folders of mounted Secrets, whose values are masked in all output.
    maskPaths: list[str]
    #: The paths of the volumes, which may lie in the workspace.
    volumes: list[str]
    cache: NotRequired[CacheSpec]
