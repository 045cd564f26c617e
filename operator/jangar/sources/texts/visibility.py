"""Leaves out of people's Markdown what a reader of its page does not see.

The author's own text tells an agent more than its rendering does, so the usual hiding places are
removed from it. If its words then differ from the page's, the agent gets the page's text instead.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import Final

from jangar.sources.texts.markdown import CODE_SPAN, blocks_of
from jangar.sources.texts.page import HTML_NAMES, RenderedPage, printable, words_in

#: One that is never closed hides all that follows it.
_COMMENT: Final = r"<!--.*?(?:-->|\Z)"
_ATTRIBUTE: Final = r"""\s++[-\w:.]++(?:\s*+=\s*+(?:"[^"]*+"|'[^']*+'|[^\s"'<>]++))?+"""
_TAG: Final = rf"<(?P<tag>/?[A-Za-z][-\w]{{0,40}})(?P<attributes>(?:{_ATTRIBUTE})++)\s*/?>"
_TITLE: Final = r"""\s++(?:"[^"]*+"|'[^']*+'|\([^()]*+\))\s*+"""
_LINK: Final = rf"(?P<alt>!\[[^\[\]]*+\](?=\())|(?P<target>(?<=\])\([^()\s]*+){_TITLE}\)"
_UNSEEN: Final = re.compile("|".join((CODE_SPAN, _COMMENT, _TAG, _LINK)), re.DOTALL)
_HIDDEN_IN_HTML: Final = re.compile(f"{_COMMENT}|{_TAG}", re.DOTALL)
_ADDRESS: Final = re.compile(r"""\b(?:src|href)\s*=\s*["']?[^\s"']+["']?""")
_WEB_DEFINITION: Final = re.compile(r"\s*\[[^\]]{1,100}\]:\s*https?://\S+")
_IMAGE: Final = re.compile(
    r"""!\[\]\(([^()\s]{1,2000})\)|<img\s[^<>]*?\bsrc\s*=\s*["']?([^\s"'<>]{1,2000})"""
)
#: A name in the markup: of a tag, a fence's language or an emoji, or the number of a list's item.
_NAME: Final = re.compile(r"(?:</?|``` ?|~~~ ?)[-\w]+|:\w+:|^[-*> \t]*+\d+[.)]", re.MULTILINE)
#: The names that a page lacks may have this many characters in all, so that `List<String>` stays.
_MAX_NAME_CHARS: Final = 60
#: What a later definition can turn into an image or a link, and what its own paragraph can close.
_OPEN_REFERENCE: Final = re.compile(r"!\[(?![^\[\]]*+\]\()|\]\[")
_OPEN_MARKUP: Final = re.compile(r"<[A-Za-z/!?]|!\[|\][(\[:]")


def visible(text: str, html: str | None = None) -> str:
    """`html` is the tracker's rendering of the text. Without it, GitHub's is assumed."""
    text = re.sub("\r\n?", "\n", text)
    page = RenderedPage.of_markdown(text) if html is None else RenderedPage.of_html(html)
    trimmed = _without_known_hiding_places(printable(text))
    is_whole = (words_in(text) & page.words_without_addresses) <= words_in(trimmed)
    return trimmed if is_whole and _is_shown(trimmed, page) else page.to_markdown()


def before_open_markup(start: str) -> str:
    """Shorten the start of a text, so that it has nothing that the text's lost end could hide."""
    start, done = re.sub("\r\n?", "\n", start), 0
    last = len(start.rstrip())
    for kind, part in blocks_of(start):
        pattern = _OPEN_REFERENCE if done + len(part) < last else _OPEN_MARKUP
        if kind != "code" and (found := pattern.search(part)):
            return start[: done + found.start()]
        done += len(part)
    return start


def images_in(visible_text: str) -> list[str]:
    """Return the addresses of the images in a text that `visible` has returned."""
    return list(dict.fromkeys(one or other for one, other in _IMAGE.findall(visible_text)))


def _without_known_hiding_places(text: str) -> str:
    if not re.search(r"<|\]:|\]\(|!\[", text):
        return text
    filters: dict[str, Callable[[str], str]] = {
        "prose": lambda part: _UNSEEN.sub(_seen_part, part),
        "html_block": lambda part: _HIDDEN_IN_HTML.sub(_seen_part, part),
        "definition": lambda part: f"{link[0]}\n" if (link := _WEB_DEFINITION.match(part)) else "",
    }
    return "".join(filters.get(kind, str)(part) for kind, part in blocks_of(text))


def _seen_part(match: re.Match[str]) -> str:
    parts = match.groupdict()
    if tag := parts["tag"]:
        return f"<{' '.join([tag, *_ADDRESS.findall(parts['attributes'])])}>"
    if target := parts.get("target"):
        return f"{target})"
    return "![]" if parts.get("alt") else parts.get("code") or ""


def _is_shown(text: str, page: RenderedPage) -> bool:
    extra = words_in(text) - page.words
    lacking = Counter({word: count for word, count in extra.items() if word not in HTML_NAMES})
    names = words_in(" ".join(_NAME.findall(text)))
    return lacking <= names and sum(len(w) for w in lacking if not w.isdigit()) <= _MAX_NAME_CHARS
