"""The tools as an MCP server on stdio: JSON-RPC, one message a line."""

import json
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Final

from jangar.runner.tools.catalog import MAX_CALL_BYTES, TOOLS, Tool, ToolError
from jangar.runner.tools.client import ToolCall, outlast_the_agent

#: The supported MCP versions, newest first. The parts that are used here are the same in all.
_VERSIONS: Final = ("2025-11-25", "2025-06-18", "2025-03-26", "2024-11-05")
_INSTRUCTIONS: Final = (
    "You are at work in a Jangar run. People and other agents may write to you: read your inbox "
    "between steps and before you finish. Use recall for what earlier runs learnt."
)
_PARSE_ERROR, _INVALID_REQUEST, _NO_SUCH_METHOD = -32700, -32600, -32601


class McpServer:
    def __init__(self, env: Mapping[str, str]) -> None:
        self._env = env
        self._calls: dict[int | str, ToolCall] = {}
        self._stdout_lock = threading.Lock()

    def serve(self) -> None:
        """Serves until stdin is closed. The calls that are in progress then still finish."""
        outlast_the_agent(lambda: bool(self._calls))
        while line := sys.stdin.buffer.readline(2 * MAX_CALL_BYTES):
            try:
                if line.strip():
                    self._handle(json.loads(line))
            except (ValueError, RecursionError):
                self._send_error(None, _PARSE_ERROR, "the line is not JSON, or is too long")

    def _handle(self, message: object) -> None:
        match message:
            case {
                "id": int(request_id) | str(request_id),
                "method": "initialize",
                "params": dict(params),
            }:
                self._send(request_id, result=_initialize_result(params.get("protocolVersion")))
            case {"id": int(request_id) | str(request_id), "method": "ping"}:
                self._send(request_id, result={})
            case {"id": int(request_id) | str(request_id), "method": "tools/list"}:
                self._send(
                    request_id,
                    result={"tools": [_tool_definition(*each) for each in TOOLS.items()]},
                )
            case {
                "id": int(request_id) | str(request_id),
                "method": "tools/call",
                "params": dict(params),
            }:
                call = self._calls[request_id] = ToolCall(self._env)
                threading.Thread(target=self._call, args=(request_id, call, params)).start()
            case {"id": int(request_id) | str(request_id), "method": str()}:
                self._send_error(
                    request_id, _NO_SUCH_METHOD, "there is no such method, or it lacks its params"
                )
            case {"method": "notifications/cancelled", "params": {"requestId": int(k) | str(k)}}:
                if cancelled := self._calls.pop(k, None):
                    cancelled.cancel()
            case {"method": str()}:
                pass
            case _:
                self._send_error(
                    None, _INVALID_REQUEST, "this is neither a request nor a notification"
                )

    def _call(self, request_id: int | str, call: ToolCall, params: dict[str, Any]) -> None:
        try:
            result = call.send(params.get("name"), params.get("arguments") or {})
            output = "\n\n".join(filter(None, (result.text, result.warning)))
            text, failed = output or ("Nothing." if result.data == [] else "Done."), False
        except ToolError as error:
            text, failed = str(error), True
        if self._calls.pop(request_id, None):
            self._send(
                request_id, result={"content": [{"type": "text", "text": text}], "isError": failed}
            )

    def _send_error(self, request_id: int | str | None, code: int, message: str) -> None:
        self._send(request_id, error={"code": code, "message": message})

    def _send(self, request_id: int | str | None, **body: object) -> None:
        with self._stdout_lock, suppress(BrokenPipeError):
            print(json.dumps({"jsonrpc": "2.0", "id": request_id, **body}), flush=True)


def _initialize_result(version: object) -> dict[str, object]:
    return {
        "protocolVersion": version if version in _VERSIONS else _VERSIONS[0],
        "capabilities": {"tools": {}},
        "serverInfo": {"name": "jangar", "version": "1"},
        "instructions": _INSTRUCTIONS,
    }


def _tool_definition(name: str, tool: Tool) -> dict[str, object]:
    schema = {
        "type": "object",
        "properties": {each.name: each.schema for each in tool.parameters},
        "required": [each.name for each in tool.parameters if each.is_required],
    }
    return {"name": name, "description": tool.help, "inputSchema": schema}
