"""Requests to the operator, which does for a run what the run's own credentials do not allow.

jangar.desk.<namespace>.<uid>.<method>     a request; its subject identifies the caller
jangar.answer.<namespace>.<uid>.<id>       another agent's answer to the run's question
jangar.inbound.<namespace>.<channel>...    a message from a chat bridge
jangar.outbound.<namespace>.<channel>...   a message to a chat bridge
"""

import json
from typing import Any, Final

import nats.errors
from nats.aio.client import Client

from jangar.comms import subjects
from jangar.comms.bus import BusRefused, BusUnavailable
from jangar.comms.nats.connection import CONNECT_SECONDS, bus_errors

REQUESTS: Final = "jangar.desk"
ANSWERS: Final = "jangar.answer"
INBOUND: Final = "jangar.inbound"
OUTBOUND: Final = "jangar.outbound"
#: The method that creates the namespace's bucket. It needs no AgentRun.
BUCKET: Final = "bucket"
#: The method that deletes an attempt's earlier checkpoints. The run may have ended by then.
DISCARD: Final = "discard"
#: The method that deletes the earlier versions of a setup's cache.
DISCARD_CACHE: Final = "discard-cache"
#: The methods by which an agent says that it has asked a person, and that it has the answer.
QUESTION: Final = "question"
ANSWERED: Final = "answered"
#: The method that returns a part of one of the work's images.
IMAGE: Final = "image"
#: This is longer than the operator waits for a Memory's store.
TIMEOUT_SECONDS: Final = 20


def run_address(namespace: str, uid: str) -> str:
    return f"{subjects.token(namespace)}.{subjects.token(uid)}"


def request_subjects(namespace: str) -> list[str]:
    """Returns the subject patterns that the operator serves for a namespace, or for `*`."""
    inbound = f"{INBOUND}.{namespace}.*"
    return [f"{REQUESTS}.{namespace}.*.*", inbound, f"{inbound}.*"]


def answers(namespace: str, uid: str, key: str) -> str:
    return f"{ANSWERS}.{run_address(namespace, uid)}.{subjects.token(key)}"


def outbound(namespace: str, channel: str) -> str:
    """Returns the subject for messages to a bridge. `channel` may end in `.<instance>`."""
    tokens = map(subjects.token, (namespace, *channel.split(".", 1)))
    return f"{OUTBOUND}.{'.'.join(tokens)}"


def _request_subject(namespace: str, uid: str, method: str) -> str:
    return f"{REQUESTS}.{run_address(namespace, uid)}.{method}"


async def notify(client: Client, namespace: str, uid: str, method: str, **body: object) -> None:
    """Sends a request that needs no answer, and that is lost if no operator is listening."""
    subject = _request_subject(namespace, uid, method)
    with bus_errors("reach the operator"):
        await client.publish(subject, json.dumps(body).encode())
        await client.flush(CONNECT_SECONDS)


async def call(client: Client, namespace: str, uid: str, method: str, **body: object) -> Any:
    """Raises `BusRefused` with the operator's error message, or `Unavailable`."""
    subject = _request_subject(namespace, uid, method)
    with bus_errors("reach the operator"):
        try:
            reply = await client.request(subject, json.dumps(body).encode(), TIMEOUT_SECONDS)
        except nats.errors.NoRespondersError:
            raise BusUnavailable("no operator is listening") from None
    answer = json.loads(reply.data)
    if "error" in answer:
        raise BusRefused(answer["error"])
    return answer
