"""The checkpoints of a run in flight, as the stack's object store has them."""

import asyncio
from contextlib import suppress

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.contracts.checkpoint import checkpoint_key
from jangar.comms.contracts.result import CheckpointSummary
from tests.support.waiting import eventually


def on_the_store(team, action):
    """Runs `action(store, client)` with the operator's rights."""

    async def connected():
        client = await team.stack.nats.connect()
        try:
            return await action(JetStreamArtifactStore(client), client)
        finally:
            await client.close()

    return asyncio.run(connected())


def key_in_flight(team):
    ref = team.status()["runtimeRef"]
    return checkpoint_key(ref["runUid"], ref["name"])


def wait_for_checkpoint(team, holding):
    key = key_in_flight(team)

    async def is_stored(store, _):
        with suppress(ObjectMissing):
            patch = await store.get(team.namespace, f"{key}/changes")
            summary = CheckpointSummary.parse(await store.get(team.namespace, f"{key}/summary"))
            return holding in patch and summary.checkpoint.changes.size == len(patch)
        return False

    eventually(lambda: on_the_store(team, is_stored), 120)
