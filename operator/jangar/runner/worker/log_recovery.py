"""Saving what a killed runner had logged. For a Job, the operator does this from the pod's log."""

import asyncio
import fcntl
import json
import logging
import mmap
import os
import shutil
import socket
import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Final, cast
from uuid import uuid4

from jangar.comms.auth.creds import Creds
from jangar.comms.contracts import podlog
from jangar.comms.message import Message, Origin
from jangar.comms.outbox import BATCH_MESSAGES, OutboxEntry
from jangar.comms.pool.closing_message import closing_note, subject_of
from jangar.errors import JangarError, Unavailable
from jangar.runner.delivery.nats_transport import nats_link
from jangar.runner.worker.settings import WorkerSettings

log = logging.getLogger("jangar.worker")

#: How long what an attempt has said may wait for NATS.
PATIENCE_SECONDS: Final = 300
CREDS_FILE: Final = "nats.creds"
_RETRY_SECONDS: Final = 1


def folder_prefix(settings: WorkerSettings) -> str:
    """With the host's name, since a lock may not reach the other hosts of a shared volume."""
    return f"jangar-{socket.gethostname()[:63]}-{settings.namespace}-{settings.pool[:63]}-"


def credentials_in(folder: Path) -> dict[str, str]:
    """The variables that name an attempt's own credentials, if it has any."""
    if not (file := folder / CREDS_FILE).exists():
        return {}
    prefix = Creds.parse(file.read_text()).inbox_prefix
    return {"NATS_CREDS": str(file), "NATS_INBOX_PREFIX": prefix}


async def salvage_abandoned(settings: WorkerSettings) -> None:
    """The attempts of a worker that was killed in this folder, as before a container's restart."""
    for folder in settings.folder.glob(f"{folder_prefix(settings)}*") if settings.folder else ():
        with suppress(OSError), (folder / "log").open("rb") as log_file:
            # An empty log may be that of an attempt that is just starting.
            if folder.stat().st_uid == os.getuid() and os.fstat(log_file.fileno()).st_size:
                fcntl.flock(log_file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # It fails on one in use.
                if await salvage(folder, settings.env, "The worker was killed", asyncio.Event()):
                    await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)


async def salvage(folder: Path, env: Mapping[str, str], cause: str, stop: asyncio.Event) -> bool:
    """Send the whole log again, and say whether that is done. Nothing is stored twice."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            await _send(folder, env, cause)
            return True
        except (JangarError, OSError, ValueError) as error:
            if not isinstance(error, Unavailable) or stop.is_set() or time.monotonic() > deadline:
                log.error("cannot send what is logged in %s: %s", folder, error)
                return False
        await asyncio.sleep(_RETRY_SECONDS)


async def _send(folder: Path, env: Mapping[str, str], cause: str) -> None:
    with (folder / "log").open("rb") as file, ExitStack() as resources:
        # Mapped, since a log can be larger than the worker's memory.
        text = cast(
            bytes, resources.enter_context(mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ))
        )
        if (origin := podlog.read_origin(text)) is None:
            return
        retention = json.loads((folder / "spec.json").read_bytes())["artifactRetentionSeconds"]
        messages = _closed(podlog.read_messages(text), origin, cause)
        resources.callback(messages.close)  # It holds the map open.
        async with nats_link(
            {**env, **credentials_in(folder)}, origin.namespace, retention
        ) as link:
            while batch := [_letter(each, origin) for each in islice(messages, BATCH_MESSAGES)]:
                for error in await link.send(batch):
                    if isinstance(error, Unavailable):
                        raise error
                    if error:
                        log.warning("NATS refused a message of %s: %s", origin.sender, error)


def _closed(messages: Iterator[Message], origin: Origin, cause: str) -> Generator[Message]:
    is_closed = False
    for message in messages:
        is_closed |= message.is_final
        yield message
    if not is_closed:
        yield closing_note(origin, cause)


def _letter(message: Message, origin: Origin) -> OutboxEntry:
    return OutboxEntry(
        number=0,
        id=message.id,
        subject=subject_of(message, origin),
        nonce=uuid4().hex,
        payload=message.encode(),
        intact=True,
        cause=None,
    )
