"""Shares a few places for costly work fairly between those who ask for them."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from contextvars import ContextVar
from typing import Final

#: For whom the current task works, if it serves a request.
current_owner: Final[ContextVar[str | None]] = ContextVar("owner", default=None)


class Turns:
    """Lets `places` holders in at once, of which one owner has at most `each`.

    The owners that wait are served in rotation, however many requests each has waiting.
    """

    def __init__(self, places: int, each: int = 1) -> None:
        self._free = places
        self._each = each
        self._held = Counter[str]()
        #: The next owner to be served comes first.
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    @asynccontextmanager
    async def take(self, owner: str) -> AsyncIterator[None]:
        turn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(owner, deque()).append(turn)
        self._admit()
        try:
            # The future must be done only if the place was given, so it is never cancelled.
            await (turn if turn.done() else asyncio.shield(turn))
            yield
        finally:
            if turn.done():
                self._release(owner)
            else:
                self._waiting[owner].remove(turn)
                if not self._waiting[owner]:
                    del self._waiting[owner]

    def _release(self, owner: str) -> None:
        self._free += 1
        self._held[owner] -= 1
        if not self._held[owner]:
            del self._held[owner]
        if owner in self._waiting:
            self._waiting[owner] = self._waiting.pop(owner)
        self._admit()

    def _admit(self) -> None:
        while self._free:
            owner = next((each for each in self._waiting if self._held[each] < self._each), None)
            if owner is None:
                return
            queue = self._waiting.pop(owner)
            queue.popleft().set_result(None)
            if queue:
                self._waiting[owner] = queue
            self._free -= 1
            self._held[owner] += 1
