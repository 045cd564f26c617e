"""What is stored with a message so that a search finds it, both as it was sent and as it shows."""

from collections.abc import Mapping
from typing import Any, Final

from jangar.transcripts.store.shown_text import as_typed, shown_texts
from jangar.transcripts.store.words import index_words

#: These two keep a message's words well under the 1 MiB that a tsvector can hold.
INDEXED_CHARACTERS: Final = 131_072
_MAX_ADDED_CHARACTERS = 100_000
#: It stands between two texts, so that no phrase is found across them.
SEPARATOR: Final = "\x01"


def index_message(content: str, kind: str, attrs: Mapping[str, Any]) -> tuple[str, str]:
    """Returns the columns `words` and `shown_text`. The latter has only what differs."""
    content = content[:INDEXED_CHARACTERS]
    words = index_words(content)
    if kind == "tool_call" and _is_plain_ascii(content):
        return words, ""  # Its arguments are in the JSON just as they show.
    texts = [text for text in map(as_typed, shown_texts(content, kind, attrs)) if text != content]
    if not (shown := SEPARATOR.join(texts)):
        return words, ""
    shown = shown[: 2 * INDEXED_CHARACTERS]
    sent_words, shown_words = words.split(), index_words(shown).split()
    if shown_words == sent_words:
        return words, shown
    added = set(shown_words).difference(sent_words)
    return f"{words} {' '.join(sorted(added))[:_MAX_ADDED_CHARACTERS]}", shown


def _is_plain_ascii(text: str) -> bool:
    return text.isascii() and "\\" not in text and "\x1b" not in text
