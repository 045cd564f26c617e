"""Connects to NATS, and translates the client's errors into bus errors."""

import asyncio
import re
import ssl
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Final, Self

import nats.errors
from nats.aio.client import Client, RawCredentials
from nats.aio.subscription import Subscription as Interest
from nats.js.errors import APIError

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.auth.creds import REPLIES, Creds
from jangar.comms.bus import (
    BusError,
    BusRefused,
    BusUnavailable,
    CredentialsRefused,
    Denied,
)
from jangar.comms.nats.cancellation import cancellable
from jangar.comms.nats.relay import relayed

CONNECT_SECONDS: Final = 2
ACK_SECONDS: Final = 3.0
CONNECTION_LOST: Final = "the connection to NATS was lost"

_DENIED: Final = re.compile(r'permissions violation for publish to "(.*?)"')


@dataclass(frozen=True, slots=True)
class NatsOptions:
    #: One URL, or several with commas between them. It may hold a password.
    url: str = field(repr=False)
    creds: Path | None = None
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    #: Defaults to the prefix that the credentials allow.
    inbox_prefix: str | None = None

    @classmethod
    def from_env(cls, env: Mapping[str, str]) -> Self:
        creds, ca, cert, key = (
            Path(env[name]) if env.get(name) else None
            for name in ("NATS_CREDS", "NATS_CA", "NATS_CERT", "NATS_KEY")
        )
        return cls(env["NATS_URL"], creds, ca, cert, key, env.get("NATS_INBOX_PREFIX"))


class NatsConnection(Client):
    """A nats-py client that checks its own permissions and has listeners for errors and closing.

    A publish or subscribe that the credentials do not allow raises `Denied` at once, where the
    server would only stay silent. A subject that they allow only through the operator's relay is
    sent to the relay.
    """

    connect = cancellable(Client.connect)
    request = cancellable(Client.request)
    flush = cancellable(Client.flush)
    _flush_pending = cancellable(Client._flush_pending)

    def __init__(self) -> None:
        super().__init__()
        self.creds: Creds | None = None
        #: Called with each error that the server or the library reports outside any call.
        self.error_listeners: list[Callable[[Exception], None]] = []
        #: Called when the connection closes, for whatever reason.
        self.close_listeners: list[Callable[[], Awaitable[None]]] = []
        self._has_closed = asyncio.Event()

    async def wait_until_closed(self) -> None:
        await self._has_closed.wait()

    async def _notify_closed(self) -> None:
        self._has_closed.set()
        for listener in self.close_listeners:
            await listener()

    async def publish(self, subject: str, *args: Any, **kwargs: Any) -> None:
        if self.creds and not self.creds.may("pub", subject):
            if not self.creds.may("pub", relayed(subject)):
                raise denial(subject)
            subject = relayed(subject)
        await super().publish(subject, *args, **kwargs)

    async def subscribe(self, subject: str, *args: Any, **kwargs: Any) -> Interest:
        if self.creds and not self.creds.may("sub", subject):
            raise Denied(f"these credentials may not listen to {subject}")
        interest = await super().subscribe(subject, *args, **kwargs)
        interest.next_msg = cancellable(interest.next_msg)  # type: ignore[method-assign]
        return interest

    async def _send_ping(self, future: asyncio.Future[Any] | None = None) -> None:
        """Send the buffered commands first, so that the answer to a `flush` confirms them.

        nats-py writes its ping ahead of them.
        """
        if self._transport and self._pending and self.is_connected:
            self._transport.writelines(self._pending)
            self._pending, self._pending_data_size = [], 0
        await super()._send_ping(future)


async def connect(
    options: NatsOptions,
    *,
    name: str,
    reconnect: bool = True,
    clock: Clock = SYSTEM_CLOCK,
) -> NatsConnection:
    """Tries each server briefly, and raises `Unavailable` with the cause if it cannot connect.

    With `reconnect`, the client then keeps reconnecting forever. A fatal error from the server
    still closes it, so connect again if `is_closed`. A dead connection is detected within 15 s.
    """
    client = NatsConnection()
    causes: list[Exception] = []

    async def report(error: Exception) -> None:
        # Keep an authorization error as the cause. A later error, such as the reset when NATS
        # closes the connection or another server being down, must not replace it.
        if not any(map(_is_authorization_error, causes)):
            causes[:] = [error]
        for listener in client.error_listeners:
            listener(error)

    servers = [url.strip() for url in options.url.split(",") if url.strip()]
    try:
        client.creds, credentials = _read_creds(options.creds)
        allowed_prefix = client.creds.inbox_prefix if client.creds else REPLIES
        await client.connect(
            servers,
            name=name,
            error_cb=report,
            closed_cb=client._notify_closed,
            tls=_tls(options),
            user_credentials=credentials,
            inbox_prefix=options.inbox_prefix or allowed_prefix,
            connect_timeout=CONNECT_SECONDS,
            # These also apply to the first connect, so their real values are set afterwards.
            allow_reconnect=reconnect or len(servers) > 1,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            ping_interval=5,
            max_outstanding_pings=2,
            flush_timeout=ACK_SECONDS,
        )
    except BaseException as error:
        await disconnect(client)
        if not isinstance(error, OSError | ValueError | nats.errors.Error):
            raise
        cause = causes[0] if causes and isinstance(error, nats.errors.NoServersError) else error
        where = ", ".join(server.rpartition("@")[2] for server in servers)
        raise _connect_error(where, cause, client.creds, clock.now()) from error
    client.options.update(
        allow_reconnect=reconnect, max_reconnect_attempts=-1, reconnect_time_wait=0.5
    )
    return client


@cancellable
async def disconnect(client: Client) -> None:
    """Closes without raising, and without waiting long for a server that has stopped reading."""
    with suppress(OSError, nats.errors.Error):
        await asyncio.wait_for(client.close(), 0.5)  # noqa: TID251


@contextmanager
def bus_errors(doing: str) -> Iterator[None]:
    """Turns the client's errors into `BusRefused` and `Unavailable`."""
    try:
        yield
    except APIError as error:
        cause = error.description or "nobody answers for JetStream, or no operator relays to it"
        raise api_error(error.code, f"cannot {doing}: {cause}") from error
    except nats.errors.MaxPayloadError as error:
        raise BusRefused(f"cannot {doing}: {_describe(error)}") from error
    except (OSError, nats.errors.Error) as error:
        raise BusUnavailable(f"cannot {doing}: {_describe(error)}") from error


def denied_subject(error: Exception | None) -> str | None:
    """If `error` reports a denied publish, returns its subject in lower case."""
    denied = _DENIED.search(str(error).lower())
    return denied[1] if denied else None


def api_error(code: int | None, text: str) -> BusError:
    # A full or busy stream answers 429 or 503, and will take the same message later.
    return BusRefused(text) if code in (400, 403, 413) else BusUnavailable(text)


def denial(subject: str) -> Denied:
    return Denied(f"these credentials may not publish to {subject}")


def _is_authorization_error(cause: BaseException) -> bool:
    return "authorization violation" in str(cause).lower()


def _connect_error(
    where: str, cause: BaseException, creds: Creds | None, now: datetime
) -> BusUnavailable:
    if not _is_authorization_error(cause):
        return BusUnavailable(f"cannot connect to NATS at {where}: {_describe(cause)}")
    end = creds and creds.expires_at
    has_expired = end and end <= now
    why = f"they expired at {end:%Y-%m-%dT%H:%M:%SZ}" if has_expired else _describe(cause)
    return CredentialsRefused(f"NATS at {where} refused the credentials: {why}")


def _describe(error: BaseException) -> str:
    return str(error).removeprefix("nats: ") or "no answer in time"


def _tls(options: NatsOptions) -> ssl.SSLContext | None:
    if not (options.ca or options.cert):
        return None
    try:
        context = ssl.create_default_context(cafile=options.ca)
        if options.cert:
            context.load_cert_chain(options.cert, options.key)
    except OSError as error:
        files = ", ".join(str(path) for path in (options.ca, options.cert, options.key) if path)
        raise ValueError(f"cannot load the TLS files {files}: {error}") from error
    return context


def _read_creds(path: Path | None) -> tuple[Creds | None, Path | RawCredentials | None]:
    """Validates the file first, because the library hangs if it has no JWT, and misreads CRLF."""
    if path is None:
        return None, None
    saved = path.read_bytes().decode(errors="replace")
    try:
        creds = Creds.parse(saved)
    except ValueError as error:
        raise ValueError(f"{path} is {error}") from None
    # The library reads a path again at each reconnect, which picks up rotated credentials.
    is_well_formed = f"\n{creds.jwt}\n" in saved and f"-\n{creds.seed}\n" in saved
    return creds, path if is_well_formed else RawCredentials(creds.text)
