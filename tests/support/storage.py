"""The operator's side of the stores on a real NATS, and the clients of attempts that use it."""

from contextlib import AsyncExitStack, asynccontextmanager
from itertools import count

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.auth import rights
from jangar.comms.contracts.checkpoint import checkpoint_key
from jangar.comms.nats.connection import NatsOptions, connect, disconnect
from jangar.comms.nats.relay import open_relay
from jangar.comms.nats.room import MIB, usage_of
from jangar.comms.nats.streams import create_if_absent, stream_config
from jangar.controllers.rpc.objects import ObjectServer, bucket_limits
from jangar.settings.messaging import MessagingSettings
from jangar.storage.s3_quota import S3Quota
from jangar.transcripts.ingest.broker import Broker
from tests.support.credentials import issue

CHECKPOINT = checkpoint_key("u1", "fix-a")


def limit_storage(server, size):
    """Restarts the server with this much room in all."""
    server.stop()
    store = str(server.folder.data(server.name))
    server.options["jetstream"] = {"store_dir": store, "max_file_store": size}
    server.start()


class Stores:
    def __init__(self, server, client, settings, stack):
        self.client, self.js, self.settings = client, client.jetstream(timeout=30), settings
        self.broker, self.quota = Broker(settings), None
        self._server, self._stack, self._numbers = server, stack, count()

    async def holder_of(self, granted):
        creds = self._server.folder.data("creds") / str(next(self._numbers))
        creds.write_text(issue(self._server, granted))
        client = await connect(NatsOptions(self._server.url, creds), name="test")
        self._stack.push_async_callback(disconnect, client)
        return client

    async def attempt(self, namespace, uid="u1", restores=None):
        checkpoints = {"key": checkpoint_key(uid, "fix-a")}
        if restores:
            checkpoints["restore"] = {"key": restores}
        run = rights.of_attempt({"namespace": namespace, "name": "fix", "uid": uid}, general=False)
        return await self.holder_of(run | rights.of_checkpoints(namespace, checkpoints))

    async def bucket(self, namespace):
        return await usage_of(self.js, f"OBJ_jangar-{namespace}")


@asynccontextmanager
async def serving(server, clock=SYSTEM_CLOCK, **given):
    settings = MessagingSettings(nats_url=server.url, nats_creds=server.creds, **given)
    async with AsyncExitStack() as stack:
        client = await connect(NatsOptions(server.url, server.creds), name="operator")
        stack.push_async_callback(disconnect, client)
        stores, objects = Stores(server, client, settings, stack), ObjectServer(client)
        stack.push_async_callback(stores.broker.close)
        stack.callback(objects.close)
        await create_if_absent(stores.js, stream_config().evolve(max_bytes=8 * MIB))
        await open_relay(client)
        await objects.serve_room(bucket_limits(settings))
        await objects.serve_downloads(s3 := stores.broker.s3)
        if s3:
            stores.quota = S3Quota(s3, settings.s3_quota_bytes, clock)
            await objects.serve_uploads(s3, stores.quota)
        await client.flush()
        yield stores
