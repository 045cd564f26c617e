"""Subjects, streams and buckets, from the functions that build them. Capitals stand for names."""

import asyncio
from contextlib import suppress
from unittest.mock import AsyncMock, MagicMock, patch

from pydantic import BaseModel

from jangar.comms.artifacts.jetstream import ObjectAddress, bucket_name
from jangar.comms.auth.rights import of_attempt, of_bridge, of_publisher, of_worker
from jangar.comms.nats.heartbeat import STREAM as HEARTBEAT_STREAM
from jangar.comms.nats.inbox import STREAM as INBOX_STREAM
from jangar.comms.nats.rpc import BUCKET, answers, call, outbound, request_subjects
from jangar.comms.nats.streams import stream_config
from jangar.comms.pool.bodies import PacketKind
from jangar.comms.pool.subjects import PoolAddress
from jangar.comms.subjects import conversation, general, matches, run_prefix
from jangar.controllers.rpc.handlers import RpcHandlers
from jangar.controllers.runs.signals import STREAM as SIGNAL_STREAM
from jangar.errors import JangarError
from jangar.runner.tools.catalog import TOOLS
from jangar.transcripts.ingest.broker import CONSUMER
from tests.release.surface.collectors.interception import receiver_of
from tests.release.surface.collectors.schemas import schema_entries
from tests.release.surface.entries import Entry

#: In lower case, because only a valid namespace appears as it is in the name of its bucket.
_NAMESPACE = "namespace"


def names():
    for entry in (*_subjects(), *_rights(), *_stores(), *_requests()):
        yield entry._replace(
            name=entry.name.replace(_NAMESPACE, "NAMESPACE"),
            owner=entry.owner and entry.owner.replace(_NAMESPACE, "NAMESPACE"),
        )


def _subjects():
    pool = PoolAddress.of(_NAMESPACE, "POOL")
    subjects = [
        answers(_NAMESPACE, "UID", "ID"),
        outbound(_NAMESPACE, "CHANNEL"),
        outbound(_NAMESPACE, "CHANNEL.INSTANCE"),
        *request_subjects(_NAMESPACE),
        pool.record("PACKET", "ATTEMPT"),
        pool.from_worker("PACKET"),
        pool.offers("WORKER"),
        pool.alerts,
    ]
    for argo in (False, True):
        prefix = run_prefix(_NAMESPACE, "NAME", "UID", argo=argo)
        subjects += [conversation(prefix, "AGENT", "KIND"), general("KIND", argo=argo)]
    yield from (Entry(f"subject {subject}") for subject in subjects)
    yield from (Entry(f"pool packet {kind}") for kind in PacketKind)


def _rights():
    """Credentials that were issued earlier hold these subjects, and so do their clients."""
    run = {"namespace": _NAMESPACE, "name": "NAME", "uid": "UID"}
    clients = {
        "attempt": of_attempt(run, general=True),
        "worker": of_worker(_NAMESPACE, "POOL"),
        "publisher": of_publisher(_NAMESPACE, general=True),
        "bridge": of_bridge(_NAMESPACE, "CHANNEL"),
    }
    for client, rights in clients.items():
        yield from (Entry(f"{client} publishes {subject}") for subject in rights.publish)
        yield from (Entry(f"{client} subscribes {subject}") for subject in rights.subscribe)
    # An attempt has these through wildcards, which keep its credentials short.
    objects, attempt = ObjectAddress.of(_NAMESPACE, "UID"), clients["attempt"]
    own = f"{run_prefix(_NAMESPACE, 'NAME', 'UID')}.agent.>"
    for verb, patterns, subject in (
        ("publishes", attempt.publish, objects.chunks),
        ("publishes", attempt.publish, objects.entries),
        ("subscribes", attempt.subscribe, own),
    ):
        if any(matches(p, subject) and p.endswith(">") >= subject.endswith(">") for p in patterns):
            yield Entry(f"attempt {verb} {subject}")


def _stores():
    for stream in (stream_config(argo=True), INBOX_STREAM, HEARTBEAT_STREAM, SIGNAL_STREAM):
        yield from (Entry(f"stream {stream.name} holds {subject}") for subject in stream.subjects)
    yield Entry(f"stream {PoolAddress.of(_NAMESPACE, 'POOL').stream}")
    yield Entry(f"bucket {bucket_name(_NAMESPACE)}")
    yield Entry(f"consumer {CONSUMER}")


def _requests():
    """Makes each request of the operator's handlers, to learn which body they parse."""
    handlers = RpcHandlers(MagicMock(), MagicMock(), MagicMock(), MagicMock())
    yield Entry(f"request {_subject_of(BUCKET)}")
    for tool in TOOLS:
        # The operator refuses a tool that the runner serves by itself.
        with patch.object(RpcHandlers, "_active_run"), suppress(JangarError):
            body = _body_of(handlers.handle_run_request(_NAMESPACE, "UID", tool, b"{}"))
            yield Entry(name := f"request {_subject_of(tool)}")
            yield from schema_entries(f"{name} body", body)
    body = _body_of(handlers.handle_bridge_message(_NAMESPACE, "CHANNEL", b"{}"))
    yield from schema_entries("request from a bridge body", body)


def _subject_of(request):
    client = AsyncMock(**{"request.return_value.data": b"{}"})
    asyncio.run(call(client, _NAMESPACE, "UID", request))
    return client.request.call_args.args[0]


def _body_of(handling):
    model = receiver_of(BaseModel, "model_validate_json", lambda: handling.send(None), classmethod)
    return model.model_json_schema()
