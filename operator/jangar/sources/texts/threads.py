"""Runs the work on people's and agents' texts away from the event loop."""

import asyncio
from collections.abc import Callable
from typing import Final, ParamSpec, TypeVar

from jangar.turns import Turns

P = ParamSpec("P")
T = TypeVar("T")

#: Checking a hostile text takes about 100 MB.
MAX_TEXTS_AT_ONCE: Final = 2


class TextThreads:
    """Works on two texts at a time, and on one of any namespace. Namespaces take turns."""

    def __init__(self) -> None:
        self._turns = Turns(MAX_TEXTS_AT_ONCE)

    async def run(
        self, namespace: str, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        async with self._turns.take(namespace):
            thread = asyncio.ensure_future(asyncio.to_thread(work, *args, **kwargs))
            try:
                return await asyncio.shield(thread)
            finally:
                # A thread cannot be cancelled, so its place stays taken until it has ended.
                if not thread.done():
                    await asyncio.gather(thread, return_exceptions=True)
