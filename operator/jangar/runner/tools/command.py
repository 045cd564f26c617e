"""The tools as commands: `agent-runner say "…"`."""

import argparse
import json
import sys
from collections.abc import Mapping
from typing import Final

from jangar.runner.tools.catalog import MAX_CALL_BYTES, TOOLS, ToolError
from jangar.runner.tools.client import ToolCall, outlast_the_agent

#: This is the exit code of timeout(1).
_TIMED_OUT: Final = 124


def main(tool: str, words: list[str], env: Mapping[str, str]) -> int:
    arguments = vars(_parser(tool).parse_args(words))
    as_json = arguments.pop("json")
    for name in ("text", "value"):
        if arguments.get(name) == "-":
            arguments[name] = sys.stdin.buffer.read(MAX_CALL_BYTES).decode(errors="replace")
    outlast_the_agent(lambda: tool == "ask-human")
    try:
        result = ToolCall(env).send(tool, arguments)
    except ToolError as error:
        print(f"agent-runner {tool}: {error}", file=sys.stderr)
        return 1
    if text := json.dumps(result.data) if as_json else result.text:
        sys.stdout.buffer.write(text.encode(errors="replace") + b"\n")
    if result.warning:
        print(f"agent-runner {tool}: {result.warning}", file=sys.stderr)
    return _TIMED_OUT if result.timed_out else 0


def _parser(tool: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"agent-runner {tool}", description=TOOLS[tool].help)
    for each in TOOLS[tool].parameters:
        if each.is_required or each.name == "query":
            count = {} if each.is_required else {"nargs": "?"}
            parser.add_argument(each.name, type=each.kind, help=each.help, **count)  # type: ignore[arg-type]
        elif each.kind is bool:
            parser.add_argument(f"--{each.name}", action="store_true", help=each.help)
        else:
            parser.add_argument(f"--{each.name}", type=each.kind, help=each.help)
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")
    return parser
