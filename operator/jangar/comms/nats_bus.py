"""The bus on NATS JetStream: connecting, the stream of conversations, and publishing to it."""

import asyncio
import json
import re
import ssl
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, Final, Self

import nats.errors
from nats.aio.client import Client, RawCredentials
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription as Interest
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError

from jangar.comms import subjects
from jangar.comms.auth.creds import REPLIES, Creds
from jangar.comms.bus import (
    SUBSCRIBER_LIMIT,
    BusError,
    Denied,
    Envelope,
    Refused,
    Subscription,
    TurnedAway,
    Unavailable,
    refusal,
)
from jangar.comms.relay import relayed

STREAM: Final = "agent-comms"
CONNECT_SECONDS: Final = 2
ACK_SECONDS: Final = 3.0

_MSG_ID: Final = "Nats-Msg-Id"
_NAME_IN_USE: Final = 10058
_TOO_FEW_SERVERS: Final = (10005, 10074)
_DENIED: Final = re.compile(r'permissions violation for publish to "(.*?)"')


class NoStream(Unavailable):
    """No stream listens on the subject: it does not exist, or has no leader at the moment."""


@dataclass(frozen=True, slots=True)
class NatsOptions:
    #: One URL, or several with commas between them. It may hold a password.
    url: str = field(repr=False)
    creds: Path | None = None
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    #: By default the one that the credentials allow.
    inbox_prefix: str | None = None

    @classmethod
    def from_env(cls, env: Mapping[str, str]) -> Self:
        creds, ca, cert, key = (
            Path(env[name]) if env.get(name) else None
            for name in ("NATS_CREDS", "NATS_CA", "NATS_CERT", "NATS_KEY")
        )
        return cls(env["NATS_URL"], creds, ca, cert, key, env.get("NATS_INBOX_PREFIX"))


class _Client(Client):
    """It refuses at once what its credentials do not allow. The server would only not answer.

    What they allow only by way of the operator's relay goes there.
    """

    creds: Creds | None = None

    async def publish(self, subject: str, *args: Any, **kwargs: Any) -> None:
        if self.creds and not self.creds.may("pub", subject):
            if not self.creds.may("pub", relayed(subject)):
                raise _denial(subject)
            subject = relayed(subject)
        await super().publish(subject, *args, **kwargs)

    async def subscribe(self, subject: str, *args: Any, **kwargs: Any) -> Interest:
        if self.creds and not self.creds.may("sub", subject):
            raise Denied(f"these credentials may not listen to {subject}")
        return await super().subscribe(subject, *args, **kwargs)


async def connect(
    options: NatsOptions,
    *,
    name: str,
    reconnect: bool = True,
    on_error: Callable[[Exception], Awaitable[None]] | None = None,
    on_close: Callable[[], Awaitable[None]] | None = None,
) -> Client:
    """Tries each server briefly, and raises `Unavailable` with the cause when none lets it in.

    With `reconnect`, the client then reconnects for ever. A fatal error from the server still
    closes it, so connect again when `is_closed`. A dead link is noticed within 15 s.
    """
    client = _Client()
    causes: list[Exception] = []

    async def report(error: Exception) -> None:
        causes[:] = [error]
        if on_error:
            await on_error(error)

    servers = [url.strip() for url in options.url.split(",") if url.strip()]
    try:
        client.creds, credentials = _read_creds(options.creds)
        allowed_prefix = client.creds.inbox_prefix if client.creds else REPLIES
        await client.connect(
            servers,
            name=name,
            error_cb=report,
            closed_cb=on_close,
            tls=_tls(options),
            user_credentials=credentials,
            inbox_prefix=options.inbox_prefix or allowed_prefix,
            connect_timeout=CONNECT_SECONDS,
            # These govern the first connect too, so they get their real values afterwards.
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
        raise _not_let_in(where, cause, client.creds) from error
    client.options.update(
        allow_reconnect=reconnect, max_reconnect_attempts=-1, reconnect_time_wait=0.5
    )
    return client


async def disconnect(client: Client) -> None:
    """Closes without raising, and without waiting long for a server that has stopped reading."""
    with suppress(OSError, nats.errors.Error):
        await asyncio.wait_for(client.close(), 0.5)


@contextmanager
def bus_errors(doing: str) -> Iterator[None]:
    """Turns the client's errors into `Refused` and `Unavailable`."""
    try:
        yield
    except APIError as error:
        cause = error.description or "nobody answers for JetStream, or no operator relays to it"
        raise _api_error(error.code, f"cannot {doing}: {cause}") from error
    except nats.errors.MaxPayloadError as error:
        raise Refused(f"cannot {doing}: {_describe(error)}") from error
    except (OSError, nats.errors.Error) as error:
        raise Unavailable(f"cannot {doing}: {_describe(error)}") from error


def denied_subject(error: Exception | None) -> str | None:
    """The subject, in lower case, that `error` says the credentials may not publish to."""
    denied = _DENIED.search(str(error).lower())
    return denied[1] if denied else None


def stream_config(*, argo: bool = False) -> api.StreamConfig:
    return api.StreamConfig(
        name=STREAM,
        description="What Jangar's agents say",
        subjects=[subjects.ALL, subjects.ALL_ARGO] if argo else [subjects.ALL],
        retention=api.RetentionPolicy.LIMITS,
        storage=api.StorageType.FILE,
        discard=api.DiscardPolicy.OLD,
        max_age=7 * 24 * 3600,
        max_bytes=5 * 1024**3,
        duplicate_window=120,
    )


async def ensure_stream(js: JetStreamContext, *, argo: bool = False) -> None:
    """Creates the stream when it is absent. Of one that exists, only Argo's subject is changed."""
    with bus_errors(f'set up the stream "{STREAM}"'):
        config = await create_if_absent(js, stream_config(argo=argo))
        if argo and subjects.ALL_ARGO not in (present := config.subjects or []):
            await js.update_stream(replace(config, subjects=[*present, subjects.ALL_ARGO]))


async def create_if_absent(js: JetStreamContext, config: api.StreamConfig) -> api.StreamConfig:
    """The stream as it is now. A new one has three replicas where the cluster has the servers."""
    name = config.name or ""
    with suppress(NotFoundError):
        return (await js.stream_info(name)).config
    for replicas in (3, 1):
        try:
            return (await js.add_stream(replace(config, num_replicas=replicas))).config
        except APIError as error:
            if error.err_code == _NAME_IN_USE:
                break
            if replicas == 1 or error.err_code not in _TOO_FEW_SERVERS:
                raise
    return (await js.stream_info(name)).config


class NatsBus:
    """One connection, which does not reconnect: open another after `Unavailable`.

    A client that reconnects by itself sends what it had buffered, ahead of what was lost in flight.
    """

    client: Client

    def __init__(self) -> None:
        self._replies = ""
        self._numbers = count()
        self._awaited: dict[str, tuple[str, asyncio.Future[BusError | None]]] = {}
        self._subscriptions: list[Subscription] = []

    @classmethod
    async def open(cls, options: NatsOptions, *, name: str) -> Self:
        bus = cls()
        bus.client = await connect(
            options, name=name, reconnect=False, on_error=bus._on_error, on_close=bus._on_close
        )
        bus._replies = bus.client.new_inbox()
        with bus_errors("listen for acknowledgements"):
            await bus.client.subscribe(f"{bus._replies}.*", cb=bus._on_reply)
        return bus

    async def publish(self, envelopes: Sequence[Envelope]) -> list[BusError | None]:
        # The library's `publish_async` never times out, and cannot tell a denial from an outage.
        acks = [asyncio.Future[BusError | None]() for _ in envelopes]
        replies = [f"{self._replies}.{next(self._numbers)}" for _ in envelopes]
        outage: BusError = Unavailable(f"NATS did not acknowledge within {ACK_SECONDS:g} s")
        try:
            with bus_errors("publish"):
                for envelope, reply, ack in zip(envelopes, replies, acks, strict=True):
                    await self._send(envelope, reply, ack)
            if acks:
                await asyncio.wait(acks, timeout=ACK_SECONDS)
        except BusError as error:
            outage = error
        finally:
            for reply in replies:
                self._awaited.pop(reply, None)
        return [ack.result() if ack.done() else outage for ack in acks]

    async def subscribe(self, pattern: str, limit: int = SUBSCRIBER_LIMIT) -> Subscription:
        async def receive(message: Msg) -> None:
            message_id = (message.headers or {}).get(_MSG_ID)
            subscription.offer(Envelope(message.subject, message.data, message_id))

        async def forget() -> None:
            self._subscriptions.remove(subscription)
            with suppress(OSError, nats.errors.Error):
                await interest.unsubscribe()

        subscription = Subscription(pattern, limit, forget)
        with bus_errors(f"subscribe to {pattern}"):
            interest = await self.client.subscribe(pattern, cb=receive)
            await self.client.flush(CONNECT_SECONDS)
        self._subscriptions.append(subscription)
        return subscription

    async def close(self) -> None:
        for subscription in list(self._subscriptions):
            await subscription.close()
        await disconnect(self.client)

    async def _send(
        self, envelope: Envelope, reply: str, ack: asyncio.Future[BusError | None]
    ) -> None:
        if refused := refusal(envelope, self.client.max_payload):
            ack.set_result(refused)
            return
        self._awaited[reply] = (envelope.subject, ack)
        headers = {_MSG_ID: envelope.id} if envelope.id else None
        try:
            await self.client.publish(envelope.subject, envelope.payload, reply, headers)
        except Denied as denial:
            ack.set_result(denial)
            del self._awaited[reply]

    async def _on_reply(self, reply: Msg) -> None:
        if reply.subject in self._awaited:
            subject, ack = self._awaited[reply.subject]
            with suppress(ValueError, LookupError, TypeError):  # Any subscriber can reply.
                ack.set_result(_outcome(subject, reply))
                del self._awaited[reply.subject]

    async def _on_error(self, error: Exception) -> None:
        # A denied publish gets no reply. Only this error names it.
        if denied := denied_subject(error):
            for reply, (subject, ack) in list(self._awaited.items()):
                if subject.lower() == denied:
                    ack.set_result(_denial(subject))
                    del self._awaited[reply]

    async def _on_close(self) -> None:
        while self._awaited:
            _, (_, ack) = self._awaited.popitem()
            ack.set_result(Unavailable("the connection to NATS was lost"))
        for subscription in list(self._subscriptions):
            await subscription.close()


def _outcome(subject: str, reply: Msg) -> BusError | None:
    if (reply.headers or {}).get("Status") == "503":
        return NoStream(f"no stream takes {subject}")
    match json.loads(reply.data):
        case {"error": {"code": int(code), "description": str(description)}}:
            return _api_error(code, f"the stream answered: {description}")
        case {"stream": str(), "seq": int()}:
            return None
    raise ValueError("not an acknowledgement")


def _api_error(code: int | None, text: str) -> BusError:
    # A full or busy stream answers 429 or 503, and will take the same message later.
    return Refused(text) if code in (400, 403, 413) else Unavailable(text)


def _denial(subject: str) -> Denied:
    return Denied(f"these credentials may not publish to {subject}")


def _not_let_in(where: str, cause: BaseException, creds: Creds | None) -> Unavailable:
    if "authorization violation" not in str(cause).lower():
        return Unavailable(f"cannot connect to NATS at {where}: {_describe(cause)}")
    end = creds and creds.expires_at
    is_over = end and end.timestamp() <= time.time()
    why = f"they expired at {end:%Y-%m-%dT%H:%M:%SZ}" if is_over else _describe(cause)
    return TurnedAway(f"NATS at {where} refused the credentials: {why}")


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
    """The library loops for ever on a file that has no JWT in it, and misreads CRLF."""
    if path is None:
        return None, None
    saved = path.read_bytes().decode(errors="replace")
    try:
        creds = Creds.parse(saved)
    except ValueError as error:
        raise ValueError(f"{path} is {error}") from None
    # A path is read again at each reconnect, so it follows a rotation.
    is_tidy = f"\n{creds.jwt}\n" in saved and f"-\n{creds.seed}\n" in saved
    return creds, path if is_tidy else RawCredentials(creds.text)
