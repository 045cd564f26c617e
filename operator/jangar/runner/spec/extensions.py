"""Gives the agent's CLI its repository's instructions, its skills and its MCP servers."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Final

from jangar.comms.contracts.runspec import McpServerSpec, RunnerSpec
from jangar.comms.contracts.skills import FOLDER_VARIABLE
from jangar.runner.errors import CannotStart
from jangar.runner.formats.base import Format
from jangar.runner.formats.settings import McpServer, append_text

_HEADING: Final = "<!-- The instructions of this repository -->"


def install_extensions(spec: RunnerSpec, format_: Format, env: Mapping[str, str]) -> list[str]:
    """Writes them under the agent's home, after the input files. Returns the command to run."""
    folder = Path(format_.settings_folder(env))
    name_of_instructions = Path(format_.instructions_path or "instructions.md").name
    try:
        if instructions := spec.get("instructions"):
            append_text(str(folder / name_of_instructions), _HEADING, instructions)
        for name in spec.get("skills", ()):
            _copy_skill(Path(env.get(FOLDER_VARIABLE, ""), name), folder / "skills" / name)
        servers = {name: _filled(server, env) for name, server in spec.get("mcp", {}).items()}
        return format_.with_extensions(spec["command"], env, servers, bool(spec.get("skills")))
    except OSError as error:
        raise CannotStart(
            f"Cannot write the skills, instructions or MCP servers: {error}"
        ) from error


def _copy_skill(source: Path, target: Path) -> None:
    """Copies it, since the files of a ConfigMap are links, which not every CLI follows."""

    def copy(file: str, copy: str) -> None:
        data = Path(file).read_bytes()
        Path(copy).write_bytes(data)
        if data.startswith(b"#!") or Path(file).stat().st_mode & 0o100:
            Path(copy).chmod(0o755)

    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("..*"), copy_function=copy)


def _filled(server: McpServerSpec, env: Mapping[str, str]) -> McpServer:
    secrets = {name: env[own] for name, own in server["secretEnv"].items() if own in env}
    headers = {
        name: re.sub(r"\$\{([^}]*)\}", lambda found: secrets.get(found[1], "").strip(), value)
        for name, value in server.get("headers", {}).items()
    }
    return McpServer(
        server.get("command", []), server.get("env", {}) | secrets, server.get("url", ""), headers
    )
