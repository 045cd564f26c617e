"""Resends the messages in a killed runner's log. For a Job, the operator does this instead."""

import asyncio
import fcntl
import json
import logging
import mmap
import os
import shutil
import socket
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Final, cast
from uuid import uuid4

from jangar.clock import Clock
from jangar.comms.auth.creds import Creds
from jangar.comms.bus import BusError
from jangar.comms.contracts import podlog
from jangar.comms.message import Message, Origin
from jangar.comms.nats.connection import NatsConnection
from jangar.comms.outbox import BATCH_MESSAGES, OutboxEntry
from jangar.comms.pool.closing_message import closing_message, subject_of
from jangar.errors import JangarError, Unavailable
from jangar.runner.delivery.nats_transport import runner_client, transport_on
from jangar.runner.delivery.transport import Transport
from jangar.runner.worker.log_mirror import LogMirror
from jangar.runner.worker.settings import WorkerSettings

log = logging.getLogger("jangar.worker")

#: How long an attempt's messages may wait for NATS.
NATS_WAIT_SECONDS: Final = 300
CREDS_FILE: Final = "nats.creds"


def folder_prefix(settings: WorkerSettings) -> str:
    """The prefix includes the host's name, as locks on a shared volume may not span hosts."""
    return f"jangar-{socket.gethostname()[:63]}-{settings.namespace}-{settings.pool[:63]}-"


def credentials_in(folder: Path) -> dict[str, str]:
    """Returns the variables that name an attempt's own credentials, if it has any."""
    if not (file := folder / CREDS_FILE).exists():
        return {}
    prefix = Creds.parse(file.read_text()).inbox_prefix
    return {"NATS_CREDS": str(file), "NATS_INBOX_PREFIX": prefix}


async def resend_abandoned_logs(
    settings: WorkerSettings, mirror: LogMirror, stop: asyncio.Event, clock: Clock
) -> None:
    """Resends the logs that a killed worker left in this folder, as after a container's restart."""

    async def resend(folder: Path) -> None:
        path = folder / "log"
        # An empty log cannot be mapped. It may belong to an attempt that is just starting.
        with suppress(OSError, ValueError), path.open("rb") as log_file:
            if folder.stat().st_uid != os.getuid():
                return
            with _mapped(path) as text:
                fcntl.flock(log_file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # Fails if the log is in use.
                origin = podlog.read_origin(text)
            if origin:
                async with mirror.following(path, origin):
                    cause = "The worker was killed"
                    is_sent = await resend_log(folder, settings.env, cause, stop, clock)
                if not is_sent:
                    await mirror.copy_unsent(path, origin)
                    return
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    if settings.folder:
        await asyncio.gather(*map(resend, settings.folder.glob(f"{folder_prefix(settings)}*")))


async def resend_log(
    folder: Path, env: Mapping[str, str], cause: str, stop: asyncio.Event, clock: Clock
) -> bool:
    """Publishes the attempt's whole log again, and returns whether that succeeded.

    Each message keeps its id, so none is stored twice.
    """
    deadline = clock.monotonic() + NATS_WAIT_SECONDS

    def should_retry(error: BusError) -> bool:
        is_outage = isinstance(error, Unavailable)
        return is_outage and not stop.is_set() and clock.monotonic() <= deadline

    try:
        with _mapped(folder / "log") as text:
            if (origin := podlog.read_origin(text)) is None:
                return True
            retention = json.loads((folder / "spec.json").read_bytes())["artifactRetentionSeconds"]

            async def send(client: NatsConnection) -> None:
                async with transport_on(client, origin.namespace, retention) as transport:
                    # The generator must be closed, or it would keep the mapping open.
                    with closing(_messages_in(text, origin, cause, clock)) as messages:
                        await _send_all(transport, messages, origin)

            async with runner_client({**env, **credentials_in(folder)}) as nats:
                await nats.retry(send, should_retry)
    except (JangarError, OSError, ValueError) as error:
        log.error("cannot send what is logged in %s: %s", folder, error)
        return False
    return True


@contextmanager
def _mapped(path: Path) -> Iterator[bytes]:
    """Maps the file into memory, because a log can be larger than the worker's memory."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as text:
        yield cast(bytes, text)


def _messages_in(text: bytes, origin: Origin, cause: str, clock: Clock) -> Generator[Message]:
    """The log's messages, followed by a closing message if none of them is final."""
    is_closed = False
    with closing(podlog.read_messages(text)) as messages:
        for message in messages:
            is_closed |= message.is_final
            yield message
    if not is_closed:
        yield closing_message(origin, cause, clock.now())


async def _send_all(transport: Transport, messages: Iterator[Message], origin: Origin) -> None:
    while batch := [_outbox_entry(each, origin) for each in islice(messages, BATCH_MESSAGES)]:
        for error in await transport.send(batch):
            if isinstance(error, Unavailable):
                raise error
            if error:
                log.warning("NATS refused a message of %s: %s", origin.sender, error)


def _outbox_entry(message: Message, origin: Origin) -> OutboxEntry:
    return OutboxEntry(
        number=0,
        id=message.id,
        subject=subject_of(message, origin),
        nonce=uuid4().hex,
        payload=message.encode(),
        intact=True,
        cause=None,
    )
