"""Applies each numbered SQL file in `migrations/` once, even if replicas start together."""

from importlib import resources

from psycopg import AsyncConnection
from psycopg.rows import TupleRow

from jangar.errors import Unavailable

_OLDEST_SERVER = 14
_CREATE_MIGRATIONS_TABLE = """
    CREATE TABLE workflow_comms.migrations (
        name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now()
    )
"""


async def migrate(connection: AsyncConnection[TupleRow]) -> None:
    """Brings the schema up to date. If it already is, this needs no CREATE privilege."""
    encoding = connection.info.parameter_status("server_encoding")
    if encoding != "UTF8":
        raise Unavailable(f"the database's encoding is {encoding}: create it with UTF8")
    if connection.info.server_version < _OLDEST_SERVER * 10_000:
        raise Unavailable(f"the server is older than PostgreSQL {_OLDEST_SERVER}: upgrade it")
    folder = resources.files(__package__) / "migrations"
    async with connection.transaction():
        await connection.execute("SET LOCAL statement_timeout = 0")
        await connection.execute("SET LOCAL idle_in_transaction_session_timeout = '30s'")
        await connection.execute("SELECT pg_advisory_xact_lock(hashtext('workflow_comms'), 1)")
        applied = await _applied_migrations(connection)
        for file in sorted(folder.iterdir(), key=lambda file: file.name):
            if file.name.endswith(".sql") and file.name not in applied:
                await connection.execute(file.read_bytes())
                await connection.execute(
                    "INSERT INTO workflow_comms.migrations (name) VALUES (%s)", [file.name]
                )


async def _applied_migrations(connection: AsyncConnection[TupleRow]) -> set[str]:
    # Query the catalog tables directly, because Postgres's catalog caches may not yet show another
    # replica's commit.
    found = await connection.execute(
        "SELECT c.oid FROM pg_namespace n LEFT JOIN pg_class c"
        " ON c.relnamespace = n.oid AND c.relname = 'migrations' WHERE nspname = 'workflow_comms'"
    )
    schema = await found.fetchone()
    if schema is None:
        await connection.execute("CREATE SCHEMA workflow_comms")
    if schema is None or schema[0] is None:
        await connection.execute(_CREATE_MIGRATIONS_TABLE)
    rows = await connection.execute("SELECT name FROM workflow_comms.migrations")
    return {name async for (name,) in rows}
