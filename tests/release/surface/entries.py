"""An entry of the public surface, its line in a list, and the changes that break it."""

from typing import NamedTuple

_TYPE = " :: "
_REQUIRED = " (required)"


class Entry(NamedTuple):
    name: str
    type: str = ""
    required: bool = False
    #: The name of the entry that this is a part of. A new entry may have required parts, since
    #: nobody uses it yet. Only today's entries know their owner: a list does not store it.
    owner: str | None = None

    @classmethod
    def parse(cls, line):
        name, _, type_ = line.removesuffix(_REQUIRED).partition(_TYPE)
        return cls(name, type_, line.endswith(_REQUIRED))

    @property
    def line(self):
        return self.name + (self.type and _TYPE + self.type) + _REQUIRED * self.required


def by_name(entries):
    named = {}
    for entry in entries:
        if named.setdefault(entry.name, entry).line != entry.line:
            raise ValueError(f"one name has two entries: {named[entry.name].line}; {entry.line}")
    return named


def breaks(listed, today):
    """A sentence for each change that would break a user of the listed entries."""
    listed, today, found = by_name(listed), by_name(today), []
    for name, old in listed.items():
        if (new := today.get(name)) is None:
            found.append(f"`{name}` was removed")
        elif new.type != old.type:
            found.append(f"`{name}` changed its type from `{old.type}` to `{new.type}`")
        elif new.required and not old.required:
            found.append(f"`{name}` was optional and is required")
    for name, new in today.items():
        if name not in listed and new.required and (new.owner is None or new.owner in listed):
            found.append(f"`{name}` is new and required: give it a default")
    return sorted(found)


def read_list(path):
    return [Entry.parse(line) for line in path.read_text().splitlines()]


def extend_list(path, today):
    """Adds the entries that the list lacks, and returns them. Every listed line stays as it is.

    Raises `ValueError` while something is broken, because listing a new required entry would
    hide that break from then on.
    """
    listed, today = read_list(path) if path.exists() else [], by_name(today)
    if listed and (found := breaks(listed, today.values())):
        raise ValueError("\n".join(found))
    new = [today[name] for name in sorted(today.keys() - by_name(listed).keys())]
    entries = sorted(listed + new, key=lambda entry: entry.name)
    path.write_text("".join(f"{entry.line}\n" for entry in entries))
    return new
