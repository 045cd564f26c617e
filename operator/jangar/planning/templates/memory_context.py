"""Rendering `memory.context`, which is not known until an attempt is submitted.

The plan holds a marker in its place, and the runner replaces the marker. The runner of a pool or of
a user's image may be older than the operator, so a marker is written only in the forms that every
runner recognizes.
"""

import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Final

from jangar.planning.templates.command import templates_of
from jangar.planning.templates.renderer import Placeholder, Renderer, parse
from jangar.resources.provider import AgentProvider

_CONTEXT: Final = ("memory", "context")
_WHOLE_OBJECT: Final = ("memory",)
#: For each path that includes the context, the filters after which the runner finds the marker.
_SUPPORTED_FILTERS: Final[Mapping[tuple[str, ...], tuple[tuple[str, ...], ...]]] = {
    _CONTEXT: ((), ("quote",), ("tojson",), ("tojson", "quote"), ("quote", "tojson")),
    _WHOLE_OBJECT: ((), ("quote",), ("tojson",), ("tojson", "quote")),
}


def needs_memory_context(provider: AgentProvider) -> bool:
    """Return True if the operator must query the Memory for each attempt with this provider."""
    # Release 0.1.0 also counts a mention outside a placeholder. The answer is part of the plan's
    # hash, so it must stay the same for an approval of such a plan to remain valid.
    if "memory.context" in provider.spec.model_dump_json():
        return True
    return any(is_supported for _, is_supported in _uses(provider))


def memory_context_warnings(provider: AgentProvider) -> list[str]:
    """Return a warning for each field that reads the context in a form the runner cannot fill."""
    fields = [field for field, is_supported in _uses(provider) if not is_supported]
    return [
        f"memory.context is left out of {field} of {provider}: it works in arguments, variables, "
        "stdin and the content of input files, with | quote, | tojson or | tojson | quote"
        for field in dict.fromkeys(fields)
    ]


@dataclass(kw_only=True)
class MemoryContextRenderer(Renderer):
    """Renders `marker` as `memory.context`, wherever the runner can replace it."""

    marker: str

    def value(self, placeholder: Placeholder, *, is_path: bool = False) -> str:
        if placeholder.path not in _SUPPORTED_FILTERS:
            return super().value(placeholder)
        memory = self.context["memory"]
        assert isinstance(memory, Mapping)
        if _is_supported(placeholder, is_path):
            memory = {**memory, "context": self.marker}
        text = Renderer({"memory": memory}).value(placeholder)
        if placeholder.path == _WHOLE_OBJECT and "quote" in placeholder.filters:
            # The runner looks for the marker in quotes of its own. A shell joins the three quoted
            # parts into one word again.
            quoted = shlex.quote(json.dumps(self.marker, ensure_ascii=False))
            return text.replace(quoted[1:-1], f"'{quoted}'")
        return text


def _uses(provider: AgentProvider) -> Iterator[tuple[str, bool]]:
    """Yield `(field, is_supported)` for each placeholder that includes the context."""
    for template in templates_of(provider):
        for part in parse(template.text, template.field):
            if isinstance(part, Placeholder) and part.path in _SUPPORTED_FILTERS:
                yield template.field, _is_supported(part, template.is_path)


def _is_supported(placeholder: Placeholder, is_path: bool) -> bool:
    return not is_path and placeholder.filters in _SUPPORTED_FILTERS[placeholder.path]
