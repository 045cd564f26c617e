"""Claude Code's settings for MCP servers and skills."""

from collections.abc import Mapping

from jangar.runner.formats.settings import DOLLAR, McpServer, merge_json


def add_extensions(
    command: list[str], folder: str, state: str, servers: Mapping[str, McpServer], has_skills: bool
) -> list[str]:
    """`state` is the `.claude.json` in which Claude Code keeps its user's own servers."""
    # Nobody is there to approve a tool, so one that is not allowed here would be refused.
    tools = [*(f"mcp__{name}" for name in servers), *["Skill"] * has_skills]
    if not tools:
        return command
    merge_json(f"{folder}/settings.json", "permissions", {"allow": tools})
    entries = {name: each.replacing("${", DOLLAR + "{").to_json() for name, each in servers.items()}
    merge_json(state, "mcpServers", entries)
    if not servers or "--strict-mcp-config" not in command:
        return command
    at = command.index("--strict-mcp-config")
    return [*command[:at], f"--mcp-config={state}", *command[at:]]
