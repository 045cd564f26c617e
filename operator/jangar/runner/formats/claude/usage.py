"""What Claude Code has spent.

Each `result` holds the session's running totals, subagents included. Until the next one, there is
only the usage of single messages, which has no cost, and whose output is a placeholder unless the
stream has partial messages.
"""

from dataclasses import replace
from typing import Final

from jangar.runner.formats.events import StreamEvent, as_label
from jangar.runner.formats.tokens import TokenCounts, TokensByModel, cost_in, count_in, usage_of

#: This is enough, because the lines of one message arrive close together even with subagents.
_MAX_TRACKED_MESSAGES: Final = 1000


class ClaudeUsage:
    def __init__(self) -> None:
        #: The tokens of the messages since the last result.
        self.unpriced: TokensByModel = {}
        self._sessions: dict[str | None, tuple[TokenCounts, float | None]] = {}
        self._messages: dict[str | None, tuple[str | None, TokenCounts]] = {}
        #: The id of the message that the agent, and each subagent, is streaming.
        self._streaming: dict[str | None, str | None] = {}

    def add_message(self, message: StreamEvent) -> None:
        if isinstance(usage := message.get("usage"), dict):
            self._count(
                as_label(message.get("id")), as_label(message.get("model")), _from_api_usage(usage)
            )

    def add_stream_event(self, part: StreamEvent, parent: str | None) -> None:
        match part:
            case {"type": "message_start", "message": dict(message)}:
                self._streaming[parent] = as_label(message.get("id"))
                self.add_message(message)
            case {"type": "message_delta", "usage": dict(usage)}:
                if (message_id := self._streaming.pop(parent, None)) in self._messages:
                    model, tokens = self._messages[message_id]
                    output = count_in(usage, "output_tokens")
                    self._count(message_id, model, replace(tokens, output=output))

    def add_result(self, result: StreamEvent) -> None:
        models = result.get("modelUsage")
        if isinstance(models, dict) and models:
            tokens = sum(map(from_model_usage, models.values()), TokenCounts())
        else:
            tokens = _from_api_usage(result.get("usage"))
        cost = cost_in(result, "total_cost_usd")
        session = as_label(result.get("session_id"))
        # After a crash the totals can be all zeros, which must not wipe out what is known.
        if tokens or not (session in self._sessions or any(self.unpriced.values())):
            self._sessions[session] = tokens, cost
            self.unpriced = {}

    def total(self) -> dict[str, float] | None:
        sessions = self._sessions.values()
        parts = [*(tokens for tokens, _ in sessions), *self.unpriced.values()]
        return usage_of(parts, (cost for _, cost in sessions)) if parts else None

    def _count(self, message_id: str | None, model: str | None, tokens: TokenCounts) -> None:
        """Counts a message's tokens once, although each of its lines repeats them."""
        _, before = self._messages.get(message_id, (model, TokenCounts()))
        if tokens.input < before.input or tokens.output < before.output:
            return
        self.unpriced[model] = self.unpriced.get(model, TokenCounts()) + tokens - before
        if message_id:
            self._messages[message_id] = model, tokens
        if len(self._messages) > _MAX_TRACKED_MESSAGES:
            del self._messages[next(iter(self._messages))]


def _from_api_usage(usage: object) -> TokenCounts:
    names = ("input_tokens", "cache_read_input_tokens", "cache_creation_input_tokens")
    return _tokens(*(count_in(usage, name) for name in (*names, "output_tokens")))


def from_model_usage(usage: object) -> TokenCounts:
    names = ("inputTokens", "cacheReadInputTokens", "cacheCreationInputTokens", "outputTokens")
    return _tokens(*(count_in(usage, name) for name in names))


def _tokens(uncached: int, cached: int, written: int, output: int) -> TokenCounts:
    return TokenCounts(uncached + cached + written, cached, written, output)
