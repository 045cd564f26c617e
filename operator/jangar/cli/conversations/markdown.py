"""A conversation as a Markdown document, in which no message can reach beyond its own section."""

import re
from datetime import UTC
from typing import Final

from markdown_it import MarkdownIt

from jangar.cli.api.models import ApiMessage, ApiRun
from jangar.cli.conversations.message_text import CUT_SHORT, missing
from jangar.cli.terminal import plain

_PARSER: Final = MarkdownIt("commonmark")
#: What a viewer would run or fetch.
_ACTIVE: Final = frozenset(["html_block", "html_inline", "image"])
_LONGEST_PROSE: Final = 100_000


def title(run: ApiRun) -> str:
    facts = {"Namespace": run.namespace, "Agent": run.agent, "Task": run.summary}
    facts |= {"Phase": run.phase, "UID": run.uid}
    lines = (f"- {name}: {_literal(value)}" for name, value in facts.items() if value)
    return "\n".join([f"# {_literal(run.name)}", "", *lines])


def section(entry: ApiMessage) -> str:
    speaker = entry.role if entry.kind == "message" else entry.kind.replace("_", " ")
    tool = f": {_literal(entry.tool)}" if entry.tool else ""
    stage = f" · {_literal(entry.stage)}" if entry.stage else ""
    text = plain(entry.content).rstrip()
    is_prose = not entry.kind.startswith("tool_") and _is_inert(text)
    blocks = [
        entry.gap and f"**{missing(entry.gap)}.**",
        f"## {speaker.capitalize()}{tool}{stage} · {entry.timestamp.astimezone(UTC):%F %T} UTC",
        text and (_quoted(text) if is_prose else _fenced(text)),
        entry.truncated and f"**{CUT_SHORT.capitalize()}.**",
    ]
    return "".join(f"\n{block}\n" for block in blocks if block).rstrip()


def _is_inert(text: str) -> bool:
    # An image can name a definition in another message, so its syntax alone counts.
    if len(text) > _LONGEST_PROSE or "![" in text:
        return False
    tokens = _PARSER.parse(_quoted(text))
    return not any(each.type in _ACTIVE for top in tokens for each in (top, *(top.children or ())))


def _quoted(text: str) -> str:
    """A quotation ends whatever its text left open."""
    return "\n".join(f"> {line}" if line else ">" for line in text.split("\n"))


def _fenced(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}\n{text}\n{fence}"


def _literal(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>&#|~!]", r"\\\g<0>", " ".join(plain(text).split()))
