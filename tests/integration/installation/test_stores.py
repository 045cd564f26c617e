"""What `jangar doctor` says of NATS and Postgres, for each way in which they can be wrong."""

import json
import uuid
from contextlib import asynccontextmanager
from pathlib import Path

import nats
import psycopg
import pytest
from nats.js import api

from jangar.comms.nats.streams import STREAM
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsServer
from jangar.installation.stores import check_nats, check_postgres
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.broker import CONSUMER


class AlteredNats(NatsServer):
    def __init__(self, folder, **changes):
        super().__init__(folder)
        self._changes = changes

    def command(self):
        command = super().command()
        config = Path(command[-1])
        config.write_text(json.dumps(json.loads(config.read_text()) | self._changes))
        return command


@pytest.fixture
def altered_nats(tmp_path):
    with guarded(tmp_path / "nats") as folder:
        yield lambda **changes: AlteredNats(folder, **changes).start()


@pytest.fixture
def nats_result(postgres):
    return lambda url, **more: check_nats(
        MessagingSettings(nats_url=url, database_url=postgres.url, **more)
    )


@asynccontextmanager
async def jetstream(server):
    async with await nats.connect(server.url) as client:
        yield client.jetstream()


def postgres_result(url):
    return check_postgres(MessagingSettings(database_url=url))


def execute(postgres, *statements):
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


def assert_failed(result, cause, fix):
    assert result.state == "failed", result
    assert cause in result.message
    assert fix in result.fix


async def test_a_store_that_is_not_configured_is_no_fault():
    for result in (await check_nats(MessagingSettings()), await postgres_result(None)):
        assert (result.state, result.is_failure) == ("off", False)


async def test_sound_stores_pass(nats_server, postgres, nats_result):
    assert (await nats_result(nats_server.url)).state == "ok"
    assert (await postgres_result(postgres.url)).state == "ok"


@pytest.mark.parametrize("fault", ["stop", "freeze"])
async def test_a_store_that_does_not_answer(nats_server, postgres, nats_result, fault):
    for server in (nats_server, postgres):
        getattr(server, fault)()
    assert_failed(await nats_result(nats_server.url), str(nats_server.port), "Start it")
    assert_failed(await postgres_result(postgres.url), "Postgres is unavailable", "Start it")


async def test_a_wrong_nats_password_is_named_and_not_shown(altered_nats, nats_result):
    server = altered_nats(authorization={"user": "jangar", "password": "right"})
    result = await nats_result(server.url.replace("//", "//jangar:mistaken@"))
    assert_failed(result, "Authorization Violation", "Correct the password")
    assert "mistaken" not in str(result)


async def test_a_file_that_holds_no_nats_credentials(nats_server, nats_result, tmp_path):
    (tmp_path / "nats.creds").write_text("a password\n")
    result = await nats_result(nats_server.url, nats_creds=tmp_path / "nats.creds")
    assert_failed(result, "is not a NATS credentials file", "nats.external.credsSecret")


async def test_nats_without_jetstream(altered_nats, nats_result):
    result = await nats_result(altered_nats(jetstream=False).url)
    assert_failed(result, "JetStream does not", "Turn JetStream on")


async def test_nats_without_room_for_the_stream(altered_nats, nats_result, tmp_path):
    server = altered_nats(jetstream={"store_dir": str(tmp_path), "max_file_store": 2**20})
    assert_failed(await nats_result(server.url), "insufficient storage", "nats.streamSize")


async def test_a_stream_of_another_name_that_takes_the_subjects(nats_server, nats_result):
    async with jetstream(nats_server) as js:
        await js.add_stream(name="theirs", subjects=["workflow.>"])
    assert_failed(await nats_result(nats_server.url), "overlap", "an account of its own")


async def test_a_stream_that_takes_other_subjects(nats_server, nats_result):
    async with jetstream(nats_server) as js:
        await js.add_stream(name=STREAM, subjects=["workflows.>"])
    assert_failed(await nats_result(nats_server.url), "does not take workflow.>", "stream edit")


async def test_a_consumer_that_needs_no_acknowledgement(nats_server, nats_result):
    async with jetstream(nats_server) as js:
        await js.add_stream(name=STREAM, subjects=["workflow.>"])
        await js.add_consumer(STREAM, durable_name=CONSUMER, ack_policy=api.AckPolicy.NONE)
    assert_failed(await nats_result(nats_server.url), "explicit", "consumer rm")


async def test_a_wrong_postgres_password_is_named_and_not_shown(postgres):
    result = await postgres_result(f"{postgres.url}?password=mistaken")
    assert_failed(result, "password authentication failed", "Correct the user or the password")
    assert "mistaken" not in str(result)


async def test_a_database_that_does_not_exist(postgres):
    result = await postgres_result(postgres.server.url_of("absent"))
    assert_failed(result, 'database "absent" does not exist', "Create")


async def test_a_user_who_may_not_migrate_or_may_not_store(postgres):
    user = f"guest_{uuid.uuid4().hex}"
    execute(postgres, f"CREATE USER {user} PASSWORD 'guest'")
    url = f"{postgres.url}?user={user}&password=guest"
    assert_failed(await postgres_result(url), "permission denied", "owner")

    await postgres_result(postgres.url)
    execute(postgres, f"GRANT pg_read_all_data TO {user}")
    assert_failed(await postgres_result(url), "may not store", "Grant")


@pytest.mark.parametrize("is_migrated", [False, True])
async def test_a_database_that_is_read_only(postgres, is_migrated):
    if is_migrated:
        await postgres_result(postgres.url)
    name = postgres.url.rpartition("/")[2]
    execute(postgres, f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    assert_failed(await postgres_result(postgres.url), "read-only", "primary")


async def test_a_stream_that_does_not_fit_is_found_also_without_postgres(nats_server):
    result = await check_nats(MessagingSettings(nats_url=nats_server.url, stream_max_bytes=2**60))
    assert_failed(result, "insufficient", "lower nats.streamSize")
