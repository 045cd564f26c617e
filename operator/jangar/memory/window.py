"""Selects a Memory's window: the entries that fit a budget of tokens."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Final

DEFAULT_TOKENS: Final = 2000
MAX_TOKENS: Final = 32_000
#: This is an estimate, because the operator does not know the model's tokenizer.
BYTES_PER_TOKEN: Final = 4
#: The share of the budget that relevant entries may use before recent ones are added.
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

    def truncated_to(self, size: int) -> "MemoryEntry":
        entry = self
        while (excess := entry.size - size) > 0 and entry.text != "…":
            start = entry.text.encode()[: -excess - 3].decode(errors="ignore")
            entry = replace(entry, text=f"{start}…")
        return entry


def select_entries(
    relevant: Sequence[MemoryEntry], recent: Sequence[MemoryEntry], tokens: int
) -> list[MemoryEntry]:
    """Selects from two lists that are each ordered best first.

    The single best entry is truncated to fit. Every other entry is included whole or left out.
    """
    budget = tokens * BYTES_PER_TOKEN
    share = int(budget * _RELEVANT_SHARE)
    best = [each.truncated_to(share) for each in (relevant or recent)[:1]]
    chosen: dict[int, MemoryEntry] = {}
    texts: set[str] = set()
    used = 0
    for entries, limit in ((best, budget), (relevant, share), (recent, budget), (relevant, budget)):
        for entry in entries:
            if entry.id not in chosen and entry.text not in texts and used + entry.size <= limit:
                chosen[entry.id] = entry
                texts.add(entry.text)
                used += entry.size
    return list(chosen.values())


def as_text(entries: Sequence[MemoryEntry]) -> str:
    return "\n".join(map(str, entries))
