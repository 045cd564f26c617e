"""The operator's desk, which does for a run what the run has no right to do itself.

jangar.desk.<namespace>.<uid>.<errand>     a request. Its subject alone says whose it is.
jangar.answer.<namespace>.<uid>.<id>       another agent's answer to its question
jangar.inbound.<namespace>.<channel>...    from a chat bridge
jangar.outbound.<namespace>.<channel>...   to one
"""

import json
from typing import Any, Final

import nats.errors
from nats.aio.client import Client

from jangar.comms import subjects
from jangar.comms.bus import BusRefused, BusUnavailable
from jangar.comms.nats.connection import bus_errors

REQUESTS: Final = "jangar.desk"
ANSWERS: Final = "jangar.answer"
INBOUND: Final = "jangar.inbound"
OUTBOUND: Final = "jangar.outbound"
#: The errand that makes the namespace's bucket. It is the only one that needs no AgentRun.
BUCKET: Final = "bucket"
#: Longer than the desk gives a Memory's store.
PATIENCE_SECONDS: Final = 20


def run_address(namespace: str, uid: str) -> str:
    return f"{subjects.token(namespace)}.{subjects.token(uid)}"


def requests_of(namespace: str) -> list[str]:
    """The patterns of all that comes to the desk from a namespace, or from `*`."""
    inbound = f"{INBOUND}.{namespace}.*"
    return [f"{REQUESTS}.{namespace}.*.*", inbound, f"{inbound}.*"]


def answers(namespace: str, uid: str, key: str) -> str:
    return f"{ANSWERS}.{run_address(namespace, uid)}.{subjects.token(key)}"


def outbound(namespace: str, channel: str) -> str:
    """`channel` may have an instance after a dot."""
    tokens = map(subjects.token, (namespace, *channel.split(".", 1)))
    return f"{OUTBOUND}.{'.'.join(tokens)}"


async def call(client: Client, namespace: str, uid: str, errand: str, **body: object) -> Any:
    """Raises `BusRefused` with the desk's own words, or `Unavailable`."""
    subject = f"{REQUESTS}.{run_address(namespace, uid)}.{errand}"
    with bus_errors("reach the operator"):
        try:
            reply = await client.request(subject, json.dumps(body).encode(), PATIENCE_SECONDS)
        except nats.errors.NoRespondersError:
            raise BusUnavailable("no operator is listening") from None
    answer = json.loads(reply.data)
    if "error" in answer:
        raise BusRefused(answer["error"])
    return answer
