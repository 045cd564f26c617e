"""Postgres as the store uses it: one statement at a time, each safe to repeat.

Nothing connects until it is needed, the schema is migrated before the first statement, and every
kind of outage is a `Unavailable`.
"""

import asyncio
import logging
from collections.abc import AsyncGenerator, Mapping
from typing import Any

import psycopg
from psycopg import AsyncConnection, errors
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.rows import DictRow, TupleRow, dict_row
from psycopg_pool import AsyncConnectionPool, PoolTimeout

from jangar.comms.nats.cancellation import cancellable
from jangar.errors import Unavailable
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.errors import InvalidInput, NotConfigured
from jangar.transcripts.store.outage_log import OutageLog, describe
from jangar.transcripts.store.schema import migrate

# A link that died without a word is noticed in about 20 seconds. The URL can say otherwise.
_DEFAULTS = {
    "application_name": "jangar",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "3",
    "keepalives_count": "3",
    "tcp_user_timeout": "20000",
}
_SESSION = "SET statement_timeout = '60s'; SET jit = off; SET timezone = 'UTC'"
#: A server that has frozen keeps its connections, and does not enforce its own timeout.
ANSWER_SECONDS = 65.0
_WAIT_FOR_CONNECTION_SECONDS = 3
# Faults of the values in a statement, which no retry can mend.
_REFUSALS = (
    errors.DataError,
    errors.IntegrityError,
    errors.ProgramLimitExceeded,
    errors.StatementTooComplex,
)


class Database:
    def __init__(self, settings: MessagingSettings, connections: int) -> None:
        self.configured = settings.database_url is not None
        url = settings.database_url.get_secret_value() if settings.database_url else ""
        given = _DEFAULTS | conninfo_to_dict(url) | {"client_encoding": "UTF8"}
        self._conninfo = make_conninfo("", **given)
        self._pool: AsyncConnectionPool[AsyncConnection[TupleRow]] = AsyncConnectionPool(
            self._conninfo,
            kwargs={"autocommit": True},
            configure=_configure,
            min_size=0,
            max_size=connections,
            timeout=_WAIT_FOR_CONNECTION_SECONDS,
            # The pool's own backoff doubles for 5 minutes. The next caller retries instead.
            reconnect_timeout=1,
            open=False,
        )
        self._outage = OutageLog("postgres")
        self._checking = asyncio.Lock()
        self._checked = False

    async def open(self) -> None:
        if self.configured:
            # The pool warns of each failed connection; the outage is logged here, once.
            logging.getLogger("psycopg.pool").setLevel(logging.ERROR)
            await self._pool.open()

    async def close(self) -> None:
        await self._pool.close(timeout=1)

    def require_configured(self) -> None:
        if not self.configured:
            raise NotConfigured("no conversation is kept: JANGAR_DATABASE_URL is not set")

    async def fetch(
        self, statement: str, values: Mapping[str, Any] | None = None, *, one_plan: bool = False
    ) -> list[DictRow]:
        """Run and commit one statement, and return its rows.

        It is planned for these values, unless `one_plan` says that the same plan suits any.
        """
        self.require_configured()
        try:
            try:
                rows = await self._run(statement, values, one_plan)
            except psycopg.OperationalError as error:
                if isinstance(error, (*_REFUSALS, errors.QueryCanceled)) or not self._checked:
                    raise
                # After a restart, every idle connection is dead while the server is well.
                self._checked = False
                await self._pool.drain()
                rows = await self._run(statement, values, one_plan)
        except _REFUSALS as error:
            raise InvalidInput(f"Postgres refused it: {describe(error)}") from None
        except psycopg.Error as error:
            self._checked = False
            raise self._unavailable(describe(error)) from None
        self._outage.recovered()
        return rows

    async def notifications(self, channel: str) -> AsyncGenerator[str]:
        """Each NOTIFY's payload. An empty one comes first, as something may have been missed."""
        try:
            async with await self._connect() as connection:
                await connection.execute(f"LISTEN {channel}")
                yield ""
                async for notice in connection.notifies():
                    yield notice.payload
        except psycopg.Error as error:
            raise self._unavailable(describe(error)) from None

    @cancellable
    async def _run(
        self, statement: str, values: Mapping[str, Any] | None, one_plan: bool
    ) -> list[DictRow]:
        if not self._checked:
            await self._check()
        try:
            async with self._pool.connection() as connection, asyncio.timeout(ANSWER_SECONDS):
                cursor = connection.cursor(row_factory=dict_row)
                await cursor.execute(statement, values, prepare=one_plan)
                return await cursor.fetchall() if cursor.rownumber is not None else []
        except PoolTimeout:
            self._checked = False
            raise self._unavailable("no connection is free") from None
        except TimeoutError:
            self._checked = False
            raise self._unavailable(f"no answer in {ANSWER_SECONDS:g} s") from None

    async def _check(self) -> None:
        """Connect outside the pool, which would hide the cause of a failure, and migrate."""
        try:
            async with asyncio.timeout(_WAIT_FOR_CONNECTION_SECONDS):
                await self._checking.acquire()
        except TimeoutError:
            raise self._unavailable("still connecting or migrating") from None
        try:
            if not self._checked:
                async with await self._connect() as connection:
                    await migrate(connection)
                self._checked = True
        except Unavailable as error:
            raise self._unavailable(str(error)) from None
        finally:
            self._checking.release()

    async def _connect(self) -> AsyncConnection[TupleRow]:
        return await AsyncConnection.connect(self._conninfo, autocommit=True)

    def _unavailable(self, cause: str) -> Unavailable:
        self._outage.failed(cause)
        return Unavailable(f"Postgres is unavailable: {cause}")


async def _configure(connection: AsyncConnection[TupleRow]) -> None:
    await connection.execute(_SESSION)
