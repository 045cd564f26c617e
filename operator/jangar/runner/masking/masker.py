"""Replacing the values of a run's Secrets with `***`, in whole texts and in streams."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, Final
from urllib.parse import quote, unquote

MASK: Final = b"***"
#: Shorter values are not masked. That would garble the conversation, and the places of the masks
#: would reveal the value.
MIN_SECRET_BYTES: Final = 4
#: A single line of a secret is masked too, if it has at least this many bytes.
MIN_LINE_BYTES: Final = 8

_URL_PASSWORD: Final = re.compile(rb"://[^/\s:@]*:([^/\s]+)@")
_ESCAPE: Final = re.compile(r"(?<=\\u)[0-9a-f]{4}")
_HTML_ESCAPES: Final = {ord(character): f"\\u{ord(character):04x}" for character in "<>&"}


class Masker:
    def __init__(self, secrets: Iterable[bytes]) -> None:
        parts = {part for secret in secrets for part in (*_variants(secret), *_lines(secret))}
        self._encodings = {encoding for part in parts for encoding in _encodings(part)}
        #: The length of the longest encoding of any secret.
        self.max_secret_bytes = max(map(len, self._encodings), default=0)

    def mask(self, data: bytes) -> bytes:
        return _replace_spans(data, self.spans(data), 0, len(data))

    def text(self, text: str) -> str:
        return self.mask(text.encode(errors="replace")).decode(errors="replace")

    def value(self, value: Any) -> Any:
        """Returns a JSON value with every key, string and number in it masked."""
        match value:
            case str():
                return self.text(value)
            case dict():
                return {self.text(key): self.value(item) for key, item in value.items()}
            case list():
                return [self.value(item) for item in value]
            case bool() | None:
                return value
        return value if (masked := self.text(str(value))) == str(value) else masked

    def overwrite(self, data: bytes, min_bytes: int = 0) -> bytes:
        """Replaces each byte of a secret with `*`. The size stays, so archives stay readable."""
        result = bytearray(data)
        for start, end in self.spans(data):
            if end - start >= min_bytes:
                result[start:end] = b"*" * (end - start)
        return bytes(result)

    def spans(self, data: bytes) -> list[tuple[int, int]]:
        """Returns the start and end of each secret, in order. The spans may overlap."""
        spans = []
        for encoding in self._encodings:
            start = data.find(encoding)
            while start >= 0:
                end = start + len(encoding)
                # If the secret repeats or overlaps itself, one span covers all the repeats.
                while (
                    again := data.rfind(encoding, end - len(encoding) + 1, end + len(encoding))
                ) >= 0:
                    end = again + len(encoding)
                spans.append((start, end))
                start = data.find(encoding, end)
        return sorted(spans)

    def partial_match_start(self, data: bytes) -> int:
        """Returns the index of the longest suffix of `data` that could begin a secret."""
        earliest, view, last = len(data), memoryview(data), data[-1:]
        for encoding in self._encodings:
            if last in encoding:
                at = data.find(encoding[0], max(0, len(data) - len(encoding) + 1), earliest)
                while at >= 0 and not encoding.startswith(view[at:]):
                    at = data.find(encoding[0], at + 1, earliest)
                earliest = earliest if at < 0 else at
        return earliest


class MaskedStream:
    """Masks secrets that span several reads. It holds back only bytes that could begin one."""

    def __init__(self, masker: Masker) -> None:
        self._masker = masker
        self._held = b""
        #: This many of the held bytes belong to a secret whose mask has already been returned.
        self._covered = 0

    def feed(self, data: bytes) -> bytes:
        data = self._held + data
        return self._release(data, self._masker.partial_match_start(data))

    def flush(self) -> bytes:
        return self._release(self._held, len(self._held)) if self._held else b""

    def _release(self, data: bytes, cut: int) -> bytes:
        spans = [span for span in self._masker.spans(data) if span[0] < cut]
        released = _replace_spans(data, spans, self._covered, cut)
        self._held = data[cut:]
        self._covered = max(cut, self._covered, *(end for _, end in spans)) - cut
        return released


def _replace_spans(data: bytes, spans: list[tuple[int, int]], position: int, stop: int) -> bytes:
    kept = []
    for start, end in spans:
        if start >= position:
            kept += [data[position:start], MASK]
        position = max(position, end)
    return b"".join([*kept, data[position:stop]])


def spellings(secret: bytes) -> set[bytes]:
    """Returns the forms in which a secret may be written, without those of its single lines."""
    return {encoding for part in _variants(secret) for encoding in _encodings(part)}


def _lines(secret: bytes) -> Iterator[bytes]:
    return (line for each in secret.splitlines() if len(line := each.strip()) >= MIN_LINE_BYTES)


def _variants(secret: bytes) -> Iterator[bytes]:
    if len(whole := secret.strip()) >= MIN_SECRET_BYTES:
        yield from (whole, base64.b64encode(secret), base64.b64encode(whole))
        yield whole.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
        yield quote(whole, safe="").encode()
    if len(whole) >= MIN_LINE_BYTES:
        yield from _within_base64(whole)
    for password in _URL_PASSWORD.findall(secret):
        if len(plain := unquote(password).encode()) >= MIN_SECRET_BYTES:
            yield from (password, plain)


def _within_base64(secret: bytes) -> Iterator[bytes]:
    """Yields the secret's own characters inside a longer base64 text, such as a Basic header.

    They differ for each of the three offsets at which the secret can start.
    """
    for offset, shared in enumerate((0, 2, 3)):
        padded = bytes(offset) + secret
        yield base64.b64encode(padded)[shared : len(padded) * 4 // 3]


def _encodings(part: bytes) -> Iterator[bytes]:
    """Yields the value itself, and its escapes by common JSON encoders and in nested JSON."""
    yield part
    text = part.decode(errors="replace")
    for escaped in {json.dumps(text)[1:-1], json.dumps(text, ensure_ascii=False)[1:-1]}:
        yield escaped.encode()
        yield escaped.replace("/", "\\/").encode()
        yield escaped.translate(_HTML_ESCAPES).encode()
        yield _ESCAPE.sub(lambda digits: digits[0].upper(), escaped).encode()
        yield json.dumps(escaped, ensure_ascii=False)[1:-1].encode()
