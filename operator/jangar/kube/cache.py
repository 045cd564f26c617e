"""The newest known state of watched objects.

Watch events, lists and the replies to our own writes all arrive here, in any order. The cache only
moves forward: it never goes back to an older version, and never revives a deleted object.

Nearly all objects are at rest: finished runs, and their Jobs and pods. Those are kept as JSON text,
which takes a fifth of the room and gives Python's collector nothing to walk through.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Final, NamedTuple, Self, TypeAlias

from jangar.kube.kinds import Json

#: A reply or event can trail a deletion by a request's timeout, never by this many more deletions.
_TOMBSTONES: Final = 20_000


class Key(NamedTuple):
    namespace: str
    name: str

    @classmethod
    def of(cls, body: Json) -> Self:
        return cls(body["metadata"].get("namespace", ""), body["metadata"]["name"])


#: Told of each change, with the object before and after it. None stands for absent.
Listener: TypeAlias = Callable[[Json | None, Json | None], None]
#: The values under which an object can be found in its namespace.
Indexer: TypeAlias = Callable[[Json], Iterable[str]]


class CacheEntry(NamedTuple):
    """An object as a cache keeps it."""

    key: Key
    uid: str
    version: int
    created: str
    filed_under: tuple[str, ...]
    content: Json | str

    @property
    def is_at_rest(self) -> bool:
        return isinstance(self.content, str)

    @property
    def body(self) -> Json:
        return json.loads(self.content) if isinstance(self.content, str) else self.content


class Cache:
    """The objects of one kind. `trim` returns the parts of one that are ever read."""

    def __init__(
        self,
        indexer: Indexer = lambda _: (),
        *,
        trim: Callable[[Json], Json] = lambda body: body,
        is_at_rest: Callable[[Json], bool] = lambda _: False,
    ) -> None:
        self.listeners: list[Listener] = []
        self._indexer, self._trim, self._is_at_rest = indexer, trim, is_at_rest
        self._entries: dict[Key, CacheEntry] = {}
        self._index: defaultdict[tuple[str, str], dict[Key, None]] = defaultdict(dict)
        self._deleted: dict[str, None] = {}
        self._listed_at: dict[str | None, int] = {}

    def get(self, key: Key) -> Json | None:
        entry = self._entries.get(key)
        return entry.body if entry else None

    def all(self) -> list[Json]:
        return [entry.body for entry in self._entries.values()]

    def active(self) -> list[Json]:
        """All but those at rest, of which there can be too many to unpack at once."""
        return [entry.body for entry in self._entries.values() if not entry.is_at_rest]

    def at_rest(self) -> list[Key]:
        return [key for key, entry in self._entries.items() if entry.is_at_rest]

    def is_at_rest(self, key: Key) -> bool:
        return key in self._entries and self._entries[key].is_at_rest

    def keys_under(self, namespace: str, value: str) -> list[Key]:
        """Of the objects that the indexer files under `value`, in the order of their arrival."""
        return list(self._index.get((namespace, value), ()))

    def find(self, namespace: str, value: str) -> list[Json]:
        return [self._entries[key].body for key in self.keys_under(namespace, value)]

    def is_listed(self, namespace: str | None) -> bool:
        return namespace in self._listed_at

    def put(self, body: Json) -> None:
        key, metadata = Key.of(body), body["metadata"]
        version = int(metadata["resourceVersion"])
        listed_at = self._listed_at.get(key.namespace) or self._listed_at.get(None, 0)
        if version > listed_at and self._is_news(key, metadata["uid"], version):
            self._put(self.pack(body))

    def remove(self, body: Json) -> None:
        self._remove(Key.of(body), body["metadata"]["uid"])

    def pack(self, body: Json) -> CacheEntry:
        """For `replace`, so that a long list need never be in memory as it came."""
        metadata = body["metadata"]
        metadata.pop("managedFields", None)
        kept = self._trim(body)
        return CacheEntry(
            Key.of(body),
            metadata["uid"],
            int(metadata["resourceVersion"]),
            metadata["creationTimestamp"],
            tuple(set(self._indexer(kept))),
            json.dumps(kept, separators=(",", ":")) if self._is_at_rest(kept) else kept,
        )

    def replace(
        self, namespace: str | None, items: Sequence[Json | CacheEntry], version: str
    ) -> None:
        """Take a complete list. What it lacks was deleted while nobody was watching."""
        entries = [item if isinstance(item, CacheEntry) else self.pack(item) for item in items]
        # Versions only fall when etcd is restored from a backup, and then the list alone is true.
        restored = int(version) < self._listed_at.get(namespace, 0)
        listed = {entry.uid for entry in entries}
        for key, known in list(self._entries.items()):
            missing = known.uid not in listed and known.version <= int(version)
            if namespace in (None, key.namespace) and (missing or restored):
                self._remove(key, known.uid)
        if restored:
            self._deleted.clear()
        for entry in sorted(entries, key=lambda entry: entry.created):
            if self._is_news(entry.key, entry.uid, entry.version):
                self._put(entry)
        self._listed_at[namespace] = int(version)

    def _is_news(self, key: Key, uid: str, version: int) -> bool:
        known = self._entries.get(key)
        return uid not in self._deleted and not (known and known.version >= version)

    def _put(self, entry: CacheEntry) -> None:
        known = self._entries.get(entry.key)
        if known and known.uid != entry.uid:
            self._remove(known.key, known.uid)
            known = None
        self._change(entry.key, known, entry)

    def _remove(self, key: Key, uid: str) -> None:
        self._deleted[uid] = None
        if len(self._deleted) > _TOMBSTONES:
            del self._deleted[next(iter(self._deleted))]
        if (known := self._entries.get(key)) and known.uid == uid:
            self._change(key, known, None)

    def _change(self, key: Key, old: CacheEntry | None, new: CacheEntry | None) -> None:
        before, after = (set(entry.filed_under if entry else ()) for entry in (old, new))
        for value in before - after:
            del self._index[key.namespace, value][key]
            if not self._index[key.namespace, value]:
                del self._index[key.namespace, value]
        for value in after - before:
            self._index[key.namespace, value][key] = None
        if new:
            self._entries[key] = new
        else:
            del self._entries[key]
        if self.listeners:
            old_body, new_body = (entry.body if entry else None for entry in (old, new))
            for listener in self.listeners:
                listener(old_body, new_body)
