"""An attempt may store its own checkpoints, and read only the one that it restores."""

import json

import pytest
from nats.errors import TimeoutError as NoAnswer

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore, ObjectAddress
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.auth import rights
from jangar.comms.bus import Denied
from jangar.comms.contracts.checkpoint import checkpoint_key
from jangar.comms.nats.connection import NatsOptions, connect
from jangar.comms.nats.relay import open_relay
from tests.support.credentials import issue

#: These are as long as they can be, since credentials must fit in NATS's first line.
NAMESPACE, UID = "n" * 63, "u" * 36
OWN, EARLIER, OTHER = (checkpoint_key(UID, f"run-{letter * 12}") for letter in "abc")


@pytest.fixture
async def clients(locked_nats, tmp_path):
    """The operator's, which relays, and an attempt's."""
    run = {"namespace": NAMESPACE, "name": "r" * 253, "uid": UID}
    checkpoints = rights.of_checkpoints(NAMESPACE, {"key": OWN, "restore": {"key": EARLIER}})
    made = []
    for name, granted in (
        ("all", None),
        ("own", rights.of_attempt(run, general=True) | checkpoints),
    ):
        (creds := tmp_path / name).write_text(issue(locked_nats, granted))
        made.append(await connect(NatsOptions(locked_nats.url, creds), name=name))
    await open_relay(made[0])
    for key in (EARLIER, OTHER):
        await JetStreamArtifactStore(made[0]).put(NAMESPACE, f"{key}/archive", b"x" * 5_000_000, 0)
    yield made
    for client in made:
        await client.close()


async def test_attempt_reads_what_it_restores_and_writes_its_own(clients):
    store = JetStreamArtifactStore(clients[1])
    assert await store.get(NAMESPACE, f"{EARLIER}/archive") == b"x" * 5_000_000
    assert await store.put(NAMESPACE, f"{OWN}/archive", b"mine", 0) == 4
    with pytest.raises(Denied):
        await store.get(NAMESPACE, f"{OTHER}/archive")
    with pytest.raises(Denied):
        await store.put(NAMESPACE, f"{EARLIER}/archive", b"forged", 0)


async def test_relay_reads_nothing_but_what_its_subject_names(clients):
    allowed, other = (ObjectAddress.of(NAMESPACE, key) for key in (EARLIER, OTHER))
    for wanted in (other.chunks, f"$O.{other.bucket}.C.*", ">"):
        request = json.dumps({"seq": 1, "next_by_subj": wanted}).encode()
        with pytest.raises(NoAnswer):
            await clients[1].request(allowed.reads, request, timeout=0.3)


async def test_discarding_takes_only_the_owners_earlier_objects(clients):
    store = JetStreamArtifactStore(clients[0])
    await store.put(NAMESPACE, f"{EARLIER}/newer", b"newer", 0)
    await store.discard_older(NAMESPACE, f"{EARLIER}/newer")
    assert await store.get(NAMESPACE, f"{EARLIER}/newer") == b"newer"
    assert await store.size(NAMESPACE, f"{OTHER}/archive") == 5_000_000
    with pytest.raises(ObjectMissing):
        await store.get(NAMESPACE, f"{EARLIER}/archive")
