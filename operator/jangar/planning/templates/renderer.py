"""Templates: `{{ dotted.path | filter }}`, and nothing else.

There are no loops, calls or comments, so rendering takes one pass and a script's `${#x}` or `{%`
stays as written. A value is data: it is never rendered again.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Final, Self

from jangar.planning.templates import shell
from jangar.resources.reasons import Reason, RunError

ROOTS: Final = (
    *("agentRun", "agent", "implementation", "parameters"),
    *("memory", "prompt", "step", "steps"),
)
#: The maximum total length of a run's rendered templates, which is the size limit of a ConfigMap.
MAX_RENDERED: Final = 2**20
#: Each filter can double a value's length, or more.
MAX_FILTERS: Final = 8

_STRING = r"""(?:"[^"]*"|'[^']*')"""
_SEGMENT = re.compile(rf"\.?([\w-]+)|\[(?:({_STRING})|(\d+))\]")
_FILTER = re.compile(rf"\s*\|\s*(?:(quote|tojson)|default\(\s*({_STRING})\s*\))")
PATH: Final = rf"[\w-]+(?:\.[\w-]+|\[(?:{_STRING}|\d+)\])*"
_EXPRESSION = re.compile(
    rf"\{{\{{\s*(?:(?P<literal>{_STRING})|(?P<path>{PATH})"
    rf"(?P<filters>(?:{_FILTER.pattern})*))\s*\}}\}}"
)
_INDEX = re.compile("0|[1-9][0-9]{0,8}")
_MISSING: Final = object()


@dataclass(frozen=True)
class Placeholder:
    path: tuple[str, ...]
    default: str | None
    filters: tuple[str, ...]

    @classmethod
    def parse(cls, path: str, filters: str) -> Self:
        applied = _FILTER.findall(filters)
        return cls(
            tuple(name or index or key[1:-1] for name, key, index in _SEGMENT.findall(path)),
            next((default[1:-1] for _, default in applied if default), None),
            tuple(name for name, _ in applied if name),
        )

    def __str__(self) -> str:
        return ".".join(self.path)


def parse(template: str, where: str) -> Iterator[str | Placeholder]:
    """Yield the template's text and placeholders in order. `where` names the template in errors."""
    at = 0
    while (start := template.find("{{", at)) >= 0:
        # The first brace is JSON's, and a placeholder follows it.
        if template.startswith("{{{", start):
            start += 1
        yield template[at:start]
        found = _EXPRESSION.match(template, start)
        if not found:
            raise RunError(
                Reason.INVALID_SPEC,
                f"{where} has {template[start : start + 40]!r}, which is not a placeholder: write "
                """{{ dotted.path }}, with | quote, | tojson or | default("…") if needed, """
                """or {{ "{{" }} for the braces themselves""",
            )
        at = found.end()
        if found["literal"]:
            yield found["literal"][1:-1]
            continue
        placeholder = Placeholder.parse(found["path"], found["filters"])
        if placeholder.path[0] not in ROOTS:
            raise RunError(
                Reason.INVALID_SPEC,
                f"{where} reads {placeholder}, which starts with none of {', '.join(ROOTS)}",
            )
        yield placeholder
    yield template[at:]


def placeholders_in(text: str) -> list[Placeholder]:
    """Return the `step` and `steps` placeholders in a text that is not otherwise a template."""
    return [each for found in _EXPRESSION.finditer(text) if (each := _step_placeholder(found))]


def fill(text: str, value_of: Callable[[Placeholder], str]) -> str:
    """Replace the `step` and `steps` placeholders in `text`, and leave the rest unchanged."""
    size = len(text)

    def filled(found: re.Match[str]) -> str:
        nonlocal size
        value = value_of(placeholder) if (placeholder := _step_placeholder(found)) else found[0]
        if (size := size + len(value)) > MAX_RENDERED:
            raise RunError(Reason.INVALID_SPEC, "with the outputs filled in, it is over 1 MiB")
        return value

    return _EXPRESSION.sub(filled, text)


def _step_placeholder(found: re.Match[str]) -> Placeholder | None:
    placeholder = Placeholder.parse(found["path"], found["filters"]) if found["path"] else None
    return placeholder if placeholder and placeholder.path[0] in ("step", "steps") else None


@dataclass
class Renderer:
    """Renders the templates of one run, and limits their total size."""

    context: Mapping[str, object]
    #: The paths that were not found, and so were rendered as empty.
    missing: set[str] = field(default_factory=set)
    _size: int = 0

    def render(
        self, template: str, where: str, *, is_script: bool = False, is_path: bool = False
    ) -> str:
        pieces = []
        script = shell.PartialScript()
        for part in parse(template, where):
            text = part if isinstance(part, str) else self.value(part, is_path=is_path)
            self._size += len(text)
            if self._size > MAX_RENDERED:
                raise RunError(
                    Reason.INVALID_SPEC,
                    f"the templates come to over 1 MiB at {where}: repeat the task less often",
                )
            if is_script and isinstance(part, str):
                script.add(text)
            elif is_script and isinstance(part, Placeholder):
                _check_script_value(script, part, text, where)
                script.add("value")
            pieces.append(text)
        return "".join(pieces)

    def value(self, placeholder: Placeholder, *, is_path: bool = False) -> str:
        """Return the placeholder's text. A subclass uses `is_path` to keep a value out of paths."""
        value = _look_up(self.context, placeholder.path)
        if placeholder.default is not None and value in (_MISSING, None, ""):
            value = placeholder.default
        if value is _MISSING:
            self.missing.add(str(placeholder))
            value = None
        if len(placeholder.filters) > MAX_FILTERS:
            raise RunError(Reason.INVALID_SPEC, f"{placeholder} has over {MAX_FILTERS} filters")
        for name in placeholder.filters:
            value = shlex.quote(_as_text(value)) if name == "quote" else _as_json(value)
            if len(value) > MAX_RENDERED:
                break  # The caller refuses it.
        return _as_text(value)


def _look_up(value: object, path: tuple[str, ...]) -> object:
    for key in path:
        if isinstance(value, list) and _INDEX.fullmatch(key) and int(key) < len(value):
            value = value[int(key)]
        elif isinstance(value, Mapping) and key in value:
            value = value[key]
        else:
            return _MISSING
    return value


def _as_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, sort_keys=True)


def _as_text(value: object) -> str:
    return "" if value is None else value if isinstance(value, str) else _as_json(value)


def _check_script_value(
    script: shell.PartialScript, placeholder: Placeholder, text: str, where: str
) -> None:
    if script.accepts(text, is_quoted=placeholder.filters[-1:] == ("quote",)):
        return
    raise RunError(
        Reason.UNSAFE_TEMPLATE,
        f"{where} is a shell script, and the shell would read {placeholder} as code: write "
        f"{{{{ {placeholder} | quote }}}} outside any quotes, or pass it in envTemplate",
    )
