"""A message's text as the web UI shows it, which is what people search for."""

import json
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Final

from pydantic_core import from_json, to_json

from jangar.transcripts.store.markdown_text import without_markup
from jangar.transcripts.store.storable import storable_text

#: The only `attrs` that decide how a message is shown.
DISPLAY_ATTRS: Final = ("stream", "continues")
_ASCII = bytes(range(128))
_TERMINAL_ESCAPE = re.compile(
    r"\x1b(?:\[[0-?]{0,64}[ -/]{0,4}[@-~]|\][^\x07\x1b\n]{0,2048}(?:\x07|\x1b\\)|[()][0-9A-Z])"
)
_JSON_ESCAPES = re.compile(r'\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4}(?:\\u[0-9a-fA-F]{4})*+)')
_SHORT_ESCAPES = {f"\\{letter}": json.loads(f'"\\{letter}"') for letter in '"\\/bfnrt'}
#: Characters that take no room, and those that stand for several: ligatures, the ellipsis and
#: half-width kana.
_INVISIBLE_OR_COMPOUND = re.compile(
    "([\u00ad\u200b-\u200f\u2060\ufe00-\ufe0f\ufeff])|([\u2026\ufb00-\ufb06\uff61-\uff9f])"
)
#: Composing takes time in the square of a row of accents, so a text is composed in pieces.
_PIECE = re.compile("(?s).{1,100}[\u0300-\u036f\u1160-\u11ff\u3099\u309a]{0,8}")
_LOOK_ALIKES = {
    **dict.fromkeys("\u2018\u2019\u201a\u201b\u2032\u02bc", "'"),
    **dict.fromkeys("\u201c\u201d\u201e\u201f\u2033\u00ab\u00bb", '"'),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"),
    "\u0130": "I",
}
#: These, and what Unicode has a plain form of: spaces, the micro sign, and full-width and
#: mathematical letters.
_VARIANT = re.compile(
    f"[{''.join(_LOOK_ALIKES)}\u00a0\u00b5\u2002-\u200a\u202f\u205f\u3000\uff01-\uff5e"
    "\U0001d400-\U0001d7ff]"
)


def shown_texts(content: str, kind: str, attrs: Mapping[str, Any]) -> list[str]:
    """Returns the text as it is shown and then, if that differs, as "Plain text" shows it."""
    plain = as_printed(content)
    if _may_be_markdown(plain, kind, attrs):
        shown = without_markup(plain)
    elif kind == "tool_call" and plain.startswith("{"):
        shown = as_printed(_arguments(plain))
    elif "\\" in plain and plain.startswith(('{"', '["', "[{")):
        shown = as_printed(_unescaped_json(plain))
    else:
        return [plain]
    return [plain] if shown == plain else [shown, plain]


def as_printed(text: str) -> str:
    """Removes a terminal's escapes and invisible characters, and composes letters with accents."""
    if "\x1b" in text:
        text = _TERMINAL_ESCAPE.sub("", text)
    if text.isascii():
        return text
    for invisible, compound in set(_INVISIBLE_OR_COMPOUND.findall(not_ascii(text))):
        text = text.replace(invisible or compound, _plain_form(compound))
    if unicodedata.is_normalized("NFC", text):
        return text
    return _PIECE.sub(lambda piece: unicodedata.normalize("NFC", piece[0]), text)


def as_typed(text: str) -> str:
    """Replaces each character by the one that a keyboard has for it. Offsets stay the same."""
    if not text.isascii():
        for variant in set(_VARIANT.findall(not_ascii(text))):
            text = text.replace(variant, _plain_form(variant))
    return text


def not_ascii(text: str) -> str:
    """Returns the other characters. Most texts have few, so this is quicker than a pattern."""
    return text.encode().translate(None, _ASCII).decode()


def _may_be_markdown(text: str, kind: str, attrs: Mapping[str, Any]) -> bool:
    """A `text` agent's lines look like any other message here, so both forms are searched."""
    is_printed = any(map(attrs.get, DISPLAY_ATTRS)) or text.startswith(("diff --git ", "--- "))
    return kind == "message" and not is_printed


def _arguments(call: str) -> str:
    """A call that was cut short is not JSON any more, and keeps its braces and quotes."""
    with suppress(ValueError):
        lines = (
            f"{name}: {it if isinstance(it, str) else _unescaped_json(to_json(it).decode())}"
            for name, it in from_json(call).items()
        )
        return storable_text("\n".join(lines))
    return _unescaped_json(call)


def _unescaped_json(text: str) -> str:
    return _JSON_ESCAPES.sub(_unescaped, text)


def _plain_form(character: str) -> str:
    return _LOOK_ALIKES.get(character) or unicodedata.normalize("NFKC", character)


def _unescaped(escapes: re.Match[str]) -> str:
    return _SHORT_ESCAPES.get(escapes[0]) or storable_text(json.loads(f'"{escapes[0]}"'))
