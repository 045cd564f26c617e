"""The expressions of `when` and `until`: comparisons of text, joined by `and` and `or`.

An expression is parsed before any value is looked up, so a value is never read as part of it.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Final, Self

from jangar.planning.templates.renderer import PATH, Placeholder, Renderer
from jangar.resources.reasons import Reason, RunError

ROOTS: Final = ("steps", "step", "parameters", "agentRun")

_TOKEN = re.compile(rf""""[^"]*"|'[^']*'|==|!=|&&|\|\||\{{\{{|\}}\}}|{PATH}(?![\w.-])|[\w.-]+|\S""")
#: The words that always count as constants, even without quotes.
_CONSTANT = re.compile(r"true|false|yes|no|-?\d+(\.\d+)?", re.IGNORECASE)
_NAME = re.compile(r"[\w-]+")
_IN_BRACES = re.compile(rf"\{{\{{\s*({PATH})\s*\}}\}}")
_SYNONYMS: Final = {"&&": "and", "||": "or", "!": "not"}
_FALSE: Final = ("", "false", "no", "0")

_PATHS_UNDER: Final = {
    "steps": "steps.NAME.outputs.KEY or steps.NAME.phase",
    "step": "step.name or step.iteration",
    "parameters": 'parameters.KEY, or parameters["KEY"] for a key with a dot in it',
    "agentRun": "agentRun.name, agentRun.uid or agentRun.namespace",
}


@dataclass(frozen=True)
class _Literal:
    text: str
    is_quoted: bool

    @property
    def is_name(self) -> bool:
        """True if it looks like a variable's name, although it is never looked up."""
        return not self.is_quoted and not _CONSTANT.fullmatch(self.text)


Operand = _Literal | Placeholder


@dataclass(frozen=True)
class _Test:
    left: Operand
    #: If this is None, the test checks whether `left` is true.
    right: Operand | None
    is_negated: bool

    def holds(self, values: Renderer) -> bool:
        left = _text(self.left, values)
        if self.right is None:
            return (left.lower() not in _FALSE) != self.is_negated
        return (left == _text(self.right, values)) != self.is_negated

    @property
    def operands(self) -> list[Operand]:
        return [self.left] if self.right is None else [self.left, self.right]

    def mistakes(self) -> Iterator[str]:
        # A word that is compared with a path is text, as in `steps.a.phase == Succeeded`.
        has_path = any(isinstance(operand, Placeholder) for operand in self.operands)
        for operand in self.operands:
            if isinstance(operand, Placeholder):
                if not _can_vary(operand.path, is_compared=self.right is not None):
                    yield f"{operand} is not a value: write {_PATHS_UNDER[operand.path[0]]}"
            elif operand.is_name and not has_path:
                yield _name_advice(operand.text)
            elif found := _IN_BRACES.search(operand.text):
                path = found[1] if _is_path(found[1]) else f"parameters.{found[1]}"
                yield f"{found[0]} is in quotes, so it is only text: write {path} without them"


@dataclass(frozen=True)
class Expression:
    #: The expression is true if all the tests in any one of these lists are true.
    _alternatives: list[list[_Test]]

    @classmethod
    def parse(cls, text: str, where: str) -> Self:
        # A path means the same with or without a template's braces, and people write both.
        words = [_SYNONYMS.get(w, w) for w in _TOKEN.findall(text) if w not in ("{{", "}}")]
        try:
            return cls([list(map(_test, _split(part, "and"))) for part in _split(words, "or")])
        except ValueError as error:
            raise RunError(Reason.INVALID_SPEC, f"{where} is wrong: {error}") from None

    @classmethod
    def check(cls, text: str, where: str) -> None:
        """Raises `RunError` for an expression that parses, but cannot mean what its author meant.

        `parse` accepts such expressions, because a workflow that is already running may contain
        one.
        """
        tests = [test for tests in cls.parse(text, where)._alternatives for test in tests]
        mistakes = [mistake for test in tests for mistake in test.mistakes()]
        for word in _IN_BRACES.findall(text):
            if _NAME.fullmatch(word) and not _CONSTANT.fullmatch(word):
                mistakes.append(_name_advice(word))
        if mistakes:
            raise RunError(Reason.INVALID_SPEC, f"{where} is wrong: {mistakes[0]}")

    def holds(self, context: Mapping[str, object]) -> bool:
        values = Renderer(context)
        return any(all(test.holds(values) for test in tests) for tests in self._alternatives)

    def placeholders(self) -> Iterator[Placeholder]:
        for tests in self._alternatives:
            for test in tests:
                yield from (each for each in test.operands if isinstance(each, Placeholder))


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
        return _Literal(word[1:-1], is_quoted=True)
    if re.fullmatch(r"[\w-]+|-?\d+\.\d+", word):
        return _Literal(word, is_quoted=False)
    if _is_path(word):
        return Placeholder.parse(word, "")
    raise ValueError(f'"{word}" is neither in quotes nor a path under {", ".join(ROOTS)}')


def _is_path(word: str) -> bool:
    return re.split(r"[.\[]", word)[0] in ROOTS


def _can_vary(path: tuple[str, ...], *, is_compared: bool) -> bool:
    """Return True if the value at `path` can change the result of a test.

    It cannot if the path never exists, or if it is a map used as a condition, which is always true.
    """
    match path:
        case ["steps", _, "outputs", _] | ["steps", _, "phase"] | ["parameters", _]:
            return True
        case ["step", "name" | "iteration"] | ["agentRun", "name" | "uid" | "namespace"]:
            return True
        case ["steps", _, "outputs"] | ["steps", _]:
            return is_compared
    return False


def _name_advice(name: str) -> str:
    if name in ROOTS:
        return f"{name} is not a value: write {_PATHS_UNDER[name]}"
    return (
        f'"{name}" is not a path: write parameters.{name} to read a parameter, or put it in quotes '
        "if it is text"
    )


def _text(operand: Operand, values: Renderer) -> str:
    return operand.text if isinstance(operand, _Literal) else values.value(operand).strip()
