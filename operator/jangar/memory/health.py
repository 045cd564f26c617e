"""Connects to a Memory's store, and checks that it responds.

A driver's error can quote the address that it was given, including the password. So no driver's
message is passed on: each is replaced by a fixed text.
"""

import asyncio
import os
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Any, Final
from urllib.parse import unquote, urlsplit

import aiohttp
import psycopg
from psycopg.conninfo import conninfo_to_dict

from jangar import outbound
from jangar.errors import JangarError, Unavailable

TIMEOUT_SECONDS: Final = 5

#: Only these parameters are passed on. Others could point libpq at the operator's own files and
#: credentials.
_ALLOWED_POSTGRES_PARAMETERS: Final = frozenset(
    {"dbname", "user", "password", "sslmode", "options"}
)
_POSTGRES_FAILURES: Final = {
    "permission denied": "its user may not create or use the table jangar_memories",
    "password": "the user or password was refused",
    "pg_hba": "the server does not accept this user from here",
    "does not exist": "the database or the role does not exist",
    "refused": "the connection was refused",
    "ssl": "TLS failed",
}


class BadAddress(JangarError):
    pass


async def check_health(type: str, address: str, timeout: float = TIMEOUT_SECONDS) -> list[str]:
    """Connects to the store, and returns its capabilities, such as Postgres extensions."""
    probe = {"postgres": _check_postgres, "redis": _check_redis}.get(type, _check_http)
    async with translating_errors(type, timeout):
        return await probe(address.strip())


@asynccontextmanager
async def translating_errors(type: str, timeout: float = TIMEOUT_SECONDS) -> AsyncIterator[None]:
    """Limits the time spent on a store, and turns its errors into `Unavailable` or `BadAddress`."""
    try:
        async with asyncio.timeout(timeout):
            yield
    except outbound.AddressRefused as error:
        raise BadAddress(str(error)) from None
    except TimeoutError:
        raise Unavailable(f"no answer within {timeout:g} s") from None
    except (OSError, aiohttp.ClientError) as error:
        raise Unavailable(_describe_network_error(getattr(error, "os_error", error))) from None
    except ValueError:
        raise BadAddress(f"it is not the URL of a {type} store") from None


async def _check_postgres(address: str) -> list[str]:
    async with connect_postgres(address) as connection:
        await connection.execute("SELECT 1")
        found = await connection.execute("SELECT extname FROM pg_extension ORDER BY 1 LIMIT 200")
        return [name for (name,) in await found.fetchall()]


@asynccontextmanager
async def connect_postgres(address: str) -> AsyncIterator[psycopg.AsyncConnection[Any]]:
    """Connects to an address that passed the outbound check, without the operator's credentials."""
    try:
        given = {key: str(value) for key, value in conninfo_to_dict(address).items()}
    except psycopg.Error:
        raise ValueError from None
    hosts = given.get("host", "").split(",")
    if any(not host or host.startswith(("/", "@")) for host in hosts):
        raise BadAddress("it names no host: write postgresql://user:password@host/database")
    ports = given.get("port", "").split(",")
    targets = [
        (host, resolved, port or "5432")
        for host, port in zip(hosts, ports * len(hosts) if len(ports) == 1 else ports, strict=True)
        for resolved in await outbound.resolve(host)
    ]
    parameters = {key: given[key] for key in _ALLOWED_POSTGRES_PARAMETERS & given.keys()}
    for key, column in zip(("host", "hostaddr", "port"), zip(*targets, strict=True), strict=True):
        parameters[key] = ",".join(column)
    # With no password at all, libpq would offer the operator's own from PGPASSWORD or a file.
    parameters["password"] = parameters.get("password") or "none"
    conninfo = psycopg.conninfo.make_conninfo("", sslcertmode="disable", **parameters)
    try:
        async with await psycopg.AsyncConnection.connect(conninfo, autocommit=True) as connection:
            yield connection
    except psycopg.Error as error:
        error_text = str(error).lower()
        causes = (cause for marker, cause in _POSTGRES_FAILURES.items() if marker in error_text)
        raise Unavailable(next(causes, "the connection failed")) from None


async def _check_redis(address: str) -> list[str]:
    url = urlsplit(address)
    if url.scheme not in ("redis", "rediss") or not url.hostname:
        raise ValueError
    reader, writer = await _connect(url.hostname, url.port or 6379, tls=url.scheme == "rediss")

    async def send_command(*arguments: str) -> bytes:
        parts = [word.encode() for word in arguments]
        writer.write(b"*%d\r\n" % len(parts))
        writer.writelines(b"$%d\r\n%s\r\n" % (len(part), part) for part in parts)
        return (await reader.readline()).strip()

    with closing(writer):
        if url.password:
            user = [unquote(url.username)] if url.username else []
            if await send_command("AUTH", *user, unquote(url.password)) != b"+OK":
                raise Unavailable("the user or password was refused")
        reply = await send_command("PING")
    if reply != b"+PONG":
        needs_password = reply.startswith(b"-NOAUTH")
        raise Unavailable("it asks for a password" if needs_password else "it did not answer PING")
    return []


async def _connect(
    host: str, port: int, *, tls: bool
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    failure = OSError()
    for address in await outbound.resolve(host):
        try:
            return await asyncio.open_connection(
                address, port, ssl=tls, server_hostname=host if tls else None
            )
        except OSError as error:
            failure = error
    raise failure


async def _check_http(address: str) -> list[str]:
    if urlsplit(address).scheme not in ("http", "https") or not urlsplit(address).hostname:
        raise ValueError
    async with (
        outbound.guarded_session() as session,
        session.get(address, allow_redirects=False) as response,
    ):
        # A 401 or 403 means that the store is up and needs a key that only the agent has.
        if response.status >= 400 and response.status not in (401, 403):
            raise Unavailable(f"it answered HTTP {response.status}")
    return []


def _describe_network_error(error: BaseException) -> str:
    if isinstance(error, socket.gaierror):
        return "its host name does not resolve"
    if isinstance(error, ssl.SSLError | ssl.CertificateError):
        return "TLS failed"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return "the connection failed"
