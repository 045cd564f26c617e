"""`agent-runner dlq`: the outbox's dead letters, from inside the pod."""

import argparse
import asyncio
import json
import sqlite3
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path

from jangar.comms.contracts.runspec import SPEC_VARIABLE
from jangar.comms.outbox import FILE_NAME, Outbox, OutboxEntry
from jangar.errors import JangarError, Unavailable
from jangar.runner.delivery.nats_transport import open_nats_transport
from jangar.runner.settings import STATE_VARIABLE, read_limits
from jangar.runner.spec.loading import load_spec, standalone_spec


def main(arguments: list[str], env: Mapping[str, str]) -> int:
    parser = argparse.ArgumentParser(
        prog="agent-runner dlq", description="Work on the messages that NATS refused."
    )
    parser.add_argument("verb", choices=["list", "replay", "purge"])
    parser.add_argument("ids", nargs="*", default=[], metavar="ID", help="all when none is given")
    options = parser.parse_args(arguments)
    try:
        with closing(_open_outbox(env)) as outbox:
            entries = _select(outbox, set(options.ids))
            if options.verb == "list":
                _list(entries)
            elif options.verb == "purge":
                print(f"purged {sum(outbox.remove([entry]) for entry in entries)}")
            else:
                asyncio.run(_replay(outbox, entries, env))
    except (JangarError, sqlite3.Error) as error:
        print(f"agent-runner: {error}", file=sys.stderr)
        return 1
    return 0


def _open_outbox(env: Mapping[str, str]) -> Outbox:
    if not (folder := env.get(STATE_VARIABLE)):
        raise JangarError(f"{STATE_VARIABLE} is not set: name the folder that holds the outbox")
    if not (path := Path(folder, FILE_NAME)).is_file():
        raise JangarError(f"there is no outbox in {folder}")
    return Outbox(path, read_limits(env).outbox_max_bytes)


def _select(outbox: Outbox, ids: set[str]) -> Iterator[OutboxEntry]:
    if ids and (unknown := ids - {entry.id for entry in outbox.dead_letters()}):
        raise JangarError(f"no dead letter has the id {min(unknown)}")
    return (entry for entry in outbox.dead_letters() if not ids or entry.id in ids)


def _list(entries: Iterable[OutboxEntry]) -> None:
    for entry in entries:
        message = json.loads(entry.payload) if entry.intact else None
        fields = {"id": entry.id, "subject": entry.subject, "cause": entry.cause}
        print(json.dumps(fields | {"message": message}))


async def _replay(outbox: Outbox, entries: Iterable[OutboxEntry], env: Mapping[str, str]) -> None:
    if not env.get("NATS_URL"):
        raise JangarError("NATS_URL is not set")
    spec = standalone_spec([], env)
    if path := env.get(SPEC_VARIABLE):
        spec = load_spec(path, defaults=spec)
    replayed, causes = 0, []
    namespace, retention = spec["agentRun"]["namespace"], spec["artifactRetentionSeconds"]
    async with open_nats_transport(env, namespace, retention) as transport:
        for entry in entries:
            if not entry.intact:
                causes.append(entry.cause)
            elif error := (await transport.send([entry]))[0]:
                if isinstance(error, Unavailable):
                    raise error
                outbox.refuse(entry, str(error))
                causes.append(str(error))
            else:
                replayed += outbox.remove([entry])
    print(f"replayed {replayed}")
    if causes:
        raise JangarError(f"{len(causes)} stay dead letters, the first because {causes[0]}")
