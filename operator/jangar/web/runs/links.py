"""What ties a run to other runs and to a pool's workers, and how those are looked up."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Final

from jangar.kube.cache import Cache, Index, Key
from jangar.kube.indexes import by_field, text_at
from jangar.kube.kinds import Json
from jangar.planning.copies import RETRY_OF_ANNOTATION
from jangar.resources.issues.implementation import SPEC_LABEL
from jangar.resources.pull_request import PULL_REQUEST_LABEL

MAX_RELATED_RUNS: Final = 200

BY_SPEC: Final = by_field("view", "implementationSpec")
BY_POOL_ATTEMPT: Final = Index("attempt", lambda entry: entry.get("attempts", ()))
_BY_EARLIER_RUN: Final = Index("earlier", lambda entry: entry.get("earlier", ()))
_BY_GROUP: Final = Index("group", lambda entry: entry.get("groups", ()))
INDEXES: Final = (BY_SPEC, BY_POOL_ATTEMPT, _BY_EARLIER_RUN, _BY_GROUP)


def links_of(run: Json) -> Json:
    """Returns the fields of a run's cache entry that the indexes read."""
    metadata, status = run["metadata"], run.get("status", {})
    labels, steps = metadata.get("labels", {}), status.get("workflow", {}).get("steps", [])
    earlier = (
        text_at(metadata, "annotations", RETRY_OF_ANNOTATION)[:253],
        text_at(run, "spec", "resumeFrom", "name"),
    )
    parts = (status, *steps, *(step.get("compensation") for step in steps))
    links = {
        "earlier": list(filter(None, earlier)),
        "groups": [f"{k}={labels[k]}" for k in (SPEC_LABEL, PULL_REQUEST_LABEL) if k in labels],
        "attempts": [
            text_at(part, "runtimeRef", "name")
            for part in parts
            if text_at(part, "runtimeRef", "type") == "pool" and not text_at(part, "finishedAt")
        ],
    }
    return {name: values for name, values in links.items() if values}


def related_entries(cache: Cache, start: Sequence[Key]) -> Iterator[Json]:
    """Yields the entries of these runs and, nearest first, of those that are related to them.

    Runs are related if one retries or resumes the other, or they share an issue or a pull request.
    """
    waiting, seen, groups = deque(dict.fromkeys(start)), set(start), set[str]()
    while waiting:
        if (entry := cache.get(key := waiting.popleft())) is None:
            continue
        yield entry
        found = [Key(key.namespace, name) for name in entry.get("earlier", ())]
        found += cache.find_keys(_BY_EARLIER_RUN, *key)
        for group in set(entry.get("groups", ())) - groups:
            groups.add(group)
            found += reversed(cache.find_keys(_BY_GROUP, key.namespace, group))
        for other in found:
            if other not in seen and len(seen) < MAX_RELATED_RUNS:
                seen.add(other)
                waiting.append(other)
