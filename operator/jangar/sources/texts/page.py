"""Reads what a tracker's page shows of a Markdown text."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from html import unescape
from itertools import islice
from typing import Final, Self
from urllib.parse import unquote

import nh3
from bs4 import Tag
from markdownify import ATX, MarkdownConverter

from jangar.sources.issues.events import CUT_MARK
from jangar.sources.texts.github_html import github_html

#: The words of HTML itself, and the `x` of a ticked box.
HTML_NAMES: Final = frozenset({*nh3.ALLOWED_TAGS, "href", "src", "x"})

#: Characters that a page does not draw: controls, marks of direction, tags and variation selectors.
#: The joiners that scripts and emoji need are kept where they stand alone.
_INVISIBLE: Final = re.compile(
    "[\0-\x08\x0b\x0c\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff"
    "\U000e0000-\U000e0fff]|[\u200c\u200d\ufe00-\ufe0f]{3,}"
)
#: A symbol beyond ASCII counts as a word, since there are whole alphabets of them.
_WORD: Final = re.compile(r"[^\W_]+|[^\0-\x7f\s]")

#: The content of these elements is not drawn as text.
_UNDRAWN: Final = {"math", "noscript", "rp", "script", "style", "svg", "video"}
#: These get a prefix while they are parsed, which makes them ordinary elements. A parser would drop
#: the content of the first two, and copy an unclosed one of the others into each later paragraph.
_PREFIXED: Final = re.compile(
    r"<(/?)(?=(?:select|template|a|b|big|code|em|font|i|nobr|s|small|strike|strong|tt|u)[\s/>])",
    re.IGNORECASE,
)
_KEPT: Final = {*(nh3.ALLOWED_TAGS - _UNDRAWN - {"span"}), "input"}
_ATTRIBUTES: Final = {"x-a": {"href"}, "img": {"src"}, "input": {"checked"}}
_EMPTY_LINK: Final = re.compile(r'<a href="[^"]*">\s*</a>')
_CLEAN_TAG: Final = re.compile(r'<\w+ (?:href|src)="([^"]*)">|<[^>]*>')

#: The time to parse grows with the square of the nesting, so a larger page is cut. Spans are not
#: counted, since highlighted code has one for each word.
_MAX_ELEMENTS, _MAX_CHARS = 20_000, 4 * 2**20
_ELEMENT: Final = re.compile("<(?!span)[A-Za-z]")
#: The parser fills a table's short rows with empty cells, of which each takes memory.
_MAX_CELLS: Final = 100_000
_DELIMITER_ROW_OR_BLANK: Final = re.compile(r"[-:|> \t]*")
#: A page with more elements becomes plain text, since the conversion of a long list is slow.
_MAX_CONVERTED_ELEMENTS: Final = 1000


def printable(text: str) -> str:
    return _INVISIBLE.sub("", text)


def words_in(text: str) -> Counter[str]:
    # No character has so long a number, and Python refuses to read the longest.
    text = re.sub(r"&#(?=\d{100})", " ", text)
    return Counter(_WORD.findall(unquote(unescape(text))))


@dataclass(frozen=True)
class RenderedPage:
    #: Well-formed HTML with only what a reader sees, and the addresses of links and images.
    html: str
    is_cut: bool

    @classmethod
    def of_markdown(cls, text: str) -> Self:
        """Render the text with GitHub's own parser."""
        start = _before_excess_cells(text)
        page = cls.of_html(github_html(start))
        return cls(page.html, page.is_cut or start != text)

    @classmethod
    def of_html(cls, html: str) -> Self:
        excess = next(islice(_ELEMENT.finditer(html), _MAX_ELEMENTS, None), None)
        end = min(excess.start(), _MAX_CHARS) if excess else _MAX_CHARS
        clean = nh3.clean(
            _PREFIXED.sub(r"<\1x-", html[:end]),
            tags=_KEPT | {f"x-{tag}" for tag in _KEPT},
            clean_content_tags=_UNDRAWN,
            attributes={"*": set(), **_ATTRIBUTES},
            link_rel=None,
        )
        shown = _EMPTY_LINK.sub("", re.sub("<(/?)x-", r"<\1", clean))
        return cls(printable(shown), end < len(html))

    @property
    def words(self) -> Counter[str]:
        return words_in(self._plain_text())

    @property
    def words_without_addresses(self) -> Counter[str]:
        return words_in(unescape(_CLEAN_TAG.sub(" ", self.html)))

    def to_markdown(self) -> str:
        return self._converted().strip() + CUT_MARK * self.is_cut

    def _converted(self) -> str:
        if len(_ELEMENT.findall(self.html)) <= _MAX_CONVERTED_ELEMENTS:
            with suppress(RecursionError):
                return _Converter().convert(self.html)
        return re.sub(r"(?m)^ +$\n?", "", self._plain_text())

    def _plain_text(self) -> str:
        return unescape(_CLEAN_TAG.sub(r" \1 ", self.html))


def _before_excess_cells(text: str) -> str:
    columns = cells = done = 0
    for line in text.split("\n"):
        if _DELIMITER_ROW_OR_BLANK.fullmatch(line):
            columns = max(columns, line.count("|")) if line.strip() else 0
        cells += columns
        if cells > _MAX_CELLS:
            return text[:done]
        done += len(line) + 1
    return text


class _Converter(MarkdownConverter):
    class Options:
        heading_style, bullets = ATX, "-"
        escape_asterisks = escape_underscores = False
        keep_inline_images_in = ("td", "th", "a", "h1", "h2", "h3", "h4", "h5", "h6")

    def convert_input(self, element: Tag, text: str, parent_tags: set[str]) -> str:
        box = "[x]" if element.has_attr("checked") else "[ ]"
        return box if str(element.next_sibling).startswith(" ") else f"{box} "
