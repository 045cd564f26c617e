"""Claude Code's session: a transcript, and a folder with those of its subagents."""

import re
from pathlib import Path
from typing import Final

from jangar.runner.formats.claude.usage import from_model_usage
from jangar.runner.formats.session import Session, SessionFiles, Spending, records_in
from jangar.runner.formats.tokens import cost_in

#: Claude Code adds a record of this type when it exits, with the session's running totals.
_TOTALS: Final = "cost-state"
_TOTALS_LINE: Final = re.compile(rb'\{\s*"type":\s*"cost-state"')


class ClaudeSession(Session):
    def files(self, session_id: str, scratch: Path) -> SessionFiles:
        for transcript in self._projects.glob(f"*/{session_id}.jsonl"):
            others = sorted(filter(Path.is_file, transcript.with_suffix("").rglob("*")))
            return {str(f.relative_to(transcript.parent)): f for f in (transcript, *others)}
        return {}

    def resume(
        self, session_id: str, files: SessionFiles, command: list[str], prompt_at: int | None
    ) -> list[str]:
        """The totals are left out, so usage and `--max-budget-usd` count this attempt alone."""
        project = self._projects / re.sub("[^A-Za-z0-9]", "-", self.workspace)
        for name, file in files.items():
            (target := project / name).parent.mkdir(parents=True, exist_ok=True)
            with file.open("rb") as lines, target.open("wb") as copy:
                copy.writelines(line for line in lines if not _TOTALS_LINE.match(line))
        return [command[0], "--resume", session_id, *command[1:]]

    def spending(self, session_id: str, scratch: Path) -> Spending | None:
        spending, files = None, self.files(session_id, scratch)
        for transcript in (file for name, file in files.items() if "/" not in name):
            for record in records_in(transcript, _TOTALS.encode()):
                if record.get("type") == _TOTALS and isinstance(record.get("modelUsage"), dict):
                    tokens = {k: from_model_usage(v) for k, v in record["modelUsage"].items()}
                    spending = Spending(tokens, cost_in(record, "totalCostUSD"))
        return spending

    @property
    def _projects(self) -> Path:
        return Path(self.env.get("CLAUDE_CONFIG_DIR") or self.home / ".claude") / "projects"
