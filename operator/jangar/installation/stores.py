"""Checks that NATS and Postgres work with this server's own addresses and credentials.

Each check opens a new connection. Like the ingester, it creates the stream, the consumer and the
tables if they are missing, because only trying to create them shows why that fails.
"""

from typing import Final

from nats.js import JetStreamContext, api
from nats.js.errors import ServiceUnavailableError

from jangar.comms import subjects
from jangar.comms.bus import BusError
from jangar.comms.nats.connection import bus_errors, connect, disconnect
from jangar.comms.nats.streams import STREAM
from jangar.errors import Unavailable
from jangar.installation.checks import NATS, POSTGRES, CheckResult, CheckState, fix_for
from jangar.installation.nats_room import find_lack_of_room
from jangar.installation.postgres_probes import ROOM_FIX, find_postgres_fault
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.broker import (
    CONSUMER,
    ensure_consumer,
    ensure_sized_stream,
    nats_options,
)
from jangar.transcripts.store.database import Database

_RESTART_HINT: Final = "Pods read a changed Secret only when they restart."
_UNREACHABLE_FIX: Final = (
    "Start it, or correct its address in the Secret that {0}.external.urlSecret names. Check that "
    "no NetworkPolicy blocks it."
)
_NATS_FIXES: Final = {
    "authorization": f"Correct the password or the credentials file for NATS. {_RESTART_HINT}",
    "expired": f"Renew the credentials in nats.external.credsSecret. {_RESTART_HINT}",
    "credentials file": "Point nats.external.credsSecret at a .creds file, as nsc writes one.",
    "certificate": "Name the authority of the server's certificate in nats.external.caSecret.",
    "insufficient": "Give JetStream more storage, or lower nats.streamSize.",
    "maximum number of streams": "Raise the limit on the streams of Jangar's account.",
    "overlap": f"Another stream takes {subjects.ALL}: give Jangar an account of its own.",
    "cannot connect": _UNREACHABLE_FIX.format("nats"),
}
_POSTGRES_FIXES: Final = {
    "authentication failed": f"Correct the user or the password in the URL. {_RESTART_HINT}",
    "does not exist": "Create what is missing, or correct the URL.",
    "permission denied": "Make Jangar's user the database's owner, or grant it CREATE there.",
    "read-only": "Point the URL at the primary, and not at a standby.",
    "encoding": "Create the database again, with ENCODING 'UTF8'.",
    "certificate": "Set postgres.external.caSecret, and name its file in the URL's sslrootcert.",
    "no space left": ROOM_FIX,
    "could not extend": ROOM_FIX,
    "too many": "Raise max_connections, or lower settings.databaseConnections.",
}
_DATABASE_STATE: Final = """
    SELECT current_database() AS name,
           current_setting('transaction_read_only')::boolean AS is_read_only,
           has_table_privilege('workflow_comms.agent_messages', 'INSERT') AS may_store
"""


async def check_nats(settings: MessagingSettings) -> CheckResult:
    if not settings.nats_url:
        return NATS.off("not configured, so no message arrives before its run has ended")
    try:
        options = nats_options(settings)
        client = await connect(options, name="jangar-doctor", reconnect=False)
        try:
            with bus_errors("ask JetStream"):
                result = await _check_stream(js := client.jetstream(), settings)
                is_set_up = result.state is CheckState.OK
                return (await find_lack_of_room(js, settings) if is_set_up else None) or result
        finally:
            await disconnect(client)
    except BusError as error:
        default_fix = "Check that JetStream has a leader, and that Jangar may publish to $JS.API.>."
        return NATS.failed(str(error), fix_for(str(error), _NATS_FIXES, default_fix))


async def _check_stream(js: JetStreamContext, settings: MessagingSettings) -> CheckResult:
    try:
        await js.account_info()
    except ServiceUnavailableError:
        return NATS.failed(
            "the server answers, but JetStream does not",
            "Turn JetStream on, for the server and for Jangar's account.",
        )
    if not settings.database_url:
        await ensure_sized_stream(js, settings)
        return NATS.ok(f'the stream "{STREAM}" exists')
    await ensure_consumer(js, settings)
    if subjects.ALL not in ((await js.stream_info(STREAM)).config.subjects or []):
        return NATS.failed(
            f'the stream "{STREAM}" does not take {subjects.ALL}',
            f"Add that subject to it: nats stream edit {STREAM} --subjects '{subjects.ALL}'",
        )
    consumer = (await js.consumer_info(STREAM, CONSUMER)).config
    if consumer.deliver_subject or consumer.ack_policy != api.AckPolicy.EXPLICIT:
        return NATS.failed(
            f'"{CONSUMER}" is not a pull consumer with explicit acknowledgements',
            f"Remove it, and Jangar makes its own: nats consumer rm {STREAM} {CONSUMER}",
        )
    return NATS.ok(f'the stream "{STREAM}" and the consumer "{CONSUMER}" are set up correctly')


async def check_postgres(settings: MessagingSettings) -> CheckResult:
    if not settings.database_url:
        return POSTGRES.off("not configured, so no conversation is kept")
    database = Database(settings, connections=1)
    await database.open()
    try:
        return await _check_database(database, settings)
    except Unavailable as error:
        default_fix = _UNREACHABLE_FIX.format("postgres")
        return POSTGRES.failed(str(error), fix_for(str(error), _POSTGRES_FIXES, default_fix))
    finally:
        await database.close()


async def _check_database(database: Database, settings: MessagingSettings) -> CheckResult:
    (state,) = await database.fetch(_DATABASE_STATE)
    subject = f'the database "{state["name"]}"'
    if state["is_read_only"]:
        return POSTGRES.failed(f"{subject} is read-only", _POSTGRES_FIXES["read-only"])
    if not state["may_store"]:
        return POSTGRES.failed(
            f"Jangar's user may not store messages in {subject}",
            "Grant it all privileges on the tables of the schema workflow_comms.",
        )
    fault = await find_postgres_fault(database, settings)
    return fault or POSTGRES.ok(f"{subject} is migrated and takes writes")
