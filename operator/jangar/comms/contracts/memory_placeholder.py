"""`{{ memory.context }}`: a mark in the plan, which the runner replaces as an attempt starts.

So a plan, and the hash that was approved, stay the same whatever the Memory holds.
"""

import json
import shlex
from collections.abc import Callable
from typing import Final

#: It names the file with the attempt's window.
CONTEXT_VARIABLE: Final = "JANGAR_MEMORY_CONTEXT"
#: What a template's filters can have made of a value, with `quote` outermost first.
_FILTERS: Final[tuple[Callable[[str], str], ...]] = (
    lambda text: shlex.quote(json.dumps(text, ensure_ascii=False)),
    lambda text: json.dumps(shlex.quote(text), ensure_ascii=False),
    shlex.quote,
    lambda text: json.dumps(text, ensure_ascii=False),
    str,
)


def mark(run_uid: str) -> str:
    """Each filter changes it, and a shell script may hold it only quoted. No task knows the uid."""
    return f"""<the "window" of the run's Memory, {run_uid}>"""


def filled(text: str, run_uid: str, window: str) -> str:
    """Each mark becomes the window, through the filters that the mark went through."""
    return _filled(text, [(each(mark(run_uid)), each(window)) for each in _FILTERS])


def _filled(text: str, forms: list[tuple[str, str]]) -> str:
    if not forms:
        return text
    (marked, value), *rest = forms
    return value.join(_filled(piece, rest) for piece in text.split(marked))
