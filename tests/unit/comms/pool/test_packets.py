"""The bodies below are written as release 0.1.0 sends them."""

import json

import pytest

from jangar.comms.pool import bodies
from jangar.comms.pool.packets import InvalidPacket, Packet, PacketHeader
from tests.support.clock import START

SPEC = {
    "agentRun": {"name": "fix", "uid": "u1", "namespace": "team"},
    "attempt": {"number": 1, "name": "fix-1", "agent": "coder"},
    "maskEnv": [],
}
STATE = {
    "role": "worker",
    "protocols": [1],
    "capabilities": ["gpu"],
    "maxParallel": 2,
    "attempts": ["fix-1"],
    "draining": False,
    "leaving": False,
}
ORDER = {"pool": "warm", "capabilities": [], "stage": None, "memoryContext": None, "spec": SPEC}
ALERT = {"severity": "error", "code": "Refused", "source": "w1", "message": "no"}


def envelope(kind, body, **changes):
    fields = {"version": 1, "kind": kind, "id": "p1", "sender": "w1", "traceId": "u1"}
    return fields | {"sentAt": START.isoformat(), "body": body} | changes


@pytest.mark.parametrize(
    ("kind", "sent", "body"),
    [
        ("hello", STATE, bodies.Hello(2, ["gpu"], ["fix-1"])),
        ("heartbeat", STATE, bodies.WorkerHeartbeat(2, ["gpu"], ["fix-1"])),
        ("welcome", {"protocol": 1}, bodies.Welcome()),
        ("welcome", {"refusal": "full"}, bodies.Welcome("full")),
        ("offer", {"attempt": "fix-1"}, bodies.Offer("fix-1")),
        ("alert", ALERT, bodies.Alert("error", "Refused", "w1", "no")),
        ("order", ORDER | {"worker": "w1"}, bodies.Order(SPEC, [], "warm", worker="w1")),
        ("claim", {}, bodies.Claim()),
        ("claim", {"withdrawn": True}, bodies.Claim(withdrawn=True)),
        ("cancel", {}, bodies.Cancel()),
        ("result", {"phase": "Succeeded"}, bodies.Result({"phase": "Succeeded"})),
        ("dead", {"cause": "broken"}, bodies.DeadLetterOrder("broken")),
        ("renewal", {"credentials": "new"}, bodies.Renewal("new")),
    ],
)
def test_packet_keeps_its_format(kind, sent, body):
    packet, document = Packet(body, "w1", "u1", START, "p1"), envelope(kind, sent)

    assert json.loads(packet.encode()) == document
    assert Packet.decode(json.dumps(document).encode(), type(body)) == packet


def test_unknown_fields_of_a_newer_release_are_ignored():
    document = envelope("offer", {"attempt": "fix-1", "priority": 3}, hops=2)

    assert Packet.decode(json.dumps(document).encode(), bodies.Offer).body.attempt == "fix-1"


def test_header_of_a_split_packet_has_no_body():
    header = Packet(bodies.Order(SPEC, []), "w1", "u1", START, "p1").encode_header(parts=3)

    assert json.loads(header) == envelope("order", {}, parts=3)
    assert PacketHeader.decode(header, bodies.PacketKind.ORDER) == ("p1", 3)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ([], "not a JSON object"),
        (envelope("offer", STATE), "of another kind"),
        (envelope("heartbeat", STATE, version=2), "has version 2"),
        (envelope("heartbeat", STATE, sender="a\nb"), '"sender" must have'),
        (envelope("heartbeat", STATE | {"role": "boss"}), '"role" must be'),
        (envelope("heartbeat", STATE | {"maxParallel": "2"}), '"maxParallel" is missing'),
        (envelope("heartbeat", STATE | {"attempts": [1]}), '"attempts" must be a list of str'),
    ],
)
def test_invalid_packet_is_refused_with_its_cause(document, cause):
    with pytest.raises(InvalidPacket, match=f"invalid heartbeat packet: .*{cause}"):
        Packet.decode(json.dumps(document).encode(), bodies.WorkerHeartbeat)
