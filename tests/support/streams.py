"""Small streams in each coding agent's format, and what the runner makes of one."""

import json

from jangar.runner.budgets.prices import Prices
from jangar.runner.formats import format_named
from jangar.runner.formats.recording import replay


def lines(*events):
    """Text is taken as it is."""
    return "".join((e if isinstance(e, str) else json.dumps(e)) + "\n" for e in events)


class Reading:
    def __init__(self, name, *events, prices=None, model=None):
        data = events[0] if events and isinstance(events[0], bytes) else lines(*events).encode()
        *self.said, self.closing = replay(data, format_named(name), Prices(prices or {}, model))
        self.succeeded, self.cause = self.closing.attrs["succeeded"], self.closing.content
        self.usage = self.closing.attrs["usage"]
        self.answer = self.closing.attrs["outputs"].get("result")

    def of_kind(self, *kinds):
        return [each for each in self.said if each.kind in kinds]

    @property
    def texts(self):
        return [each.content for each in self.of_kind("message")]

    @property
    def tools(self):
        pairs = self.of_kind("tool_call", "tool_result")
        return [(each.tool, each.correlation_id, each.content, each.attrs) for each in pairs]


def usage(read, cached, written, cost=None):
    tokens = {"inputTokens": read, "cachedInputTokens": cached, "outputTokens": written}
    return tokens if cost is None else tokens | {"costUsd": cost}


def claude_message(message_id, *blocks, model="large", fresh=10, **fields):
    tokens = {"input_tokens": fresh, "cache_read_input_tokens": 100, "output_tokens": 1}
    content = [{"type": "text", "text": b} if isinstance(b, str) else b for b in blocks]
    message = {"id": message_id, "model": model, "content": content, "usage": tokens}
    return {"type": "assistant", "message": message, **fields}


def claude_result(text="Done.", cost=0.25, read=300, **fields):
    large = {"inputTokens": read, "cacheReadInputTokens": 50, "outputTokens": 40}
    small = {"inputTokens": 7, "cacheCreationInputTokens": 20, "outputTokens": 2}
    totals = {"total_cost_usd": cost, "modelUsage": {"large": large, "small": small}}
    return {"type": "result", "subtype": "success", "result": text, **totals, **fields}


def codex_item(kind, item_id="item_1", event="completed", **fields):
    return {"type": f"item.{event}", "item": {"id": item_id, "type": kind, **fields}}


def codex_turn(read=1000, cached=400, written=50):
    tokens = {"input_tokens": read, "cached_input_tokens": cached, "output_tokens": written}
    return {"type": "turn.completed", "usage": tokens}


def gemini_delta(text):
    return {"type": "message", "role": "assistant", "content": text, "delta": True}


def gemini_result(status="success", **fields):
    tokens = {"total_tokens": 1100, "input_tokens": 1000, "cached": 400, "output_tokens": 50}
    stats = tokens | {"models": {"large": tokens}}
    return {"type": "result", "status": status, "stats": stats, **fields}


def opencode_step(reason="stop", cost=0.1):
    tokens = {"input": 10, "output": 5, "reasoning": 3, "cache": {"read": 100, "write": 20}}
    return {"type": "step_finish", "part": {"reason": reason, "cost": cost, "tokens": tokens}}


#: For each format, a stream that uses a tool, says "Done." and succeeds.
WHOLE = {
    "claude": [
        {"type": "system", "subtype": "init", "model": "large", "session_id": "s"},
        claude_message("m1", {"type": "tool_use", "id": "1", "name": "sh", "input": {"n": 1}}),
        {"type": "user", "message": {"content": [{"tool_use_id": "1", "content": "ok"}]}},
        claude_message("m2", "Done."),
        claude_result(),
    ],
    "codex": [
        {"type": "thread.started", "thread_id": "t"},
        codex_item("command_execution", command="ls", aggregated_output="ok", exit_code=0),
        codex_item("agent_message", text="Done."),
        codex_turn(),
    ],
    "gemini": [
        {"type": "init", "model": "large"},
        {"type": "tool_use", "tool_id": "1", "tool_name": "sh", "parameters": {"n": 1}},
        {"type": "tool_result", "tool_id": "1", "status": "success", "output": "ok"},
        gemini_delta("Done."),
        gemini_result(),
    ],
    "opencode": [
        {"type": "step_start"},
        {"type": "tool_use", "part": {"callID": "1", "tool": "sh", "state": {"output": "ok"}}},
        opencode_step("tool-calls"),
        {"type": "text", "part": {"text": "Done."}},
        opencode_step(),
    ],
}
