"""The `claude` format: Claude Code's `--output-format stream-json`."""

from dataclasses import replace
from typing import Any, Final

from jangar.runner.formats.claude.usage import ClaudeUsage
from jangar.runner.formats.events import (
    Event,
    EventParser,
    as_text,
    content_text,
    fault,
    label,
    notice,
    spoken,
    thought,
)
from jangar.runner.formats.messages import TURN_ENDED, AgentMessage, AgentReport

#: They only repeat what other events say, or show that the agent is alive.
_TICKS: Final = ("keep_alive", "tool_progress")
_SYSTEM_TICKS: Final = ("status", "thinking_tokens", "task_progress", "task_updated")


class ClaudeParser(EventParser):
    def __init__(self) -> None:
        super().__init__()
        self._usage = ClaudeUsage()
        self._report = AgentReport(is_unfinished=True)
        self._has_started = False

    def read(self, event: Event) -> list[AgentMessage] | None:
        parent = label(event.get("parent_tool_use_id"))
        match event:
            case {"type": "assistant", "message": {"content": list(blocks)} as message}:
                self._usage.add_message(message)
                self._report.is_unfinished |= parent is None
                said = [each for block in blocks for each in self._of_model(block)]
                if event.get("error"):  # The CLI's own words, in the model's place.
                    said = [fault(each.content) for each in said]
            case {"type": "user", "message": {"content": list(blocks)}}:
                said = [self._of_user(block) for block in blocks]
            case {"type": "user", "message": {"content": str(text)}}:
                said = [AgentMessage("user", "message", text)]
            case {"type": "result", "subtype": str(subtype)}:
                return [self._end_turn(event, subtype)]
            case {"type": "stream_event", "event": dict(part)}:
                self._usage.add_part(part, parent)
                return []
            case _:
                return self._aside(event)
        return [_within(parent, each) for each in said]

    def report(self) -> AgentReport:
        return replace(self._report, usage=self._usage.total(), unpriced=self._usage.unpriced)

    def _of_model(self, block: object) -> list[AgentMessage]:
        match block:
            case {"type": "text", "text": str(text)}:
                return spoken(text)
            case {"type": "thinking", "thinking": str(text)}:
                return thought(text)
            case {"type": "redacted_thinking"}:
                return []
            case {"type": str(), "id": str(call_id), "name": str(tool), "input": arguments}:
                return [self.calls.call(call_id, tool, arguments)]
        return [self._result(block) or AgentMessage("assistant", "message", as_text(block))]

    def _of_user(self, block: object) -> AgentMessage:
        return self._result(block) or AgentMessage("user", "message", content_text([block]))

    def _result(self, block: Any) -> AgentMessage | None:
        match block:
            case {"tool_use_id": str(call_id)}:
                output = content_text(block.get("content"))
                return self.calls.result(call_id, output, failed=block.get("is_error") is True)
        return None

    def _end_turn(self, result: Event, subtype: str) -> AgentMessage:
        self._usage.settle(result)
        text = as_text(result.get("result"))
        if subtype == "success" and result.get("is_error") is not True:
            self._report = AgentReport(answer=text or self._report.answer)
            return AgentMessage("system", "status", "The turn ended", attrs={TURN_ENDED: True})
        cause = text or content_text(result.get("errors")) or f"Claude Code ended with {subtype}"
        self._report = AgentReport(
            failure=cause, is_out_of_budget=subtype == "error_max_budget_usd"
        )
        return AgentMessage(
            "system", "status", f"The turn failed: {cause}", attrs={TURN_ENDED: True}
        )

    def _aside(self, event: Event) -> list[AgentMessage] | None:
        match event:
            case {"type": "system", "subtype": "init", "model": str(model)}:
                is_news, self._has_started = not self._has_started, True  # Each turn has one.
                session = event.get("session_id")
                started = notice(f"Claude Code started with {model}", model=model, session=session)
                return [started] if is_news else []
            case {"type": "system", "subtype": "task_started", "description": str(task)}:
                return [notice(f"Task started: {task}", parent=event.get("tool_use_id"))]
            case {"type": "system", "subtype": "task_notification", "status": str(status)}:
                text = f"Task {status}: {as_text(event.get('summary'))}"
                return [notice(text, parent=event.get("tool_use_id"))]
            case {"type": "system", "subtype": "compact_boundary"}:
                return [notice("The context was compacted")]
            case {"type": "system", "subtype": "api_retry", "error": cause}:
                return [fault(f"A call to the model failed, and is tried again: {as_text(cause)}")]
            case {"type": "rate_limit_event", "rate_limit_info": {"status": str(status)}}:
                return [] if status == "allowed" else [notice(f"Rate limit: {status}")]
            case {"type": "system", "subtype": subtype} if subtype in _SYSTEM_TICKS:
                return []
        return [] if event.get("type") in _TICKS else None


def _within(parent: str | None, said: AgentMessage) -> AgentMessage:
    """A subagent's messages name the call that started it."""
    return replace(said, attrs=said.attrs | {"parent": parent}) if parent else said
