"""Sanitizes text and JSON so that Postgres accepts them, changing as little as possible."""

import json
import math
import re

from pydantic import JsonValue

MAX_DEPTH = 32
_INVALID_CHARACTERS = re.compile("[\x00\ud800-\udfff]")


def storable_text(text: str) -> str:
    """Replaces NUL and lone surrogates with U+FFFD."""
    if text.isascii() and "\0" not in text:
        return text
    return _INVALID_CHARACTERS.sub("\ufffd", text)


def storable_json(value: JsonValue, depth: int = MAX_DEPTH) -> JsonValue:
    """Sanitizes every string. NaN, infinities and values nested too deeply become strings."""
    if isinstance(value, str):
        return storable_text(value)
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if not isinstance(value, dict | list):
        return value
    if depth == 0:
        return to_text(value)
    if isinstance(value, list):
        return [storable_json(item, depth - 1) for item in value]
    return {storable_text(key): storable_json(item, depth - 1) for key, item in value.items()}


def to_text(value: JsonValue) -> str:
    """Returns a string sanitized, and any other value as sanitized JSON."""
    return storable_text(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
