"""A Postgres connection pool that runs one statement at a time. Each must be safe to repeat.

It connects only when needed, migrates the schema before the first statement, and raises
`Unavailable` for every kind of outage.
"""

import asyncio
import logging
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import psycopg
from psycopg import AsyncConnection, errors
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.rows import DictRow, TupleRow, dict_row
from psycopg_pool import AsyncConnectionPool, PoolTimeout

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.nats.cancellation import cancellable
from jangar.errors import Unavailable
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.errors import InvalidInput, NotConfigured
from jangar.transcripts.store.outage_log import OutageLog, describe
from jangar.transcripts.store.schema import migrate
from jangar.turns import Turns, current_owner

# With these, a connection that died silently is noticed in about 20 seconds. The URL can override
# them.
_CONNECTION_DEFAULTS = {
    "application_name": "jangar",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "3",
    "keepalives_count": "3",
    "tcp_user_timeout": "20000",
}
_SESSION_SETTINGS = "SET statement_timeout = '60s'; SET jit = off; SET timezone = 'UTC'"
#: A client-side timeout, because a frozen server keeps its connections open and does not enforce
#: statement_timeout.
RESPONSE_TIMEOUT_SECONDS = 65.0
_WAIT_FOR_CONNECTION_SECONDS = 3
_WAIT_FOR_TURN_SECONDS = 15
# Errors caused by the values in a statement, which a retry cannot fix.
_DATA_ERRORS = (
    errors.DataError,
    errors.IntegrityError,
    errors.ProgramLimitExceeded,
    errors.StatementTooComplex,
)
_SCHEMA_ERRORS = (
    errors.InvalidSchemaName,
    errors.UndefinedTable,
    errors.UndefinedColumn,
    errors.UndefinedFunction,
)


class Database:
    def __init__(
        self, settings: MessagingSettings, connections: int, clock: Clock = SYSTEM_CLOCK
    ) -> None:
        self.configured = settings.database_url is not None
        url = settings.database_url.get_secret_value() if settings.database_url else ""
        given = _CONNECTION_DEFAULTS | conninfo_to_dict(url) | {"client_encoding": "UTF8"}
        self._conninfo = make_conninfo("", **given)
        self._pool: AsyncConnectionPool[AsyncConnection[TupleRow]] = AsyncConnectionPool(
            self._conninfo,
            kwargs={"autocommit": True},
            configure=_configure,
            min_size=0,
            max_size=connections,
            timeout=_WAIT_FOR_CONNECTION_SECONDS,
            # The pool would keep retrying with backoff for 5 minutes. Here the next caller retries
            # instead.
            reconnect_timeout=1,
            open=False,
        )
        # One connection stays free for the work that no request owns, such as the live feed's.
        self._turns = Turns(connections - 1, each=max(1, connections // 4))
        self._outage = OutageLog("postgres", clock)
        self._migration_lock = asyncio.Lock()
        self._is_ready = False

    async def open(self) -> None:
        if self.configured:
            # The pool would warn of each failed connection, but `OutageLog` logs the outage once.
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
        """Runs and commits one statement, and returns its rows.

        Postgres plans it for these values. With `one_plan` it is prepared instead, which suits a
        statement whose best plan does not depend on the values.
        """
        self.require_configured()
        if (owner := current_owner.get()) is None:
            return await self._fetch(statement, values, one_plan)
        async with AsyncExitStack() as turn:
            try:
                async with asyncio.timeout(_WAIT_FOR_TURN_SECONDS):
                    await turn.enter_async_context(self._turns.take(owner))
            except TimeoutError:
                raise Unavailable(
                    f"Postgres is unavailable: no connection is free for {owner}"
                ) from None
            return await self._fetch(statement, values, one_plan)

    async def _fetch(
        self, statement: str, values: Mapping[str, Any] | None, one_plan: bool
    ) -> list[DictRow]:
        try:
            try:
                rows = await self._run(statement, values, one_plan)
            except (psycopg.OperationalError, *_SCHEMA_ERRORS) as error:
                if isinstance(error, (*_DATA_ERRORS, errors.QueryCanceled)) or not self._is_ready:
                    raise
                # After a restart of Postgres, every idle connection is dead although the server is
                # healthy. After a restore, the schema may need to be migrated again.
                self._is_ready = False
                await self._pool.drain()
                rows = await self._run(statement, values, one_plan)
        except _DATA_ERRORS as error:
            raise InvalidInput(f"Postgres refused it: {describe(error)}") from None
        except psycopg.Error as error:
            self._is_ready = False
            raise self._unavailable(describe(error)) from None
        self._outage.recovered()
        return rows

    async def notifications(self, channel: str) -> AsyncGenerator[str]:
        """Yields the payload of each NOTIFY on the channel.

        It first yields an empty payload, because notifications may have been missed before LISTEN.
        """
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
        if not self._is_ready:
            await self._connect_and_migrate()
        try:
            async with self._borrow() as connection, asyncio.timeout(RESPONSE_TIMEOUT_SECONDS):
                cursor = connection.cursor(row_factory=dict_row)
                await cursor.execute(statement, values, prepare=one_plan)
                return await cursor.fetchall() if cursor.rownumber is not None else []
        except PoolTimeout:
            self._is_ready = False
            raise self._unavailable("no connection is free") from None
        except TimeoutError:
            self._is_ready = False
            raise self._unavailable(f"no answer in {RESPONSE_TIMEOUT_SECONDS:g} s") from None

    @asynccontextmanager
    async def _borrow(self) -> AsyncIterator[AsyncConnection[TupleRow]]:
        """The pool loses a connection for good if the task that returns it is cancelled."""
        connection = await self._pool.getconn()
        try:
            yield connection
        finally:
            await asyncio.shield(self._pool.putconn(connection))

    async def _connect_and_migrate(self) -> None:
        """Migrates on a connection outside the pool, which would hide why connecting failed."""
        try:
            async with asyncio.timeout(_WAIT_FOR_CONNECTION_SECONDS):
                await self._migration_lock.acquire()
        except TimeoutError:
            raise self._unavailable("still connecting or migrating") from None
        try:
            if not self._is_ready:
                async with await self._connect() as connection:
                    await migrate(connection)
                self._is_ready = True
        except Unavailable as error:
            raise self._unavailable(str(error)) from None
        finally:
            self._migration_lock.release()

    async def _connect(self) -> AsyncConnection[TupleRow]:
        return await AsyncConnection.connect(self._conninfo, autocommit=True)

    def _unavailable(self, cause: str) -> Unavailable:
        self._outage.failed(cause)
        return Unavailable(f"Postgres is unavailable: {cause}")


async def _configure(connection: AsyncConnection[TupleRow]) -> None:
    await connection.execute(_SESSION_SETTINGS)
