"""The newest known state of watched objects.

Watch events, lists and the replies to our own writes all arrive here, in any order. An event or a
reply never takes the cache back to an older version, and never restores a deleted object. A list
can do both, because that is how the cache learns that etcd was restored from a backup.

Nearly all objects are finished runs, and their Jobs and pods. The cache calls these "at rest". It
keeps them, and any large object, as JSON text, which takes a fifth of the memory or less and gives
Python's garbage collector nothing to traverse. Of the kinds that users make by the thousand, it may
keep only a summary. `Cluster.load` then reads the whole object.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Final, NamedTuple, Self, TypeAlias

from jangar.kube.kinds import Json
from jangar.pacing import note_watch_event

#: How many deleted UIDs are remembered. A reply or event can arrive up to a request's timeout after
#: a deletion, but never after this many further deletions.
_TOMBSTONES: Final = 20_000
#: An object is large if its JSON is longer than this.
LARGE_BYTES: Final = 8192
#: The name and the value of the index that has every object of a namespace.
_EVERY_OBJECT: Final = ("", "")


class Key(NamedTuple):
    namespace: str
    name: str

    @classmethod
    def of(cls, body: Json) -> Self:
        return cls(body["metadata"].get("namespace", ""), body["metadata"]["name"])


#: A function that is called with the object before and after each change. None means that the
#: object did not exist before, or no longer exists.
Listener: TypeAlias = Callable[[Json | None, Json | None], None]


class Index(NamedTuple):
    """A way to look up objects in a namespace. `values` returns the values that find an object."""

    name: str
    values: Callable[[Json], Iterable[str]]


class CacheEntry(NamedTuple):
    """An object as a cache keeps it."""

    key: Key
    uid: str
    version: int
    created: str
    #: Pairs of an index's name and a value.
    indexed_by: tuple[tuple[str, str], ...]
    content: Json | str
    #: The length of the object's JSON.
    size: int
    is_at_rest: bool
    is_summary: bool

    @property
    def body(self) -> Json:
        return json.loads(self.content) if isinstance(self.content, str) else self.content


class Cache:
    """The cached objects of one kind.

    `trim` reduces an object to the parts that are ever read. `summarize` is asked about an object
    that is large or at rest, and returns what to keep in its place, or None to keep it whole.
    """

    def __init__(
        self,
        *indexes: Index,
        trim: Callable[[Json], Json] = lambda body: body,
        is_at_rest: Callable[[Json], bool] = lambda _: False,
        summarize: Callable[[Json], Json | None] = lambda _: None,
    ) -> None:
        self.listeners: list[Listener] = []
        self._indexes, self._trim, self._is_at_rest = indexes, trim, is_at_rest
        self._summarize = summarize
        self._entries: dict[Key, CacheEntry] = {}
        self._found_by: defaultdict[tuple[str, str, str], dict[Key, None]] = defaultdict(dict)
        self._deleted: dict[str, None] = {}
        self._listed_at: dict[str | None, int] = {}
        #: For each list request in progress, the UIDs of the objects that changed since it began.
        self._changed_during_list: dict[str | None, set[str]] = {}

    def get(self, key: Key) -> Json | None:
        entry = self._entries.get(key)
        return entry.body if entry else None

    def all(self) -> list[Json]:
        return [entry.body for entry in self._entries.values()]

    def active(self) -> Iterator[Json]:
        """Yield the objects that are not at rest. Each is parsed only when it is reached."""
        return (entry.body for entry in [*self._entries.values()] if not entry.is_at_rest)

    def at_rest(self) -> list[Key]:
        return [key for key, entry in self._entries.items() if entry.is_at_rest]

    def is_at_rest(self, key: Key) -> bool:
        return key in self._entries and self._entries[key].is_at_rest

    def is_summary(self, key: Key) -> bool:
        return key in self._entries and self._entries[key].is_summary

    def keys_in(self, namespace: str) -> list[Key]:
        return list(self._found_by.get((namespace, *_EVERY_OBJECT), ()))

    def size_in(self, namespace: str) -> int:
        return sum(self._entries[key].size for key in self.keys_in(namespace))

    def all_in(self, namespace: str) -> list[Json]:
        return [self._entries[key].body for key in self.keys_in(namespace)]

    def find_keys(self, index: Index, namespace: str, value: str) -> list[Key]:
        """Return the keys that `index` has for `value`, in the order of their arrival."""
        return list(self._found(index, namespace, value))

    def first_key(self, index: Index, namespace: str, value: str) -> Key | None:
        return next(iter(self._found(index, namespace, value)), None)

    def find(self, index: Index, namespace: str, value: str) -> list[Json]:
        return [self._entries[key].body for key in self.find_keys(index, namespace, value)]

    def is_listed(self, namespace: str | None) -> bool:
        return namespace in self._listed_at

    def put(self, body: Json) -> None:
        key, metadata = Key.of(body), body["metadata"]
        version = int(metadata["resourceVersion"])
        listed_at = self._listed_at.get(key.namespace) or self._listed_at.get(None, 0)
        if version > listed_at and self._is_newer(key, metadata["uid"], version):
            self._note_change(metadata["uid"])
            self._put(self.pack(body))

    def remove(self, body: Json) -> None:
        self._note_change(body["metadata"]["uid"])
        self._remove(Key.of(body), body["metadata"]["uid"])

    def apply(self, event: Mapping[str, Any]) -> None:
        """Apply one watch event to the cache."""
        note_watch_event()
        (self.remove if event["type"] == "DELETED" else self.put)(dict(event["object"]))

    def begin_list(self, namespace: str | None) -> None:
        """Call this before requesting a list. Only changes that arrive later can be newer."""
        self._changed_during_list[namespace] = set()

    def pack(self, body: Json) -> CacheEntry:
        """Shrink an object for `replace`, so that a long list is never in memory at full size."""
        metadata = body["metadata"]
        metadata.pop("managedFields", None)
        kept = self._trim(body)
        is_at_rest, text = self._is_at_rest(kept), _as_text(kept)
        is_packed = is_at_rest or len(text) > LARGE_BYTES
        summary = self._summarize(kept) if is_packed else None
        return CacheEntry(
            Key.of(body),
            metadata["uid"],
            int(metadata["resourceVersion"]),
            metadata["creationTimestamp"],
            tuple({(index.name, value) for index in self._indexes for value in index.values(kept)}),
            _as_text(summary) if summary else text if is_packed else kept,
            len(text),
            is_at_rest,
            summary is not None,
        )

    def replace(
        self, namespace: str | None, items: Sequence[Json | CacheEntry], version: str
    ) -> None:
        """Apply a complete list. It overrides everything that was known before `begin_list`."""
        entries = [item if isinstance(item, CacheEntry) else self.pack(item) for item in items]
        changed = self._changed_during_list.pop(namespace, set())
        listed = {entry.uid for entry in entries}
        ahead = {
            key
            for key, known in self._entries.items()
            if known.uid in changed and known.version > int(version)
        }
        for key, known in list(self._entries.items()):
            if namespace in (None, key.namespace) and known.uid not in listed and key not in ahead:
                self._remove(key, known.uid)
        for entry in sorted(entries, key=lambda entry: entry.created):
            if entry.uid not in changed:
                self._deleted.pop(entry.uid, None)
            is_outdated = entry.key in ahead or entry.uid in self._deleted
            if not is_outdated and not self._holds(entry):
                self._put(entry)
        self._listed_at[namespace] = int(version)

    def _found(self, index: Index, namespace: str, value: str) -> Iterable[Key]:
        if index not in self._indexes:
            raise LookupError(f"this cache has no index {index.name!r}")
        return self._found_by.get((namespace, index.name, value), ())

    def _note_change(self, uid: str) -> None:
        for changed in self._changed_during_list.values():
            changed.add(uid)

    def _holds(self, entry: CacheEntry) -> bool:
        """Return True if the cache already has exactly this entry.

        A restored etcd reuses resource versions, so the content is compared too.
        """
        known = self._entries.get(entry.key)
        return (
            known is not None
            and (known.uid, known.version) == (entry.uid, entry.version)
            and (
                known.content == entry.content
                or _without_type_meta(known.body) == _without_type_meta(entry.body)
            )
        )

    def _is_newer(self, key: Key, uid: str, version: int) -> bool:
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
        before, after = (
            {*each.indexed_by, _EVERY_OBJECT} if each else set() for each in (old, new)
        )
        for name, value in before - after:
            del self._found_by[key.namespace, name, value][key]
            if not self._found_by[key.namespace, name, value]:
                del self._found_by[key.namespace, name, value]
        for name, value in after - before:
            self._found_by[key.namespace, name, value][key] = None
        if new:
            self._entries[key] = new
        else:
            del self._entries[key]
        if self.listeners:
            old_body, new_body = (entry.body if entry else None for entry in (old, new))
            for listener in self.listeners:
                listener(old_body, new_body)


def _as_text(body: Json) -> str:
    return json.dumps(body, separators=(",", ":"))


def _without_type_meta(body: Json) -> Json:
    """Drop `apiVersion` and `kind`, which a built-in kind has in watch events but not in lists."""
    return {field: value for field, value in body.items() if field not in ("apiVersion", "kind")}
