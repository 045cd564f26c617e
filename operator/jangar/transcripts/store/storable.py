"""Makes any text and any JSON into what Postgres accepts, changing as little as can be."""

import json
import math
import re

from pydantic import JsonValue

MAX_DEPTH = 32
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def storable_text(text: str) -> str:
    """NUL and lone surrogates become U+FFFD."""
    if text.isascii() and "\0" not in text:
        return text
    return _UNSTORABLE.sub("\ufffd", text)


def storable_json(value: JsonValue, depth: int = MAX_DEPTH) -> JsonValue:
    """NaN and the infinities become strings, as does whatever is nested too deep."""
    if isinstance(value, str):
        return storable_text(value)
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if not isinstance(value, dict | list):
        return value
    if depth == 0:
        return as_text(value)
    if isinstance(value, list):
        return [storable_json(item, depth - 1) for item in value]
    return {storable_text(key): storable_json(item, depth - 1) for key, item in value.items()}


def as_text(value: JsonValue) -> str:
    """A string as it is, and anything else as JSON."""
    return storable_text(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
