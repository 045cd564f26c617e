"""The NATS permissions of each kind of client. Each may also subscribe to its own replies.

No client may make a JetStream API call that names only a shared stream, because such calls read,
purge or change the whole stream. Calls to a consumer are allowed only through the relay.
"""

from dataclasses import dataclass
from typing import Self

from jangar.comms import subjects
from jangar.comms.artifacts.address import ObjectAddress, bucket_name
from jangar.comms.contracts.checkpoint import CheckpointSpec
from jangar.comms.contracts.runspec import RunIdentity
from jangar.comms.nats import heartbeat, inbox, relay, rpc
from jangar.comms.pool.bodies import PacketKind
from jangar.comms.pool.subjects import PoolAddress
from jangar.comms.subjects import token


@dataclass(frozen=True)
class Rights:
    publish: tuple[str, ...] = ()
    subscribe: tuple[str, ...] = ()

    def __or__(self, other: Self) -> Self:
        return type(self)(self.publish + other.publish, self.subscribe + other.subscribe)


_GENERAL = Rights((f"{subjects.GENERAL}.*",), (f"{subjects.GENERAL}.*",))


def of_attempt(run: RunIdentity, *, general: bool) -> Rights:
    namespace, uid = run["namespace"], run["uid"]
    address, objects = rpc.run_address(namespace, uid), ObjectAddress.of(namespace, uid)
    conversation = f"{subjects.run_prefix(namespace, run['name'], uid)}.agent.>"
    # Credentials must fit in 4 KiB, so the name is not repeated. The uid alone tells runs apart.
    by_uid = f"workflow.{token(namespace)}.*.{token(uid)}.agent.>"
    own = Rights(
        publish=(
            conversation,
            objects.writes,
            f"{rpc.REQUESTS}.{address}.*",
            f"{rpc.OUTBOUND}.{token(namespace)}.>",
            f"{subjects.SIGNALS}.{address}.*",
            f"{heartbeat.PREFIX}.{address}",
            f"{inbox.RECEIPTS}.{address}.*",
        ),
        subscribe=(by_uid, f"{rpc.ANSWERS}.{address}.*"),
    )
    mail = _consumer_rights(inbox.STREAM_NAME, token(uid), f"{inbox.MAIL}.{address}")
    return own | mail | (_GENERAL if general else Rights())


def of_checkpoints(namespace: str, spec: CheckpointSpec) -> Rights:
    """Allows an attempt to store its own checkpoints, and to read the one that it restores."""
    own, restore = ObjectAddress.of(namespace, spec["key"]), spec.get("restore")
    reads = (ObjectAddress.of(namespace, restore["key"]).reads,) if restore else ()
    return Rights(publish=(own.writes, *reads))


def of_cache(run: RunIdentity, owner: str, *, may_write: bool) -> Rights:
    """Allows reading one cache and replacing it. Neither an agent nor a setup gets this."""
    objects = ObjectAddress.of(run["namespace"], owner)
    requests = f"{rpc.REQUESTS}.{rpc.run_address(run['namespace'], run['uid'])}"
    writes = (objects.writes, *(f"{requests}.{each}" for each in (rpc.BUCKET, rpc.DISCARD_CACHE)))
    return Rights(publish=(objects.reads, *(writes if may_write else ())))


def of_worker(namespace: str, pool: str) -> Rights:
    """Allows taking one pool's orders. Each order carries the credentials for its attempt."""
    address = PoolAddress.of(namespace, pool)
    own = Rights(
        publish=(
            *(f"{address.records(kind)}.>" for kind in (PacketKind.CLAIM, PacketKind.RESULT)),
            *(address.from_worker(kind) for kind in (PacketKind.HELLO, PacketKind.HEARTBEAT)),
            address.alerts,
            f"$JS.API.STREAM.MSG.GET.{address.stream}",
            relay.relayed(f"{relay.INFO}.{address.stream}.{address.pool}"),
        ),
        subscribe=(
            f"{address.from_worker(PacketKind.OFFER)}.*",
            address.record(PacketKind.CANCEL, "*"),
        ),
    )
    return own | _consumer_rights(
        address.stream, address.pool, address.record(PacketKind.ORDER, "*")
    )


def of_publisher(namespace: str, workflow: str | None = None, general: bool = False) -> Rights:
    """Allows publishing to a namespace's conversations, or only to those of one workflow name."""
    name, bucket = token(workflow) if workflow else "*", bucket_name(namespace)
    conversations = f"workflow.{token(namespace)}.{name}.*.agent.>"
    own = Rights(
        publish=(
            *(conversations, f"argo.{conversations}"),
            f"$O.{bucket}.*.*",
            f"{rpc.REQUESTS}.{token(namespace)}.*.{rpc.BUCKET}",
            *(() if workflow else (f"{subjects.SIGNALS}.{token(namespace)}.*.*",)),
        )
    )
    return own | (_GENERAL if general else Rights())


def of_bridge(namespace: str, channel: str) -> Rights:
    def both(root: str) -> tuple[str, str]:
        subject = f"{root}.{token(namespace)}.{token(channel)}"
        return subject, f"{subject}.*"

    return Rights(both(rpc.INBOUND), both(rpc.OUTBOUND))


def _consumer_rights(stream: str, consumer: str, subject: str) -> Rights:
    """Allows creating a consumer and reading from it, through the relay.

    The subject of the create request ends with a filter, and the server enforces that the new
    consumer has that filter.
    """
    calls = (
        f"{relay.CREATE}.{stream}.{consumer}.{subject}",
        f"{relay.NEXT}.{stream}.{consumer}",
        f"{relay.ACK}.{stream}.{consumer}.*.*.*.*.*",
        f"{relay.ACK}.*.*.{stream}.{consumer}.*.*.*.*.*",  # with a domain and an account
    )
    return Rights(publish=tuple(map(relay.relayed, calls)))
