"""What people and Jangar write on an issue or a pull request, in one form for every tracker."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import dropwhile
from typing import Final

from jangar.resources.runs.question import Question
from jangar.resources.runs.run import AgentRun
from jangar.sources.issues.events import digest
from jangar.sources.texts.markdown import inert

_COMMAND: Final = re.compile(r"\s*/jangar(?!\S)")
#: Jangar's comments start with a hidden mark, or with its name where a tracker shows HTML.
_OWN: Final = ("<!-- jangar ", "**Jangar: ")


@dataclass(frozen=True, kw_only=True)
class Remark:
    """A comment or a review."""

    #: Its kind and the tracker's id, such as `comment/12`.
    id: str
    author: str
    body: str
    at: datetime
    is_bot: bool = False

    @property
    def is_own(self) -> bool:
        return is_own(self.body)

    @property
    def is_command(self) -> bool:
        return not self.is_bot and command_in(self.body) is not None


def is_own(body: str) -> bool:
    """Jangar may use a maintainer's token, so the author does not tell its comments from theirs."""
    return body.startswith(_OWN)


def command_in(body: str) -> str | None:
    """Return what follows `/jangar`, or None if the text does not start with that."""
    return body[command.end() :].strip() if (command := _COMMAND.match(body)) else None


def mark_of(key: str) -> str:
    """Return the line by which a comment is found again, since no forge has idempotency keys.

    The key must be one that nobody outside the cluster knows until the comment exists.
    """
    return f"{_OWN[0]}{key} -->\n"


def question_key(run: AgentRun, question: Question) -> str:
    return digest(run.uid, question.number, question.text)


def answer_in(comments: Sequence[Remark], key: str, question: Question) -> Remark | None:
    """Return the first comment below the question, or a later command if it was asked elsewhere."""
    below = list(dropwhile(lambda each: not each.body.startswith(mark_of(key).strip()), comments))
    answers = below or [
        each for each in comments if each.is_command and each.at >= question.asked_at
    ]
    return next((each for each in answers if not (each.is_own or each.is_bot)), None)


def question_comment(run: AgentRun, question: Question) -> str:
    how = f"Answer in a comment here, or with `jangar send -n {run.namespace} {run.name} TEXT`."
    return "\n\n".join(["**Jangar: the agent has a question**", inert(question.text), how])
