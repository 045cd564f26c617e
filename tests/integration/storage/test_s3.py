"""Objects on a real S3 server, written with an attempt's own NATS credentials and nothing else."""

import asyncio
import io
import os
import ssl
from datetime import UTC, datetime
from urllib.parse import parse_qs, urlsplit

import pytest
import trustme

from jangar.comms.artifacts import presigned_urls
from jangar.comms.artifacts.address import ObjectAddress
from jangar.comms.artifacts.attempt_store import AttemptStore
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.artifacts.requests import ObjectRequest, ask
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.bus import BusUnavailable, Denied
from jangar.comms.nats.room import MIB, StoreFull
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.base import answers
from jangar.dev.parts.s3 import S3Server
from jangar.errors import Unavailable
from jangar.installation.s3 import check_s3
from jangar.settings.messaging import MessagingSettings
from jangar.storage.s3 import S3ArtifactStore
from jangar.storage.s3_quota import S3Quota
from tests.support.clock import FakeClock
from tests.support.storage import CHECKPOINT, serving

ARCHIVE = f"{CHECKPOINT}/archive"


@pytest.fixture
async def stores(locked_nats, s3):
    async with serving(locked_nats, **s3, s3_quota_bytes=10 * MIB) as stores:
        yield stores


def put(client, key, data, namespace="red", retention=3600):
    return AttemptStore(patience=100).put(client, namespace, key, data, retention)


async def read(client, key):
    return b"".join([chunk async for chunk in AttemptStore().read(client, "red", key)])


def upload_url(client, key, size, subject_of=None):
    subject = ObjectAddress.of("red", subject_of or key).upload_requests
    return ask(client, subject, ObjectRequest("red", key, size, 3600), 30)


async def test_objects_go_to_s3_under_any_name_and_come_back(stores):
    names = ("empty", "a/report", "a/report.1", "a/report/x", "../../blue/u1/x", "a b+é%2F?#&")
    contents = {f"u1/{name}": os.urandom(300_000 * at) for at, name in enumerate(names)}
    red, artifacts = await stores.attempt("red"), stores.broker.artifacts
    for key, data in contents.items():
        assert await put(red, key, data) == len(data)

    assert {key: await artifacts.get("red", key) for key in contents} == contents
    assert await artifacts.sizes("red", "u1") == {key: len(v) for key, v in contents.items()}
    assert await stores.bucket("red") is None
    assert await stores.broker.s3.buckets() == ["jangar-red"]
    with pytest.raises(ObjectMissing):
        await artifacts.get("blue", "u1/a/report")


async def test_key_that_s3_cannot_hold_is_kept_in_nats(stores):
    await put(await stores.attempt("red"), key := f"u1/{'é' * 200}", b"data")
    assert await stores.broker.artifacts.get("red", key) == b"data"


async def test_attempt_reaches_only_its_own_keys_and_the_checkpoint_that_it_restores(stores):
    await put(first := await stores.attempt("red"), ARCHIVE, b"work")
    second = await stores.attempt("red", "u2", restores=CHECKPOINT)

    assert await read(second, ARCHIVE) == b"work"
    with pytest.raises(ObjectMissing):
        await read(second, f"{CHECKPOINT}/other")
    with pytest.raises(Denied):
        await read(await stores.attempt("red", "u3"), ARCHIVE)
    with pytest.raises(Denied):
        await put(second, ARCHIVE, b"forged")
    with pytest.raises(BusUnavailable, match="not the caller's"):
        await upload_url(first, "u2/log", 4, subject_of="u1")


async def test_url_is_brief_and_holds_for_one_object_of_one_size(stores, s3):
    url = (await upload_url(await stores.attempt("red"), "u1/log", 4)).url

    assert parse_qs(urlsplit(url).query)["X-Amz-Expires"] == ["300"]
    assert s3["s3_secret_access_key"] not in url
    for other_url, data in ((url, b"longer"), (url.replace("/u1/", "/u2/"), b"data")):
        with pytest.raises(Unavailable, match="403 SignatureDoesNotMatch"):
            await presigned_urls.upload(other_url, None, io.BytesIO(data), len(data), 30)
    await presigned_urls.upload(url, None, io.BytesIO(b"data"), 4, 30)


async def test_quota_counts_urls_before_they_are_used(stores):
    red = await stores.attempt("red")
    asked = (upload_url(red, f"u1/{number}", 2 * MIB) for number in range(20))
    replies = await asyncio.gather(*asked, return_exceptions=True)

    assert [isinstance(reply, StoreFull) for reply in replies].count(False) == 4
    with pytest.raises(StoreFull, match="JANGAR_S3_QUOTA_BYTES"):
        await put(red, "u1/more", bytes(2 * MIB))
    for _ in range(3):  # Each checkpoint replaces the last.
        await put(red, ARCHIVE, bytes(2 * MIB))
    await put(await stores.attempt("blue"), "u1/log", bytes(8 * MIB), "blue")


async def test_new_leader_counts_what_is_there_and_expiry_frees_it(stores):
    red, clock = await stores.attempt("red"), FakeClock(datetime.now(UTC))
    await put(red, "u1/brief", bytes(6 * MIB))
    await put(red, "u1/kept", bytes(MIB), retention=0)
    store = S3ArtifactStore(stores.settings, clock)
    quota, request = S3Quota(store, 10 * MIB, clock), ObjectRequest("red", "u1/new", 6 * MIB, 60)
    with pytest.raises(StoreFull):
        await quota.grant(request)

    clock.advance(hours=2)
    assert await store.sizes("red", "u1") == {"u1/kept": MIB}
    await quota.sweep()

    assert [each.key async for each in store.objects(store.prefix_of("jangar-red"))] == ["u1/kept"]
    assert await quota.grant(request)


async def test_deleting_a_namespace_spares_one_whose_name_starts_alike(stores):
    for namespace in ("red", "red-2"):
        await stores.broker.s3.put(namespace, "u1/log", b"log", 0)
    await stores.quota.delete_all("jangar-red")
    assert await stores.broker.s3.buckets() == ["jangar-red-2"]


async def test_what_nats_held_before_stays_readable(stores):
    earlier_key = "u0-abc"  # as keys were before they had a suffix
    for key in ("u1/log", f"{earlier_key}/archive"):
        await JetStreamArtifactStore(stores.client).put("red", key, b"old", 0)
    await put(red := await stores.attempt("red", restores=earlier_key), "u1/new", b"newer")

    assert await stores.broker.artifacts.sizes("red", "u1") == {"u1/log": 3, "u1/new": 5}
    assert await stores.broker.artifacts.get("red", "u1/log") == b"old"
    assert await read(red, f"{earlier_key}/archive") == b"old"


async def test_newest_checkpoint_stands_through_an_outage_of_s3(stores, s3_server):
    red, notes = await stores.attempt("red", restores=CHECKPOINT), []
    store = AttemptStore(100, notes.append)
    await store.put(red, "red", ARCHIVE, b"first", 0)
    await store.put(red, "red", "u1/log", b"log", 0)
    s3_server.kill()
    await store.put(red, "red", ARCHIVE, b"second", 0)

    assert "instead of S3" in notes[0] and "Signature" not in notes[0]
    assert await read(red, ARCHIVE) == b"second"
    with pytest.raises(Unavailable):
        await stores.broker.artifacts.get("red", "u1/log")
    s3_server.start()
    await store.put(red, "red", ARCHIVE, b"third", 0)
    assert await read(red, ARCHIVE) == await stores.broker.artifacts.get("red", ARCHIVE) == b"third"


@pytest.mark.parametrize(
    ("changes", "state", "fix"),
    [
        ({}, "ok", None),
        ({"s3_bucket": "absent"}, "failed", "Create the bucket"),
        ({"s3_secret_access_key": "wrong"}, "failed", "Correct the key"),
    ],
)
async def test_doctor_names_what_s3_refuses(s3, changes, state, fix):
    settings = MessagingSettings(nats_url="nats://127.0.0.1:1", **s3 | changes)
    result = await check_s3(settings, writes=True)
    assert result.state == state and (fix or "") in (result.fix or ""), result


class S3WithTls(S3Server):
    def is_ready(self):
        trusting = ssl.create_default_context(cafile=self.folder.data(self.name) / "ca.crt")
        return answers(self.folder.port(self.name), "/minio/health/cluster", trusting)


async def test_runner_gets_the_authority_of_a_private_certificate(locked_nats, tmp_path):
    with guarded(tmp_path) as folder:
        authority, home = trustme.CA(), folder.data("s3")
        (certs := home / ".minio/certs").mkdir(parents=True)
        authority.cert_pem.write_to_path(home / "ca.crt")
        (issued := authority.issue_cert("127.0.0.1")).private_key_pem.write_to_path(
            certs / "private.key"
        )
        issued.cert_chain_pems[0].write_to_path(certs / "public.crt")
        given = S3WithTls(folder).start().settings_env()
        s3 = {name[7:].lower(): value.replace("http:", "https:") for name, value in given.items()}
        async with serving(locked_nats, **s3, s3_ca=home / "ca.crt") as stores:
            await put(red := await stores.attempt("red", restores=CHECKPOINT), ARCHIVE, b"work")
            assert await stores.broker.s3.get("red", ARCHIVE) == b"work"
            await stores.broker.artifacts.create_bucket("red")
            assert await read(red, ARCHIVE) == b"work"
