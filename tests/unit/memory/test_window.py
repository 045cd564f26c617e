from datetime import UTC, datetime

import pytest

from jangar.memory.window import BYTES_PER_TOKEN, MemoryEntry, as_text, select_entries


def entries(*texts, first=1):
    at = datetime(2026, 3, 1, tzinfo=UTC)
    return [MemoryEntry(id, at, "run", "note", text) for id, text in enumerate(texts, first)]


@pytest.mark.parametrize("text", ["word " * 5000, "語" * 5000, "a\n" * 5000])
@pytest.mark.parametrize("tokens", [50, 333, 2000])
def test_best_entry_is_cut_to_the_budget(text, tokens):
    window = as_text(select_entries(entries(text), entries("new", first=9), tokens))

    assert "…" in window and "new" in window
    assert len(window.encode()) <= tokens * BYTES_PER_TOKEN


def test_relevant_entries_leave_room_for_recent_ones():
    relevant = entries(*(f"match {number}" for number in range(100)))

    chosen = [each.text for each in select_entries(relevant, entries("newest", first=200), 100)]

    assert chosen[0] == "match 0" and "newest" in chosen


def test_what_several_runs_noted_stands_once():
    assert len(select_entries([], entries("same", "same"), 100)) == 1
