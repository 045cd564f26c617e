"""The `codex` format: the events of `codex exec --json`."""

from dataclasses import replace
from typing import NamedTuple

from jangar.runner.formats.events import (
    EventParser,
    StreamEvent,
    as_label,
    as_text,
    content_text,
    error_message,
    error_text,
    status_message,
    text_messages,
    thinking_messages,
)
from jangar.runner.formats.messages import AgentMessage, AgentReport
from jangar.runner.formats.tokens import TokenCounts, count_in, usage_of


class _ToolUse(NamedTuple):
    tool: str
    arguments: object
    output: str = ""


class CodexParser(EventParser):
    def __init__(self) -> None:
        super().__init__()
        self._report = AgentReport(is_unfinished=True)
        #: Each turn reports the running total of its thread.
        self._totals: dict[str | None, TokenCounts] = {}
        self._plan = ""

    def read(self, event: StreamEvent) -> list[AgentMessage] | None:
        report = self._report
        match event:
            case {"type": "thread.started", "thread_id": str(thread)}:
                report.session = as_label(thread)
                return [status_message("Codex started", session=thread)]
            case {"type": "turn.started"}:
                report.is_unfinished, report.is_over = True, False
                return []
            case {"type": "turn.completed"}:
                if isinstance(usage := event.get("usage"), dict):
                    self._totals[report.session] = token_counts(usage)
                report.is_unfinished, report.is_over, report.failure = False, True, None
                return []
            case {"type": "turn.failed"}:
                report.is_over, report.failure = True, error_text(event.get("error"))
                return [status_message(f"The turn failed: {report.failure}")]
            case {"type": "error", "message": str(text)}:  # Codex may retry, so this is not fatal.
                return [error_message(text)]
            case {"type": "item.started" | "item.updated", "item": dict(item)}:
                return self._item(item, is_complete=False)
            case {"type": "item.completed", "item": dict(item)}:
                return self._item(item, is_complete=True)
        return None

    def report(self) -> AgentReport:
        if not self._totals:
            return self._report
        total = sum(self._totals.values(), TokenCounts())
        if total.input >= self.earlier_tokens.input:  # Otherwise this Codex counts from 0 again.
            total -= self.earlier_tokens
        return replace(self._report, usage=usage_of([total]), unpriced={None: total})

    def _item(self, item: StreamEvent, *, is_complete: bool) -> list[AgentMessage] | None:
        match item:
            case {"type": "todo_list", "items": list(steps)}:
                before, self._plan = self._plan, "\n".join(map(_checkbox, steps))
                return [] if self._plan == before else text_messages(self._plan)
            case {"type": "agent_message" | "reasoning" | "error"} if not is_complete:
                return []
            case {"type": "agent_message", "text": str(text)}:
                self._report.answer = text
                return text_messages(text)
            case {"type": "reasoning", "text": str(text)}:
                return thinking_messages(text)
            case {"type": "error", "message": str(text)}:
                return [error_message(text)]
            case {"id": str(call_id)} if use := _tool_use(item):
                return self._tool_messages(call_id, use, item, is_complete=is_complete)
        return None

    def _tool_messages(
        self, call_id: str, use: _ToolUse, item: StreamEvent, *, is_complete: bool
    ) -> list[AgentMessage]:
        messages = []
        # Some items come only when they are complete, and a search starts without its query.
        if not self.calls.is_open(call_id) and (is_complete or use.tool != "web_search"):
            messages.append(self.calls.call(call_id, use.tool, use.arguments))
        if is_complete:
            failed, code = item.get("status") in ("failed", "declined"), item.get("exit_code")
            messages.append(self.calls.result(call_id, use.output, failed=failed, exit_code=code))
        return messages


def _tool_use(item: StreamEvent) -> _ToolUse | None:
    match item:
        case {"type": "command_execution", "command": str(command)}:
            return _ToolUse("shell", command, as_text(item.get("aggregated_output")))
        case {"type": "file_change", "changes": list(changes)}:
            return _ToolUse("apply_patch", "\n".join(map(_change, changes)))
        case {"type": "web_search", "query": str(query)}:
            return _ToolUse("web_search", query, _search_results(item.get("results")))
        case {"type": "mcp_tool_call", "server": str(server), "tool": str(tool)}:
            output = error_text(item.get("error")) or _mcp_output(item.get("result"))
            return _ToolUse(f"mcp__{server}__{tool}", item.get("arguments"), output)
        case {"type": "collab_tool_call", "tool": str(tool)}:
            return _ToolUse(tool, item.get("prompt"), as_text(item.get("agents_states")))
    return None


def _search_results(results: object) -> str:
    return "\n".join(map(_link, results)) if isinstance(results, list) else as_text(results)


def _link(result: object) -> str:
    match result:
        case {"title": str(title), "url": str(url)}:
            return f"{title}: {url}"
        case {"url": str(url)}:
            return url
    return as_text(result)


def _mcp_output(result: object) -> str:
    match result:
        case {"content": [_, *_] as blocks}:
            return content_text(blocks)
        case {"structured_content": structured}:
            return as_text(structured)
    return as_text(result)


def _change(change: object) -> str:
    match change:
        case {"kind": str(kind), "path": str(path)}:
            return f"{kind} {path}"
    return as_text(change)


def _checkbox(step: object) -> str:
    match step:
        case {"text": str(text), "completed": done}:
            return f"- [{'x' if done else ' '}] {text}"
    return f"- {as_text(step)}"


def token_counts(usage: StreamEvent) -> TokenCounts:
    names = ("input_tokens", "cached_input_tokens", "cache_write_input_tokens", "output_tokens")
    return TokenCounts(*(count_in(usage, name) for name in names))
