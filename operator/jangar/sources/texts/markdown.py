"""Makes Markdown safe in both directions: from people to an agent, and from an agent to people."""

import re
from collections.abc import Callable, Iterator
from typing import Final

from markdown_it import MarkdownIt

_ZERO_WIDTH_SPACE: Final = "\u200b"
#: Characters that a page does not draw: controls, marks of direction, tags and variation selectors.
#: The joiners that scripts and emoji need are kept where they stand alone.
_INVISIBLE: Final = re.compile(
    "[\0-\x08\x0b\x0c\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff"
    "\U000e0000-\U000e0fff]|[\u200c\u200d\ufe00-\ufe0f]{3,}"
)
_CODE_SPAN: Final = r"(?P<code>(?<![\\`])(?P<ticks>`{1,3})[^`\n]{1,2000}(?P=ticks)(?!`))"
#: A comment, an instruction or a declaration. One that is never closed hides all that follows it.
_HIDDEN_HTML: Final = r"<!--.*?(?:-->|\Z)|<\?.*?(?:>|\Z)|<![\[A-Za-z].*?(?:>|\Z)"
_ATTRIBUTE: Final = r"""\s++[-\w:.]++(?:\s*+=\s*+(?:"[^"]*+"|'[^']*+'|[^\s"'<>]++))?+"""
_TAG: Final = rf"<(?P<tag>/?[A-Za-z][-\w]{{0,40}})(?P<attributes>(?:{_ATTRIBUTE})++)\s*/?>"
_TITLE: Final = r"""\s++(?:"[^"]*+"|'[^']*+'|\([^()]*+\))\s*+"""
_LINK: Final = rf"(?P<alt>!\[[^\[\]]*\])|(?P<target>(?<=\])\([^()\s]*+){_TITLE}\)"
_UNSEEN: Final = re.compile("|".join((_CODE_SPAN, _HIDDEN_HTML, _TAG, _LINK)), re.DOTALL)
_HIDDEN_IN_HTML: Final = re.compile(f"{_HIDDEN_HTML}|{_TAG}", re.DOTALL)
_ADDRESS: Final = re.compile(r"""\b(?:src|href)\s*=\s*["']?[^\s"']+["']?""")
_WEB_DEFINITION: Final = re.compile(r"\s*\[[^\]]{1,100}\]:\s*https?://\S+")
_IMAGE: Final = re.compile(
    r"""!\[\]\(([^()\s]{1,2000})\)|<img\s[^<>]*?\bsrc\s*=\s*["']?([^\s"'<>]{1,2000})"""
)

_MARKUP: Final = re.compile(rf"{_CODE_SPAN}|<(?=[A-Za-z/!?])|&(?=#|\w+;)|!(?=\[)")
#: What mentions a person or refers to an issue. Linear does both by a link.
_REFERENCE: Final = re.compile(r"(@(?=\S)|#(?=\d)|\bGH-(?=\d)|linear\.(?=\w))", re.IGNORECASE)
#: The first letter of a word that closes the issue which follows it, on any tracker.
_CLOSING_WORD: Final = re.compile(
    r"\b(?=(?:clos|fix|resolv|complet|reopen|implement)[a-z]{0,4}[\W_]{1,8}"
    r"(?:issues?\s)?(?:https?://|[\w./-]{0,200}[#!-]\d))([a-z])",
    re.IGNORECASE,
)


def visible(text: str) -> str:
    """Return the text without the parts that a reader of the rendered page does not see."""
    text = re.sub("\r\n?", "\n", _INVISIBLE.sub("", text))
    if not re.search(r"<|\]:|\]\(|!\[", text):
        return text
    filters: dict[str, Callable[[str], str]] = {
        "prose": lambda part: _UNSEEN.sub(_seen_part, part),
        "html_block": lambda part: _HIDDEN_IN_HTML.sub(_seen_part, part),
        "definition": lambda part: f"{link[0]}\n" if (link := _WEB_DEFINITION.match(part)) else "",
    }
    return "".join(filters.get(kind, str)(part) for kind, part in _blocks(text))


def images_in(visible_text: str) -> list[str]:
    """Return the addresses of the images in a text that `visible` has returned."""
    return list(dict.fromkeys(one or other for one, other in _IMAGE.findall(visible_text)))


def inert(text: str) -> str:
    """Return an agent's Markdown so that it renders, but mentions, closes and loads nothing."""

    def escaped(match: re.Match[str]) -> str:
        return match["code"] or {"<": "&lt;", "&": "&amp;", "!": f"!{_ZERO_WIDTH_SPACE}"}[match[0]]

    text = re.sub("\r\n?", "\n", _defused(text)).strip()
    # HTML is not parsed, because it is escaped, which can turn the lines inside it into a fence.
    blocks = _blocks(text, has_html=False)
    text = "".join(part if kind == "code" else _MARKUP.sub(escaped, part) for kind, part in blocks)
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


def _defused(text: str) -> str:
    spaced = rf"\1{_ZERO_WIDTH_SPACE}"
    return _REFERENCE.sub(spaced, _CLOSING_WORD.sub(spaced, text))


def _seen_part(match: re.Match[str]) -> str:
    parts = match.groupdict()
    if tag := parts["tag"]:
        return f"<{' '.join([tag, *_ADDRESS.findall(parts['attributes'])])}>"
    if target := parts.get("target"):
        return f"{target})"
    return "![]" if parts.get("alt") else parts.get("code") or ""


def _parser(*, has_html: bool) -> MarkdownIt:
    return MarkdownIt("commonmark", {"html": has_html, "inline_definitions": True}).disable(
        "inline"
    )


def _blocks(text: str, *, has_html: bool = True) -> Iterator[tuple[str, str]]:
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
