"""Remembers what each waiting run has read, so that an edit wakes only those it concerns."""

from collections import defaultdict
from typing import Final

from jangar.controllers.base.context import Context
from jangar.kube.cache import Key
from jangar.kube.kinds import Kind

#: The name that stands for all the objects of a kind in the run's namespace.
ALL: Final = ""


class Dependents:
    def __init__(self, _: Context) -> None:
        self._readers: defaultdict[tuple[Kind, Key], set[Key]] = defaultdict(set)
        self._read_by: defaultdict[Key, set[tuple[Kind, Key]]] = defaultdict(set)

    def note(self, run: Key, kind: Kind, name: str) -> None:
        """Call this before the run reads the object, which need not exist."""
        read = kind, Key(run.namespace, name)
        self._readers[read].add(run)
        self._read_by[run].add(read)

    def forget(self, run: Key) -> None:
        for read in self._read_by.pop(run, ()):
            self._readers[read].remove(run)
            if not self._readers[read]:
                del self._readers[read]

    def of(self, kind: Kind, edited: Key) -> list[Key]:
        keys = edited, Key(edited.namespace, ALL)
        return sorted({run for key in keys for run in self._readers.get((kind, key), ())})
