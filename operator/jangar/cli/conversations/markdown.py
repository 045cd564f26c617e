"""Formats a conversation as Markdown. No message can affect anything outside its own section."""

import re
from datetime import UTC
from typing import Final

from markdown_it import MarkdownIt

from jangar.cli.api.models import ApiMessage, ApiRun
from jangar.cli.conversations.message_text import TRUNCATED_NOTE, blank_before, gap_note
from jangar.cli.terminal import plain

_PARSER: Final = MarkdownIt("commonmark")
#: The tokens that would make a Markdown viewer run or fetch something.
_UNSAFE_TOKEN_TYPES: Final = frozenset(["html_block", "html_inline", "image"])
_MAX_MARKDOWN_LENGTH: Final = 100_000


def title(run: ApiRun) -> str:
    fields = {"Namespace": run.namespace, "Agent": run.agent, "Task": run.summary}
    fields |= {"Phase": run.phase, "UID": run.uid}
    lines = (f"- {name}: {_escape(value)}" for name, value in fields.items() if value)
    return "\n".join([f"# {_escape(run.name)}", "", *lines])


class MarkdownPrinter:
    """Joins the lines that a program printed one after another into one code block."""

    _previous: ApiMessage | None = None

    def render(self, message: ApiMessage) -> str:
        previous, self._previous = self._previous, message
        goes_on = (
            previous is not None
            and all(each.is_printed and not each.truncated for each in (previous, message))
            and (previous.sender, previous.role) == (message.sender, message.role)
            and not message.gap
        )
        return _printed_lines(message) if goes_on else section(message)


def section(message: ApiMessage) -> str:
    speaker = message.role if message.kind == "message" else message.kind.replace("_", " ")
    tool = f": {_escape(message.tool)}" if message.tool else ""
    stage = f" · {_escape(message.stage)}" if message.stage else ""
    blocks = [
        message.gap and f"**{gap_note(message.gap)}.**",
        f"## {speaker.capitalize()}{tool}{stage} · {message.timestamp.astimezone(UTC):%F %T} UTC",
        _body(message),
        message.truncated and f"**{TRUNCATED_NOTE.capitalize()}.**",
    ]
    return "".join(f"\n{block}\n" for block in blocks if block).removesuffix("\n")


def _body(message: ApiMessage) -> str:
    if message.is_printed:
        return _printed_lines(message)
    text = plain(message.content).rstrip("\n")
    if not text.strip():
        return ""
    is_prose = message.kind == "message" and _is_safe_markdown(text)
    return _block_quote(text) if is_prose else _code_block(text)


def _printed_lines(message: ApiMessage) -> str:
    """An indented code block has no end, so the next line can be added when it comes."""
    lines = plain(blank_before(message) + message.content).split("\n")
    return "\n".join(f"    {line}" if line else "" for line in lines)


def _is_safe_markdown(text: str) -> bool:
    # An image can refer to a link definition in another message, so any image syntax is unsafe.
    if len(text) > _MAX_MARKDOWN_LENGTH or "![" in text:
        return False
    tokens = _PARSER.parse(_block_quote(text))
    return not any(
        each.type in _UNSAFE_TOKEN_TYPES for top in tokens for each in (top, *(top.children or ()))
    )


def _block_quote(text: str) -> str:
    """The end of a block quote closes anything that the text left open, such as a code fence."""
    return "\n".join(f"> {line}" if line else ">" for line in text.split("\n"))


def _code_block(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}\n{text}\n{fence}"


def _escape(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>&#|~!]", r"\\\g<0>", " ".join(plain(text).split()))
