"""Codex's settings for MCP servers."""

import json
import tomllib
from collections.abc import Mapping
from typing import Final

from jangar.runner.errors import CannotStart
from jangar.runner.formats.settings import McpServer, append_text, read_text
from jangar.runner.trusted_authorities import BUNDLE_VARIABLES

_HEADING: Final = "# The MCP servers of the Agent"
#: Codex gives a server only a few of its own variables. It needs these too, to reach the network.
_PASSED_ON: Final = (
    *("HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY", "https_proxy", "http_proxy", "no_proxy"),
    *("NODE_USE_ENV_PROXY", *BUNDLE_VARIABLES),
)


def add_mcp_servers(file: str, servers: Mapping[str, McpServer]) -> None:
    append_text(file, _HEADING, "\n\n".join(_table(*each) for each in servers.items()))
    try:
        tomllib.loads(read_text(file))
    except tomllib.TOMLDecodeError as error:
        advice = "if the provider has a server of the same name, rename the Agent's"
        raise CannotStart(f"Cannot add the MCP servers to {file}: {error}: {advice}") from error


def _table(name: str, server: McpServer) -> str:
    values: dict[str, object] = {"url": server.url, "http_headers": server.headers}
    if not server.url:
        program, *arguments = server.command
        values = {"command": program, "args": arguments, "env": server.env, "env_vars": _PASSED_ON}
    return "\n".join([f"[mcp_servers.{name}]", *(f"{k} = {_toml(v)}" for k, v in values.items())])


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    # A JSON string or list is also TOML, except that TOML has no raw DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
