"""The expressions of `when` and `until`: comparisons of text, joined by `and` and `or`.

An expression is parsed before any value is looked up, so a value is never read as part of it.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Final, Self

from jangar.planning.templates.renderer import Placeholder, Renderer
from jangar.resources.reasons import Reason, RunError

ROOTS: Final = ("steps", "step", "parameters", "agentRun")

_TOKEN = re.compile(r""""[^"]*"|'[^']*'|==|!=|&&|\|\||\{\{|\}\}|[\w.-]+|\S""")
_SYNONYMS: Final = {"&&": "and", "||": "or", "!": "not"}
_FALSE: Final = ("", "false", "no", "0")

Operand = str | Placeholder


@dataclass(frozen=True)
class _Test:
    left: Operand
    #: Without one, the test is whether `left` is true.
    right: Operand | None
    is_negated: bool

    def holds(self, values: Renderer) -> bool:
        left = _text(self.left, values)
        if self.right is None:
            return (left.lower() not in _FALSE) != self.is_negated
        return (left == _text(self.right, values)) != self.is_negated


@dataclass(frozen=True)
class Expression:
    #: It holds when all the tests of any one of these do.
    _alternatives: list[list[_Test]]

    @classmethod
    def parse(cls, text: str, where: str) -> Self:
        # People write paths with and without a template's braces, and mean the same.
        words = [_SYNONYMS.get(w, w) for w in _TOKEN.findall(text) if w not in ("{{", "}}")]
        try:
            return cls([list(map(_test, _split(part, "and"))) for part in _split(words, "or")])
        except ValueError as error:
            raise RunError(Reason.INVALID_SPEC, f"{where} is wrong: {error}") from None

    def holds(self, context: Mapping[str, object]) -> bool:
        values = Renderer(context)
        return any(all(test.holds(values) for test in tests) for tests in self._alternatives)

    def placeholders(self) -> Iterator[Placeholder]:
        for tests in self._alternatives:
            for test in tests:
                yield from (o for o in (test.left, test.right) if isinstance(o, Placeholder))


def _split(words: list[str], separator: str) -> list[list[str]]:
    parts: list[list[str]] = [[]]
    for word in words:
        if word == separator:
            parts.append([])
        else:
            parts[-1].append(word)
    return parts


def _test(words: list[str]) -> _Test:
    match words:
        case [left, "==" | "!=" as operator, right]:
            return _Test(_operand(left), _operand(right), is_negated=operator == "!=")
        case ["not", operand] | [operand]:
            return _Test(_operand(operand), None, is_negated=len(words) == 2)
    raise ValueError(f'"{" ".join(words)}" is none of A, not A, A == B and A != B')


def _operand(word: str) -> Operand:
    if len(word) > 1 and word[0] in "'\"":
        return word[1:-1]
    if re.fullmatch(r"[\w-]+|-?\d+\.\d+", word):
        return word
    if word.partition(".")[0] in ROOTS:
        return Placeholder.parse(word, "")
    raise ValueError(f'"{word}" is neither in quotes nor a path under {", ".join(ROOTS)}')


def _text(operand: Operand, values: Renderer) -> str:
    return operand if isinstance(operand, str) else values.value(operand).strip()
