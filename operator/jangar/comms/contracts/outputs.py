"""The outputs that the operator reads, and that mean more to it than a name and a value."""

import re
from collections.abc import Mapping
from typing import Final, NamedTuple

#: A coding agent's final answer.
ANSWER_OUTPUT: Final = "result"
#: A line or two with which any agent may sum up its work.
SUMMARY_OUTPUT: Final = "summary"
#: The question of an attempt that ended to wait for the answer.
QUESTION_OUTPUT: Final = "ask-human:question"
#: How a repository's checks ended, which is `PASSED` or `FAILED`, and a line or more for each.
CHECKS_OUTPUT: Final = "checks"
CHECK_RESULTS_OUTPUT: Final = "checkResults"
PASSED: Final = "passed"
FAILED: Final = "failed"
MAX_QUESTION_CHARS: Final = 4000

_REVIEW_COMMENT: Final = re.compile(r"review-comment:(.+):([1-9][0-9]{0,8})")


class LineNote(NamedTuple):
    """What the agent has said of one line with `review-comment`."""

    path: str
    line: int
    text: str


def line_note_output(path: str, line: int) -> str:
    return f"review-comment:{path}:{line}"


def line_notes_in(outputs: Mapping[str, str]) -> list[LineNote]:
    found = ((_REVIEW_COMMENT.fullmatch(name), text) for name, text in outputs.items())
    return sorted(LineNote(match[1], int(match[2]), text) for match, text in found if match)


def is_about_one_task(name: str) -> bool:
    """Whether an output tells people of one task, and so must not be repeated for the next."""
    return name in (ANSWER_OUTPUT, SUMMARY_OUTPUT, CHECK_RESULTS_OUTPUT) or bool(
        _REVIEW_COMMENT.fullmatch(name)
    )
