"""Splits text into words in the same way for the full-text index, queries and highlights.

Postgres's own parser treats `src/main.py` as one word, which suits prose but not code, and it is
the most expensive part of an insert. So words are split here, and Postgres only indexes them.
"""

import re
from dataclasses import dataclass
from typing import Self

from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.storable import storable_text

#: This keeps a message's words well under the 1 MiB that a tsvector can hold.
INDEXED_CHARACTERS = 131_072
MAX_QUERY_CHARACTERS = 500
MAX_QUERY_WORDS = 32
_WORD_CHARACTERS = 100
_SNIPPET_CHARACTERS = 240
#: Matches are highlighted within this much of a message, however long it is.
HIGHLIGHTED_CHARACTERS = 1_000

# Chinese and Japanese put no space between words, so each character counts as one.
_UNSPACED = "\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff"
_LETTER = rf"[^\W_{_UNSPACED}]"
_WORD = re.compile(rf"{_LETTER}{{1,{_WORD_CHARACTERS}}}|[{_UNSPACED}]")
_TERM = re.compile(r'"([^"]*)"|(\S+)')
_ASCII_WORDS = bytes(
    ord(chr(byte).lower()) if byte < 128 and chr(byte).isalnum() else 32 for byte in range(256)
)
_ASCII_MASK = bytes(32 if byte == 32 else 120 for byte in _ASCII_WORDS)
_TOO_LONG = b"x" * (_WORD_CHARACTERS + 1)


def index_words(content: str) -> str:
    """Returns the content's words as a tsvector literal."""
    content = content[:INDEXED_CHARACTERS]
    if content.isascii():  # This finds the same words as `_WORD`, ten times as fast.
        spaced = content.encode().translate(_ASCII_WORDS)
        if _TOO_LONG not in spaced.translate(_ASCII_MASK):
            return spaced.decode()
    return " ".join(_words(content))


def _words(text: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(text)]


@dataclass(frozen=True)
class Term:
    text: str
    words: list[str]
    is_prefix: bool

    @property
    def pattern(self) -> str:
        """A case-insensitive pattern that works in Python, and in Postgres under any locale."""
        return r"\s+".join("".join(map(_any_case, part)) for part in self.text.split())

    def find(self, content: str) -> int:
        """Returns about where it first occurs, or 0. The cost does not grow with the term."""
        text, parts = _folded(content), _folded(self.text).split()
        if len(parts) > 1:
            spaced = " ".join(text.split())
            words_before = spaced.count(" ", 0, max(0, at := spaced.find(" ".join(parts))))
            into_word = at - spaced.rfind(" ", 0, at) - 1 if at > 0 else 0
            return len(text) - len(text.split(None, words_before)[-1]) + into_word if spaced else 0
        pattern = re.escape(parts[0])
        if len(self.words) == 1 and not re.match(f"[{_UNSPACED}]", self.text):
            # The literal comes first, so that the search skips from one occurrence to the next.
            pattern += f"(?!{_LETTER})" * (not self.is_prefix)
            pattern += f"(?<!{_LETTER}(?s:.){{{len(parts[0])}}})"
        return found.start() if (found := re.search(pattern, text)) else 0


def _folded(text: str) -> str:
    """Returns the text in lower case, with each character in its place."""
    return text.replace("\u0130", "i").lower().replace("\u03c2", "\u03c3")


def _any_case(character: str) -> str:
    cases = {case for case in (character, character.lower(), character.upper()) if len(case) == 1}
    return f"[{''.join(sorted(cases))}]" if len(cases) > 1 else re.escape(character)


@dataclass(frozen=True)
class WordQuery:
    terms: list[Term]

    @classmethod
    def parse(cls, text: str) -> Self:
        if len(text) > MAX_QUERY_CHARACTERS:
            raise InvalidInput(f"a search is at most {MAX_QUERY_CHARACTERS} characters")
        terms = []
        for quoted, bare in _TERM.findall(storable_text(text)):
            part = quoted or bare
            if found := list(_WORD.finditer(part)):
                trimmed = part[found[0].start() : found[-1].end()]
                terms.append(Term(trimmed, _words(part), is_prefix=bare.endswith("*")))
        if not 0 < sum(len(term.words) for term in terms) <= MAX_QUERY_WORDS:
            raise InvalidInput(f"a search needs 1 to {MAX_QUERY_WORDS} words of letters or digits")
        return cls(terms)

    @property
    def tsquery(self) -> str:
        return " & ".join(
            " & ".join(f"'{word}'" for word in term.words) + (":*" if term.is_prefix else "")
            for term in self.terms
        )

    @property
    def phrases(self) -> list[str]:
        """Patterns for the terms of several words, because the index does not store word order."""
        return [term.pattern for term in self.terms if len(term.words) > 1]

    def snippet(self, content: str) -> tuple[str, list[tuple[int, int]]]:
        """Returns the text around a match, and each match's span in UTF-16 code units.

        The match is the longest term's first, or one that comes shortly before that.
        """
        matcher = re.compile("|".join(map(_highlight_pattern, self.terms)), re.IGNORECASE)
        anchor = max(self.terms, key=lambda term: len(term.text)).find(content)
        stop = anchor + HIGHLIGHTED_CHARACTERS
        first = matcher.search(content, max(0, anchor - _SNIPPET_CHARACTERS // 2), stop)
        start = max(0, (first.start() if first else anchor) - _SNIPPET_CHARACTERS // 4)
        end = max(start + _SNIPPET_CHARACTERS, first.end() if first else 0)
        ellipsis = "…" if start else ""
        spans = []
        for match in matcher.finditer(content, start, stop):
            if match.start() >= end:
                break
            before = _utf16_length(ellipsis + content[start : match.start()])
            end = max(end, match.end())
            spans.append((before, before + _utf16_length(match.group())))
        return ellipsis + content[start:end] + ("…" if end < len(content) else ""), spans


def _highlight_pattern(term: Term) -> str:
    if len(term.words) > 1 or re.match(f"[{_UNSPACED}]", term.text):
        return term.pattern
    rest = f"{_LETTER}{{0,{_WORD_CHARACTERS}}}" if term.is_prefix else f"(?!{_LETTER})"
    return f"(?<!{_LETTER}){term.pattern}{rest}"


def _utf16_length(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2
