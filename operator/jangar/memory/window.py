"""Choosing the entries that fit a budget of tokens."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Final

DEFAULT_TOKENS: Final = 2000
MAX_TOKENS: Final = 32_000
#: An estimate: the operator does not know the model's tokenizer.
BYTES_PER_TOKEN: Final = 4
#: Of the budget, what relevant entries may take before recent ones get their turn.
_RELEVANT_SHARE: Final = 0.75


@dataclass(frozen=True)
class MemoryEntry:
    id: int
    at: datetime
    run: str
    kind: str
    text: str

    def __str__(self) -> str:
        text = self.text.strip().replace("\n", "\n  ")
        return f"- [{self.at.astimezone(UTC):%Y-%m-%d}, {self.kind} of {self.run}] {text}"

    @property
    def size(self) -> int:
        return len(str(self).encode()) + 1

    def within(self, size: int) -> "MemoryEntry":
        entry = self
        while (excess := entry.size - size) > 0 and entry.text != "…":
            start = entry.text.encode()[: -excess - 3].decode(errors="ignore")
            entry = replace(entry, text=f"{start}…")
        return entry


def select(
    relevant: Sequence[MemoryEntry], recent: Sequence[MemoryEntry], tokens: int
) -> list[MemoryEntry]:
    """Both come best first. The very best is cut to fit; any other is whole or left out."""
    budget = tokens * BYTES_PER_TOKEN
    share = int(budget * _RELEVANT_SHARE)
    best = [each.within(share) for each in (relevant or recent)[:1]]
    chosen: dict[int, MemoryEntry] = {}
    texts: set[str] = set()
    spent = 0
    for entries, limit in ((best, budget), (relevant, share), (recent, budget), (relevant, budget)):
        for entry in entries:
            if entry.id not in chosen and entry.text not in texts and spent + entry.size <= limit:
                chosen[entry.id] = entry
                texts.add(entry.text)
                spent += entry.size
    return list(chosen.values())


def as_text(entries: Sequence[MemoryEntry]) -> str:
    return "\n".join(map(str, entries))
