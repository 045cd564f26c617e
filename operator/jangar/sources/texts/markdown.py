"""Makes an agent's Markdown safe to post, and splits any Markdown into its blocks."""

import re
from collections.abc import Iterator
from typing import Final

from markdown_it import MarkdownIt

_ZERO_WIDTH_SPACE: Final = "\u200b"
CODE_SPAN: Final = r"(?P<code>(?<![\\`])(?P<ticks>`{1,3})[^`\n]{1,2000}(?P=ticks)(?!`))"
#: What starts HTML, an entity, an image or Gitea's `[[image]]`, or else a footnote or a formula, in
#: which what looks like a code block is none.
_MARKUP: Final = re.compile(
    r"<(?=[A-Za-z/!?])|&(?=\w+;)|!(?=\[)|\[(?=\\?\[|\^[^\]\s]{1,1000}\]:)|\$(?=\$)"
)
_SPAN_OR_MARKUP: Final = re.compile(f"{CODE_SPAN}|{_MARKUP.pattern}")
#: Beside one of these, a backtick may belong to another span, a formula or an address.
_TAKES_BACKTICKS: Final = re.compile(r"[`$]|://|www\.|\][(\[]", re.IGNORECASE)
#: What mentions a person or refers to an issue, also as an entity. Linear does both by a link.
_REFERENCE: Final = re.compile(
    r"(@(?=\S)|#(?=\d)|\bGH-(?=\d)|linear\.(?=\w)|&(?=#|commat;|num;))", re.IGNORECASE
)
#: The first letter of a word that closes the issue which follows it, on any tracker.
_CLOSING_WORD: Final = re.compile(
    r"\b(?=(?:clos|fix|resolv|complet|reopen|implement)[a-z]{0,4}[\W_]{1,8}"
    r"(?:issues?\s)?(?:https?://|[\w./-]{0,200}[#!-]\d))([a-z])",
    re.IGNORECASE,
)


def inert(text: str) -> str:
    """Return an agent's Markdown so that it renders, but mentions, closes and loads nothing."""
    text = re.sub("\r\n?", "\n", _defused(text)).strip()
    if text.startswith("---"):  # Gitea would take what follows for front matter.
        text = f"{_ZERO_WIDTH_SPACE}\n\n{text}"
    # HTML is not parsed, because it is escaped, which can turn the lines inside it into a fence.
    blocks = blocks_of(text, has_html=False)
    text = "".join(part if kind == "code" else _escaped(part) for kind, part in blocks)
    last = _parser(has_html=False).parse(f"{text}\n\nend")[-1]
    return f"{text}\n{last.markup}" if last.type == "fence" else text


def quoted(text: str) -> str:
    """Return plain text as a code block that mentions and closes nothing."""
    # Mail, chat and the message of a merge show a comment without its markup.
    return fenced(_defused(text))


def fenced(text: str, language: str = "text") -> str:
    fence = "`" * max([3, *(len(ticks) + 1 for ticks in re.findall("`+", text))])
    return f"{fence}{language}\n{text}\n{fence}"


def shortened(text: str, max_chars: int) -> str:
    """Leave out the middle, since an agent's conclusion or question is at the end."""
    if len(text) <= max_chars:
        return text
    return f"{text[: max_chars // 2]}\n\n[…]\n\n{text[-(max_chars // 2 - 8) :]}"


def blocks_of(text: str, *, has_html: bool = True) -> Iterator[tuple[str, str]]:
    """Split a text into `code`, `html_block`, `definition` and `prose`, and lose nothing."""
    kinds = {"fence": "code", "code_block": "code", "inline": "prose"}
    lines, done = re.split("(?<=\n)", text), 0
    for token in _parser(has_html=has_html).parse(text):
        is_leaf = token.type in (*kinds, "html_block", "definition")
        if is_leaf and token.map and token.map[0] >= done:
            start, end = token.map
            yield "prose", "".join(lines[done:start])
            yield kinds.get(token.type, token.type), "".join(lines[start:end])
            done = end
    yield "prose", "".join(lines[done:])


def _escaped(prose: str) -> str:
    """What only looks like a code span gets an escape that works both inside and outside one."""
    is_in_doubt = "|" in prose or _TAKES_BACKTICKS.search(re.sub(CODE_SPAN, "", prose))

    def escaped(match: re.Match[str]) -> str:
        if span := match["code"]:
            return _MARKUP.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", span) if is_in_doubt else span
        return {"<": "&lt;", "&": "&amp;"}.get(match[0], match[0] + _ZERO_WIDTH_SPACE)

    return _SPAN_OR_MARKUP.sub(escaped, prose)


def _defused(text: str) -> str:
    spaced = rf"\1{_ZERO_WIDTH_SPACE}"
    return _REFERENCE.sub(spaced, _CLOSING_WORD.sub(spaced, text))


def _parser(*, has_html: bool) -> MarkdownIt:
    """Without HTML, a link's definition is prose. On a forge, an indented line continues it."""
    parser = MarkdownIt("commonmark", {"html": has_html, "inline_definitions": True})
    return parser.disable(["inline"] if has_html else ["inline", "reference"])
