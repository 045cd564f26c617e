"""Splits text into words in the same way for the full-text index, queries and highlights.

Postgres's own parser treats `src/main.py` as one word, which suits prose but not code, and it is
the most expensive part of an insert. So words are split here, and Postgres only indexes them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Self

from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.pasted_text import telling_line
from jangar.transcripts.store.shown_text import as_printed, as_typed, not_ascii
from jangar.transcripts.store.storable import storable_text

MAX_QUERY_CHARACTERS = 10_000
#: A longer query is taken as pasted text, in which quotes and asterisks mean nothing.
_TYPED_CHARACTERS = 500
_TYPED_WORDS = 32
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
    if content.isascii() or not _WORD.search(not_ascii(content)):
        # This finds the same words as `_WORD`, ten times as fast.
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
    is_prefix: bool = False

    @classmethod
    def of(cls, text: str, is_prefix: bool = False) -> Self | None:
        """Returns the text from its first word to its last, but no more than one would type."""
        if found := list(islice(_WORD.finditer(text[:_TYPED_CHARACTERS]), _TYPED_WORDS)):
            trimmed = text[found[0].start() : found[-1].end()]
            return cls(trimmed, _words(trimmed), is_prefix)
        return None

    @property
    def pattern(self) -> str:
        """A case-insensitive pattern that works in Python, and in Postgres under any locale."""
        return r"\s+".join("".join(map(_any_case, part)) for part in self.text.split())

    def find(self, content: str) -> int | None:
        """Returns about where it first occurs. The cost does not grow with the term."""
        text, parts = _folded(content), _folded(self.text).split()
        if len(parts) > 1:
            spaced = " ".join(text.split())
            if (at := spaced.find(" ".join(parts))) < 0:
                return None
            into_word = at - spaced.rfind(" ", 0, at) - 1
            return len(text) - len(text.split(None, spaced.count(" ", 0, at))[-1]) + into_word
        pattern = re.escape(parts[0])
        if len(self.words) == 1 and not re.match(f"[{_UNSPACED}]", self.text):
            # The literal comes first, so that the search skips from one occurrence to the next.
            pattern += f"(?!{_LETTER})" * (not self.is_prefix)
            pattern += f"(?<!{_LETTER}(?s:.){{{len(parts[0])}}})"
        return found.start() if (found := re.search(pattern, text)) else None


def _folded(text: str) -> str:
    """Returns the text in lower case, with each character in its place."""
    return text.replace("\u0130", "i").lower().replace("\u03c2", "\u03c3")


def _any_case(character: str) -> str:
    cases = {case for case in (character, character.lower(), character.upper()) if len(case) == 1}
    return f"[{''.join(sorted(cases))}]" if len(cases) > 1 else re.escape(character)


@dataclass(frozen=True)
class WordQuery:
    terms: list[Term]
    #: The words of pasted text that are only checked, because `terms` are enough to look up.
    other_words: list[str] = field(default_factory=list)
    #: The text that a snippet shows if the message has it in one piece.
    passage: Term | None = None
    is_pasted: bool = False
    #: The same query for the content as it was sent, if it has characters that `as_typed` changes.
    literal: "WordQuery | None" = None
    #: What to look for, in this order, if no message matches.
    fallbacks: Sequence["WordQuery"] = ()
    #: The one line of the pasted text that a fallback looks for.
    line: str | None = None

    @classmethod
    def parse(cls, text: str) -> "WordQuery":
        if len(text) > MAX_QUERY_CHARACTERS:
            raise InvalidInput(f"a search is at most {MAX_QUERY_CHARACTERS:,} characters")
        text = storable_text(text)
        printed = as_printed(text)
        words = _words(as_typed(printed))
        is_pasted = len(text) > _TYPED_CHARACTERS or len(_words(text)) > _TYPED_WORDS
        if not words or not (is_pasted or "\n" in text.strip()):
            return cls._typed(text[:_TYPED_CHARACTERS])
        line = telling_line(printed)
        passage = Term.of(as_typed(line))
        query = cls._pasted(words, passage) if is_pasted else cls._typed(text)
        # A selection may begin and end in the middle of a word.
        fallbacks = (
            [cls._pasted(words[1:], passage, is_cut=True)] if is_pasted and words[2:] else []
        )
        # Plain output is stored as one message for each line.
        if passage:
            fallbacks.append(cls([passage], line=line))
        return replace(query, fallbacks=fallbacks)

    @classmethod
    def _typed(cls, text: str) -> "WordQuery":
        parts = [(quoted or bare, bare.endswith("*")) for quoted, bare in _TERM.findall(text)]
        literal = [term for part in parts if (term := Term.of(*part))]
        plain = [(as_typed(as_printed(part)), is_prefix) for part, is_prefix in parts]
        if not (terms := [term for part in plain if (term := Term.of(*part))] or literal):
            raise InvalidInput("a search needs words of letters or digits")
        return cls(
            terms,
            passage=Term.of(as_typed(as_printed(text))) if len(terms) > 1 else None,
            literal=cls(literal) if literal and literal != terms else None,
        )

    @classmethod
    def _pasted(cls, words: list[str], passage: Term | None, is_cut: bool = False) -> "WordQuery":
        last = [Term(words[-1], words[-1:], is_prefix=True)] if is_cut else []
        # A long word tends to be a rare one.
        longest = sorted(dict.fromkeys(words[:-1] if is_cut else words), key=len, reverse=True)
        terms = [Term(word, [word]) for word in longest[:_TYPED_WORDS]]
        return cls(terms + last, longest[_TYPED_WORDS:], passage, is_pasted=True)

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

    def snippet(self, texts: Sequence[str]) -> tuple[str, list[tuple[int, int]]]:
        """Returns the text around a match, and each match's span in UTF-16 code units.

        `texts` are the forms of one message, the best first. The match is the passage, or else the
        longest term's first, or one that comes shortly before that.
        """
        longest = max(self.terms, key=lambda term: len(term.text))
        for text in texts:
            typed = as_typed(text)
            for term in filter(None, (self.passage, longest)):
                if (anchor := term.find(typed)) is not None:
                    terms = [term] if self.is_pasted and term is self.passage else self.terms
                    return _around(anchor, text, typed, terms)
        return _around(0, texts[0], as_typed(texts[0]), self.terms)


def _around(
    anchor: int, content: str, typed: str, terms: list[Term]
) -> tuple[str, list[tuple[int, int]]]:
    matcher = re.compile("|".join(map(_highlight_pattern, terms)), re.IGNORECASE)
    stop = anchor + HIGHLIGHTED_CHARACTERS
    first = matcher.search(typed, max(0, anchor - _SNIPPET_CHARACTERS // 2), stop)
    start = max(0, (first.start() if first else anchor) - _SNIPPET_CHARACTERS // 4)
    end = max(start + _SNIPPET_CHARACTERS, first.end() if first else 0)
    ellipsis = "…" if start else ""
    spans = []
    for match in matcher.finditer(typed, start, stop):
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
