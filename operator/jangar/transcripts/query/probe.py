"""Finds out within seconds whether Postgres answers. A query waits a minute for a frozen server."""

import asyncio
from contextvars import Context
from typing import Final

from jangar.errors import Unavailable
from jangar.transcripts.store.database import Database

#: A server that takes longer to answer the simplest query counts as down.
ANSWER_SECONDS: Final = 4.0


class DatabaseProbe:
    """All callers share one query, so a frozen server ties up one connection however many ask."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._query: asyncio.Task[bool] | None = None

    async def close(self) -> None:
        if self._query:
            self._query.cancel()
            await asyncio.wait([self._query])

    async def is_down(self) -> bool:
        """Returns False if no database is configured."""
        if not self._database.configured:
            return False
        if self._query is None or self._query.done():
            # In a context of its own, the query does not wait behind those of the caller's team.
            self._query = asyncio.create_task(self._is_answered(), context=Context())
        done, _ = await asyncio.wait([self._query], timeout=ANSWER_SECONDS)
        return not (done and done.pop().result())

    async def _is_answered(self) -> bool:
        try:
            await self._database.fetch("SELECT 1")
        except Unavailable:
            return False
        return True
