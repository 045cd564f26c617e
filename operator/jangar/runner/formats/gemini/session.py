"""Gemini CLI's session: one chat file, which it imports under a new id."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from jangar.runner.formats.events import as_label
from jangar.runner.formats.session import Session, SessionFiles, Spending, records_in
from jangar.runner.formats.tokens import TokenCounts, TokensByModel, count_in


class GeminiSession(Session):
    def __init__(self, program: str, env: Mapping[str, str], workspace: str) -> None:
        super().__init__(program, env, workspace)
        self._folder = Path(env.get("GEMINI_CLI_HOME") or self.home) / ".gemini"
        self._earlier_answers: set[str] = set()

    def files(self, session_id: str, scratch: Path) -> SessionFiles:
        chat = next(self._folder.glob(f"tmp/*/chats/session-*-{session_id[:8]}.jsonl"), None)
        return {"chat.jsonl": chat} if chat else {}

    def resume(
        self, session_id: str, files: SessionFiles, command: list[str], prompt_at: int | None
    ) -> list[str]:
        self._folder.mkdir(parents=True, exist_ok=True)
        chat = self._folder / "resumed-session.jsonl"
        for file in files.values():
            shutil.copyfile(file, chat)
        self._earlier_answers = set(_answers(files))
        return [command[0], f"--session-file={chat}", *command[1:]]

    def spending(self, session_id: str, scratch: Path) -> Spending | None:
        by_model: TokensByModel = {}
        for answer, (model, tokens) in _answers(self.files(session_id, scratch)).items():
            if answer not in self._earlier_answers:
                by_model[model] = by_model.get(model, TokenCounts()) + tokens
        return Spending(by_model) if by_model else None


def _answers(files: SessionFiles) -> dict[str, tuple[str | None, TokenCounts]]:
    """Returns the model and the tokens of each answer, by its id. The file repeats an answer."""
    answers = {}
    for file in files.values():
        for record in records_in(file, b'"tokens"'):
            if (answer := as_label(record.get("id"))) and (counts := record.get("tokens")):
                read, written = count_in(counts, "input"), count_in(counts, "output")
                thinking = max(0, count_in(counts, "total") - read - written)
                tokens = TokenCounts(read, count_in(counts, "cached"), 0, written, thinking)
                answers[answer] = as_label(record.get("model")), tokens
    return answers
