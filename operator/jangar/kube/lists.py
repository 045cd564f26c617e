"""Parses a page of a list one item at a time.

An object of 1 MB can take thirty times that once it is parsed, so a page is never parsed at once.
"""

import asyncio
import json
import re
from collections.abc import Callable, Iterator
from typing import Any, Final, TypeVar

from jangar.kube.kinds import Json

T = TypeVar("T")

#: A page of the largest objects is 75 MB of text.
PAGE_SIZE: Final = 50
#: Other tasks get the event loop after this much of a page.
_PAUSE_AFTER_BYTES: Final = 256 * 1024

_DECODER: Final = json.JSONDecoder()
_SEPARATOR: Final = re.compile(r"\s*[,:]?\s*")


class Page:
    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        #: The page's other fields, such as `metadata`. They are complete after `reduce`.
        self.fields: Json = {}

    async def reduce(self, reduce: Callable[[Json], T]) -> list[T]:
        """Return what `reduce` makes of each item. Raises `JSONDecodeError`."""
        reduced, paused_at = [], 0
        for item in self._items():
            reduced.append(reduce(item))
            if self._at - paused_at > _PAUSE_AFTER_BYTES:
                paused_at = self._at
                await asyncio.sleep(0)
        return reduced

    def _items(self) -> Iterator[Json]:
        if not self._takes("{"):
            raise json.JSONDecodeError("Expecting an object", self._text, self._at)
        while not self._takes("}"):
            name = self._value()
            if name == "items" and self._takes("["):
                while not self._takes("]"):
                    yield self._value()
            else:
                self.fields[name] = self._value()

    def _takes(self, bracket: str) -> bool:
        self._skip_separator()
        is_next = self._text.startswith(bracket, self._at)
        self._at += is_next
        return is_next

    def _value(self) -> Any:
        self._skip_separator()
        value, self._at = _DECODER.raw_decode(self._text, self._at)
        return value

    def _skip_separator(self) -> None:
        separator = _SEPARATOR.match(self._text, self._at)
        assert separator
        self._at = separator.end()
