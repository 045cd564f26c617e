"""What an agent is told of the attempts before its own."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Final

from jangar.comms.message import Message

if TYPE_CHECKING:
    from jangar.runner.checkpoints.archive import Manifest

MAX_DIGEST_CHARS: Final = 24_000
MAX_MESSAGES_CHARS: Final = 64_000
_SPEAKERS: Final = {
    ("assistant", "message"): ("The agent said", 2000),
    ("assistant", "tool_call"): ("The agent called", 300),
    ("tool", "tool_result"): ("The result was", 300),
}


class History:
    """The tasks, the messages and a digest of the conversation so far. Any thread may add to it."""

    def __init__(self, task: str, earlier: "Manifest | None", *, is_new_task: bool) -> None:
        self.tasks = [*earlier["tasks"]] if earlier else []
        if is_new_task or not self.tasks:
            self.tasks.append(task)
        messages, digest = (earlier["messages"], earlier["digest"]) if earlier else ({}, [])
        self._messages = _Tail(messages.items(), MAX_MESSAGES_CHARS)
        self._digest = _Tail(((str(n), line) for n, line in enumerate(digest)), MAX_DIGEST_CHARS)

    def observe(self, message: Message) -> None:
        speaker = _SPEAKERS.get((message.role, message.kind))
        if speaker and not message.attrs.keys() & {"thinking", "parent"}:
            words, limit = speaker
            tool = f" {message.tool}" if message.kind == "tool_call" and message.tool else ""
            text = message.content[:limit] + "…" * (len(message.content) > limit)
            self._digest.add(message.id, f"{words}{tool}: {text}")

    def add_message(self, mail_id: str, text: str) -> None:
        self._messages.add(mail_id, text)

    @property
    def messages(self) -> dict[str, str]:
        return self._messages.by_id()

    @property
    def digest(self) -> list[str]:
        return list(self._digest.by_id().values())


class _Tail:
    """Keeps the newest texts that fit in a number of characters, one for each id."""

    def __init__(self, texts: Iterable[tuple[str, str]], max_chars: int) -> None:
        self._texts, self._chars, self._max_chars = OrderedDict[str, str](), 0, max_chars
        self._lock = threading.Lock()
        for id_, text in texts:
            self.add(id_, text)

    def add(self, id_: str, text: str) -> None:
        with self._lock:
            self._chars += len(text) - len(self._texts.get(id_, ""))
            self._texts[id_] = text
            while self._chars > self._max_chars:
                self._chars -= len(self._texts.popitem(last=False)[1])

    def by_id(self) -> dict[str, str]:
        with self._lock:
            return dict(self._texts)


def with_question(question: str | None, mail: str) -> str:
    """Returns the text under which a mail is kept. An answer is kept with its question."""
    return f"You asked:\n{question}\n\n{mail}" if question else mail


def answer_in(messages: Iterable[str], question: str) -> str | None:
    start = with_question(question, "")
    return next((each.removeprefix(start) for each in messages if each.startswith(start)), None)


def briefing(
    manifest: "Manifest", missing: list[str], *, has_session: bool, is_new_task: bool
) -> str:
    """Returns what goes before the agent's prompt, or stands in for a task that it knows."""
    ending = manifest["ending"] or "It was interrupted"
    parts = [
        "You are continuing work that began in another container. "
        f"How the earlier attempt ended: {ending.rstrip('.')}. "
        "Its changes to the workspace are here. Its processes are not, nor are files that git "
        "ignores, such as dependencies that you installed. Check the workspace before you go on."
    ]
    if missing:
        parts.append(f"These paths could not be restored: {', '.join(missing[:50])}")
    if not has_session:
        earlier = manifest["tasks"] if is_new_task else manifest["tasks"][:-1]
        parts += [f"An earlier instruction, already worked on:\n\n{task}" for task in earlier]
        if digest := manifest["digest"]:
            parts.append("The end of the earlier conversation, shortened:\n\n" + "\n".join(digest))
    if messages := manifest["messages"].values():
        parts.append(
            "These messages were sent earlier, and still apply:\n\n" + "\n\n".join(messages)
        )
    if is_new_task:
        parts.append("Your new instruction:")
    elif not has_session:
        parts.append("Your task, to be continued:")
    elif len(manifest["tasks"]) > 1:  # The CLI may have been stopped before it had saved this.
        parts.append(f"Continue with your latest instruction:\n\n{manifest['tasks'][-1]}")
    else:
        parts.append("Continue with your task.")
    return "\n\n".join(parts)
