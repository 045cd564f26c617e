"""MCP servers are added to what a provider has written. Real CLIs read them in tests/agents."""

import json
import tomllib

import pytest

from jangar.runner.errors import CannotStart
from jangar.runner.formats import format_named
from jangar.runner.spec.extensions import install_extensions

SERVER = {
    "command": ["db", "\x7f"],
    "env": {"a b": 'c"'},
    "secretEnv": {"TOKEN": "OWN", "X": "UNSET"},
}


def install(tmp_path, cli, file, text, command=("cli",), **env):
    (path := tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    spec = {"command": list(command), "mcp": {"db": SERVER}, "instructions": "Be brief."}
    for _ in range(2):  # An earlier attempt may have had the same volume.
        started = install_extensions(
            spec, format_named(cli), {"HOME": str(tmp_path), "OWN": "t", **env}
        )
    return path.read_text(), started


def test_json_keeps_the_providers_settings_whatever_their_comments(tmp_path):
    own = '\ufeff{"mcpServers": {"own": {"url": "http://a//b"}, /* c */ }, // d\r\n "x": [1,],}'
    settings = json.loads(install(tmp_path, "gemini", ".gemini/settings.json", own)[0])

    assert settings["x"] == [1] and settings["mcpServers"]["own"] == {"url": "http://a//b"}
    assert settings["mcpServers"]["db"]["env"] == {"a b": 'c"', "TOKEN": "t"}


def test_toml_gets_each_server_once_in_the_folder_that_codex_reads(tmp_path):
    own, home = '[mcp_servers.own]\ncommand = "own"', str(tmp_path / "other")
    text, _ = install(tmp_path, "codex", "other/config.toml", own, CODEX_HOME=home)

    servers = tomllib.loads(text)["mcp_servers"]
    assert list(servers) == ["own", "db"] and servers["db"]["args"] == ["\x7f"]


def test_instructions_follow_the_system_prompt_once(tmp_path):
    text, started = install(
        tmp_path, "claude", ".claude/CLAUDE.md", "Be kind.", ["claude", "--strict-mcp-config"]
    )

    assert text.startswith("Be kind.") and text.count("Be brief.") == 1
    assert started == ["claude", f"--mcp-config={tmp_path}/.claude.json", "--strict-mcp-config"]


@pytest.mark.parametrize(
    ("cli", "file", "text"),
    [
        ("codex", ".codex/config.toml", "[mcp_servers.db]"),
        ("opencode", ".config/opencode/opencode.json", "["),
    ],
)
def test_settings_that_cannot_be_extended_are_named(tmp_path, cli, file, text):
    with pytest.raises(CannotStart, match=file):
        install(tmp_path, cli, file, text)
