"""The keys of an attempt's objects in its namespace's bucket."""

from collections import Counter
from collections.abc import Iterable
from typing import Final

#: The artifact with the agent's raw stdout and stderr, with secrets masked.
LOG_ARTIFACT: Final = "agent-log"
#: The artifact with every message of the attempt, one per line, as `Message.encode` writes it.
EVENTS_ARTIFACT: Final = "agent-events"


def artifact_key(uid: str, sender: str, name: str) -> str:
    return f"{uid}/{sender}/{name}"


def content_key(uid: str, message_id: str) -> str:
    return f"{uid}/content/{message_id}"


def artifact_names(keys: Iterable[str]) -> dict[str, str]:
    """Maps each of a run's keys that belongs to an artifact to that artifact's name.

    A name that is used more than once is prefixed with its sender.
    """
    paths = {key: key.partition("/")[2] for key in keys}
    names = {key: p.partition("/")[2] for key, p in paths.items() if not p.startswith("content/")}
    uses = Counter(names.values())
    return {key: name if uses[name] == 1 else paths[key] for key, name in names.items() if name}
