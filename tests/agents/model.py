"""A model that follows a script, behind the APIs of Anthropic, OpenAI and Google."""

import asyncio
import json
from dataclasses import dataclass
from itertools import count

from aiohttp import web

from tests.support.loopback import LoopbackServer

KEY = "dummy-key-of-the-scripted-model"
#: What each answer reports. The input includes what is cached.
INPUT_TOKENS, CACHED_TOKENS, OUTPUT_TOKENS = 10_000, 2_000, 500


@dataclass
class Say:
    text: str


class Call:
    def __init__(self, tool, /, **arguments):
        self.tool, self.arguments, self.namespace = tool, arguments, {}

    def of(self, namespace):
        """OpenAI's API groups the tools of an MCP server under a name."""
        self.namespace = {"namespace": namespace}
        return self


def shell(cli, command):
    """A call of the tool with which that CLI runs a command."""
    return {
        "claude": Call("Bash", command=command),
        "codex": Call("exec_command", cmd=command),
        "gemini": Call("run_shell_command", command=command),
        "opencode": Call("bash", command=command, description="Run it"),
    }[cli]


class ScriptedModel(LoopbackServer):
    def __init__(self):
        super().__init__()
        #: The bodies of the requests that the script answered.
        self.requests = []
        self._steps = iter(())
        self._numbers = count(1)
        self.app.router.add_post("/v1/messages", self._serve(_anthropic))
        self.app.router.add_post("/v1/responses", self._serve(_openai))
        self.app.router.add_get("/v1/responses", _no_web_sockets)
        self.app.router.add_post(
            "/v1beta/models/{name}:streamGenerateContent", self._serve(_google)
        )

    def script(self, *steps):
        """Each is a Say, a Call, a web.Response, or a function from the request to one of them.

        A function may block.
        """
        self._steps = iter(steps)

    def heard(self, text, request=-1):
        return json.dumps(text)[1:-1] in json.dumps(self.requests[request])

    def _serve(self, events_of):
        async def answer(request):
            if not any(value.removeprefix("Bearer ") == KEY for value in request.headers.values()):
                return refusal(401, "The key is wrong.")
            body = await request.json()
            step = await self._step_for(body)
            if isinstance(step, web.Response):
                return step
            events = events_of(step, body, next(self._numbers))
            return web.Response(text="".join(map(_sse, events)), content_type="text/event-stream")

        return answer

    async def _step_for(self, body):
        if '"tools": [{' not in json.dumps(body):  # On the side, as for a title.
            return Say("Fine.")
        self.requests.append(body)
        if (step := next(self._steps, None)) is None:
            return refusal(400, "The script has ended.")
        is_function = callable(step) and not isinstance(step, web.Response)
        return await asyncio.to_thread(step, body) if is_function else step


def refusal(status, message):
    error = {"type": "invalid_request_error", "code": status, "message": message}
    return web.json_response({"type": "error", "error": error}, status=status)


async def _no_web_sockets(request):
    return web.Response(status=426)


def _sse(event):
    name = f"event: {event['type']}\n" if "type" in event else ""
    return f"{name}data: {json.dumps(event)}\n\n"


def _anthropic(step, request, number):
    if isinstance(step, Say):
        block, delta = {"type": "text", "text": ""}, {"type": "text_delta", "text": step.text}
    else:
        block = {"type": "tool_use", "id": f"toolu_{number}", "name": step.tool, "input": {}}
        delta = {"type": "input_json_delta", "partial_json": json.dumps(step.arguments)}
    usage = {
        "input_tokens": INPUT_TOKENS - CACHED_TOKENS,
        "cache_read_input_tokens": CACHED_TOKENS,
        "cache_creation_input_tokens": 0,
        "output_tokens": 1,
    }
    message = {"id": f"msg_{number}", "type": "message", "role": "assistant", "content": []}
    yield {
        "type": "message_start",
        "message": message | {"model": request["model"], "usage": usage},
    }
    yield {"type": "content_block_start", "index": 0, "content_block": block}
    yield {"type": "content_block_delta", "index": 0, "delta": delta}
    yield {"type": "content_block_stop", "index": 0}
    ending = {"stop_reason": "end_turn" if isinstance(step, Say) else "tool_use"}
    yield {"type": "message_delta", "delta": ending, "usage": {"output_tokens": OUTPUT_TOKENS}}
    yield {"type": "message_stop"}


def _openai(step, request, number):
    if isinstance(step, Say):
        content = [{"type": "output_text", "text": step.text}]
        item = {"type": "message", "role": "assistant", "id": f"msg_{number}", "content": content}
    else:
        call = {"name": step.tool, "arguments": json.dumps(step.arguments), **step.namespace}
        item = {"type": "function_call", "call_id": f"call_{number}", **call}
    usage = {
        "input_tokens": INPUT_TOKENS,
        "input_tokens_details": {"cached_tokens": CACHED_TOKENS},
        "output_tokens": OUTPUT_TOKENS,
        "total_tokens": INPUT_TOKENS + OUTPUT_TOKENS,
    }
    yield {"type": "response.created", "response": {"id": f"resp_{number}"}}
    yield {"type": "response.output_item.done", "item": item}
    yield {"type": "response.completed", "response": {"id": f"resp_{number}", "usage": usage}}


def _google(step, request, number):
    if isinstance(step, Say):
        middle = len(step.text) // 2
        yield {
            "candidates": [{"content": {"role": "model", "parts": [{"text": step.text[:middle]}]}}]
        }
        part = {"text": step.text[middle:]}
    else:
        part = {"functionCall": {"name": step.tool, "args": step.arguments}}
    usage = {
        "promptTokenCount": INPUT_TOKENS,
        "cachedContentTokenCount": CACHED_TOKENS,
        "candidatesTokenCount": OUTPUT_TOKENS,
        "totalTokenCount": INPUT_TOKENS + OUTPUT_TOKENS,
    }
    candidate = {"content": {"role": "model", "parts": [part]}, "finishReason": "STOP"}
    yield {"candidates": [candidate], "usageMetadata": usage}
