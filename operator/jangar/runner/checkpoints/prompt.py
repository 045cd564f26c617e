"""Changes the prompt of a command that was rendered for a task which had not yet begun."""

from jangar.comms.contracts.checkpoint import RESUME_VARIABLE
from jangar.runner.formats.base import Format
from jangar.runner.invocation import Invocation
from jangar.runner.process.agent import MAX_ARGUMENT_BYTES


class Prompt:
    """Finds where a command gets its task: on stdin, or in an argument."""

    def __init__(self, invocation: Invocation, task: str, format_: Format) -> None:
        self._invocation, self._task = invocation, task
        command, stdin = invocation.command, invocation.stdin
        #: The index of the argument. Only the CLI itself is sure not to read it as a script.
        self.at: int | None = None
        if format_.is_cli(command) and task not in (stdin or ""):
            holders = (at for at, word in enumerate(command) if at and task in word)
            self.at = max(holders, key=lambda at: (command[at].endswith(task), at), default=None)
        # A script may expect JSON, which text before it would break.
        is_text = format_.is_cli(command) or not (stdin or "").lstrip().startswith("{")
        self._is_on_stdin = self.at is None and stdin is not None and is_text

    @property
    def can_change(self) -> bool:
        return self.at is not None or self._is_on_stdin

    def preceded_by(self, text: str) -> Invocation:
        return self._with(f"{text}\n\n{self._invocation.stdin}", f"{text}\n\n{self._task}")

    def followed_by(self, text: str) -> Invocation:
        """Leaves an argument as it is if it has no room for the text."""
        word = self._invocation.command[self.at or 0]
        if len(f"{word}\n\n{text}".encode(errors="replace")) >= MAX_ARGUMENT_BYTES:
            return self._invocation
        return self._with(f"{self._invocation.stdin}\n\n{text}", f"{self._task}\n\n{text}")

    def replaced_by(self, text: str) -> Invocation:
        return self._with(text, text)

    def _with(self, stdin: str, task: str) -> Invocation:
        if self.at is None:
            return self._invocation._replace(stdin=stdin) if self._is_on_stdin else self._invocation
        command = [*self._invocation.command]
        word = command[self.at].replace(self._task, task.replace("\0", ""), 1)
        if len(word.encode(errors="replace")) >= MAX_ARGUMENT_BYTES:
            pointer = f"First read the file ${RESUME_VARIABLE}, which tells of your earlier work."
            word = command[self.at].replace(self._task, f"{pointer}\n\n{self._task}", 1)
        command[self.at] = word
        return self._invocation._replace(command=command)
