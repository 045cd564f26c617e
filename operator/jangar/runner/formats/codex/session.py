"""Codex's session: one rollout file. Codex needs none of its SQLite indexes to resume it."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from jangar.runner.formats.codex.parser import token_counts
from jangar.runner.formats.session import Session, SessionFiles, Spending, records_in
from jangar.runner.formats.tokens import TokenCounts


class _Totals(NamedTuple):
    """A rollout's two running totals. They differ once Codex has been killed in a tool call."""

    #: Written after each call to the model.
    spent: TokenCounts = TokenCounts()
    #: Written after that call's tools have ended. A resumed stream goes on from this one.
    reported: TokenCounts = TokenCounts()


class CodexSession(Session):
    def __init__(self, program: str, env: Mapping[str, str], workspace: str) -> None:
        super().__init__(program, env, workspace)
        self._folder = Path(env.get("CODEX_HOME") or self.home / ".codex") / "sessions"
        self._earlier = _Totals()

    def files(self, session_id: str, scratch: Path) -> SessionFiles:
        rollouts = self._folder.glob(f"*/*/*/rollout-*-{session_id}.jsonl")
        return {str(file.relative_to(self._folder)): file for file in rollouts}

    def resume(
        self, session_id: str, files: SessionFiles, command: list[str], prompt_at: int | None
    ) -> list[str]:
        for name, file in files.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, self._folder / name)
        self._earlier = _totals(files)
        self.earlier_tokens = self._earlier.reported
        # The flags of `exec` stay before the subcommand, which would refuse some of them.
        flags = [word for at, word in enumerate(command) if at != prompt_at and word != "-"]
        return [*flags, "resume", session_id, "-" if prompt_at is None else command[prompt_at]]

    def spending(self, session_id: str, scratch: Path) -> Spending | None:
        now, earlier = _totals(self.files(session_id, scratch)), self._earlier
        tokens = now.spent - earlier.spent if now.spent else now.reported - earlier.reported
        return Spending({None: tokens}) if tokens else None


def _totals(files: SessionFiles) -> _Totals:
    totals = _Totals()
    for file in files.values():
        for record in records_in(file, b"_token_usage"):
            match record.get("payload"):
                case {"thread_token_usage": dict(usage)}:
                    totals = totals._replace(spent=token_counts(usage))
                case {"type": "token_count", "info": {"total_token_usage": dict(usage)}}:
                    totals = totals._replace(reported=token_counts(usage))
    return totals
