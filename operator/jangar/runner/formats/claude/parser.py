"""The `claude` format: Claude Code's `--output-format stream-json`."""

from dataclasses import replace
from typing import Any, Final

from jangar.runner.formats.claude.usage import ClaudeUsage
from jangar.runner.formats.events import (
    EventParser,
    StreamEvent,
    as_label,
    as_text,
    content_text,
    error_message,
    status_message,
    text_messages,
    thinking_messages,
)
from jangar.runner.formats.messages import TURN_ENDED, AgentMessage, AgentReport

#: These events are skipped. They only repeat other events, or show that the agent is alive.
_PROGRESS_EVENTS: Final = ("keep_alive", "tool_progress")
_PROGRESS_SUBTYPES: Final = ("status", "thinking_tokens", "task_progress", "task_updated")


class ClaudeParser(EventParser):
    def __init__(self) -> None:
        super().__init__()
        self._usage = ClaudeUsage()
        self._report = AgentReport(is_unfinished=True)
        self._has_started = False
        self._session: str | None = None
        #: Claude Code waits for these subagents after a turn, and then starts another.
        self._subagents: set[str | None] = set()

    def read(self, event: StreamEvent) -> list[AgentMessage] | None:
        parent = as_label(event.get("parent_tool_use_id"))
        match event:
            case {"type": "assistant", "message": {"content": list(blocks)} as message}:
                self._usage.add_message(message)
                self._report.is_unfinished |= parent is None
                self._report.is_over &= parent is not None
                messages = [each for block in blocks for each in self._read_assistant_block(block)]
                if event.get("error"):  # The text is the CLI's error, not the model's reply.
                    messages = [error_message(each.content) for each in messages]
            case {"type": "user", "message": {"content": list(blocks)}}:
                messages = [self._read_user_block(block) for block in blocks]
            case {"type": "user", "message": {"content": str(text)}}:
                messages = [AgentMessage("user", "message", text)]
            case {"type": "result", "subtype": str(subtype)}:
                return [self._end_turn(event, subtype)]
            case {"type": "stream_event", "event": dict(part)}:
                self._usage.add_stream_event(part, parent)
                return []
            case _:
                return self._read_system_event(event)
        return [_with_parent(parent, each) for each in messages]

    def report(self) -> AgentReport:
        return replace(
            self._report,
            usage=self._usage.total(),
            unpriced=self._usage.unpriced,
            is_over=self._report.is_over and not self._subagents,
            session=self._session,
        )

    def _read_assistant_block(self, block: object) -> list[AgentMessage]:
        match block:
            case {"type": "text", "text": str(text)}:
                return text_messages(text)
            case {"type": "thinking", "thinking": str(text)}:
                return thinking_messages(text)
            case {"type": "redacted_thinking"}:
                return []
            case {"type": str(), "id": str(call_id), "name": str(tool), "input": arguments}:
                return [self.calls.call(call_id, tool, arguments)]
        return [self._tool_result(block) or AgentMessage("assistant", "message", as_text(block))]

    def _read_user_block(self, block: object) -> AgentMessage:
        return self._tool_result(block) or AgentMessage("user", "message", content_text([block]))

    def _tool_result(self, block: Any) -> AgentMessage | None:
        match block:
            case {"tool_use_id": str(call_id)}:
                output = content_text(block.get("content"))
                return self.calls.result(call_id, output, failed=block.get("is_error") is True)
        return None

    def _end_turn(self, result: StreamEvent, subtype: str) -> AgentMessage:
        self._usage.add_result(result)
        text = as_text(result.get("result"))
        if subtype == "success" and result.get("is_error") is not True:
            self._report = AgentReport(answer=text or self._report.answer, is_over=True)
            return AgentMessage("system", "status", "The turn ended", attrs={TURN_ENDED: True})
        cause = text or content_text(result.get("errors")) or f"Claude Code ended with {subtype}"
        self._report = AgentReport(
            failure=cause, is_over=True, is_out_of_budget=subtype == "error_max_budget_usd"
        )
        return AgentMessage(
            "system", "status", f"The turn failed: {cause}", attrs={TURN_ENDED: True}
        )

    def _read_system_event(self, event: StreamEvent) -> list[AgentMessage] | None:
        match event:
            case {"type": "system", "subtype": "init", "model": str(model)}:
                # Each turn starts with this event, and only the first is reported.
                is_first, self._has_started = not self._has_started, True
                self._session, self._report.is_over = as_label(event.get("session_id")), False
                started = status_message(
                    f"Claude Code started with {model}", model=model, session=self._session
                )
                return [started] if is_first else []
            case {"type": "system", "subtype": "task_started", "description": str(task)}:
                if event.get("task_type") == "local_agent":
                    self._subagents.add(as_label(event.get("task_id")))
                return [status_message(f"Task started: {task}", parent=event.get("tool_use_id"))]
            case {"type": "system", "subtype": "task_notification", "status": str(status)}:
                self._subagents.discard(as_label(event.get("task_id")))
                text = f"Task {status}: {as_text(event.get('summary'))}"
                return [status_message(text, parent=event.get("tool_use_id"))]
            case {"type": "system", "subtype": "compact_boundary"}:
                return [status_message("The context was compacted")]
            case {"type": "system", "subtype": "api_retry", "error": cause}:
                return [
                    error_message(
                        f"A call to the model failed, and is tried again: {as_text(cause)}"
                    )
                ]
            case {"type": "rate_limit_event", "rate_limit_info": {"status": str(status)}}:
                return [] if status == "allowed" else [status_message(f"Rate limit: {status}")]
            case {"type": "system", "subtype": subtype} if subtype in _PROGRESS_SUBTYPES:
                return []
        return [] if event.get("type") in _PROGRESS_EVENTS else None


def _with_parent(parent: str | None, message: AgentMessage) -> AgentMessage:
    """Adds to a subagent's message the id of the tool call that started the subagent."""
    return replace(message, attrs=message.attrs | {"parent": parent}) if parent else message
