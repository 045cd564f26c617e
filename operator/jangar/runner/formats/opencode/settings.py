"""opencode's settings for MCP servers."""

from collections.abc import Mapping
from typing import Any, Final

from jangar.runner.formats.settings import McpServer, merge_json, read_text, write_text

#: This stands for a brace until the JSON is written. Unicode keeps it out of all real text.
_BRACE: Final = "\uffff"


def add_mcp_servers(file: str, servers: Mapping[str, McpServer]) -> None:
    """opencode expands `{env:…}` and `{file:…}` before it parses, so braces are JSON escapes."""
    merge_json(file, "mcp", {n: _entry(each.replacing("{", _BRACE)) for n, each in servers.items()})
    write_text(file, read_text(file).replace(_BRACE, "\\u007b"))


def _entry(server: McpServer) -> dict[str, Any]:
    if server.url:
        return {"type": "remote", "url": server.url, "headers": server.headers, "oauth": False}
    return {"type": "local", "command": server.command, "environment": server.env}
