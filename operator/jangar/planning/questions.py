"""Records an agent's questions to a person, and decides how long its run waits for an answer."""

from datetime import datetime, timedelta

from jangar.comms.contracts.outputs import MAX_QUESTION_CHARS
from jangar.resources.reasons import Cause, Reason, RunError
from jangar.resources.runs.question import DEFAULT_INPUT_TIMEOUT_SECONDS, MAX_QUESTIONS, Question
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Progress


def ask(progress: Progress, text: str, now: datetime) -> Question:
    """Makes `text` the open question, unless it is already. Raises `RunError` over the limit."""
    text, last = text[:MAX_QUESTION_CHARS], progress.question
    if last and last.text == text and not last.answered_at:
        return last
    if last and last.number >= MAX_QUESTIONS:
        raise RunError(Reason.AGENT_FAILED, f"The agent may ask {MAX_QUESTIONS} questions at most")
    number = last.number + 1 if last else 1
    progress.question = Question(number=number, text=text, asked_at=now.replace(microsecond=0))
    return progress.question


def close(progress: Progress, now: datetime) -> None:
    if question := progress.open_question:
        question.answered_at = now


def waiting_for(question: Question) -> Cause:
    return Cause(Reason.WAITING_FOR_INPUT, f"The agent asks: {question.text}")


def deadline(run: AgentRun, question: Question) -> datetime | None:
    seconds = run.spec.input_timeout_seconds
    seconds = DEFAULT_INPUT_TIMEOUT_SECONDS if seconds is None else seconds
    return question.asked_at + timedelta(seconds=seconds) if seconds else None
