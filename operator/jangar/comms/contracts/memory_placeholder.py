"""The placeholder for `{{ memory.context }}`, which the runner replaces when an attempt starts.

This keeps a plan, and its approved hash, the same whatever the Memory contains.
"""

import json
import shlex
from collections.abc import Callable
from typing import Final

#: Names the file with the text that the Memory recalled for the attempt.
CONTEXT_VARIABLE: Final = "JANGAR_MEMORY_CONTEXT"
#: The ways in which a template's filters can transform a value. The first has `quote` outermost.
_FILTERS: Final[tuple[Callable[[str], str], ...]] = (
    lambda text: shlex.quote(json.dumps(text, ensure_ascii=False)),
    lambda text: json.dumps(shlex.quote(text), ensure_ascii=False),
    shlex.quote,
    lambda text: json.dumps(text, ensure_ascii=False),
    str,
)


def mark(run_uid: str) -> str:
    """Returns the run's placeholder.

    It contains characters that every filter changes, and that are valid in a shell script only when
    quoted. It contains the run's uid, which the text of a task cannot know in advance.
    """
    return f"""<the "window" of the run's Memory, {run_uid}>"""


def filled(text: str, run_uid: str, window: str) -> str:
    """Replaces each placeholder with `window`, applying the filters that were applied to it."""
    return _filled(text, [(each(mark(run_uid)), each(window)) for each in _FILTERS])


def _filled(text: str, forms: list[tuple[str, str]]) -> str:
    if not forms:
        return text
    (marked, value), *rest = forms
    return value.join(_filled(piece, rest) for piece in text.split(marked))
