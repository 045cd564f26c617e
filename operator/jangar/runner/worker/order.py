"""An order, as a worker reads it."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from jangar.comms.pool.packets import OFFER_SECONDS, InvalidPacket, Packet


@dataclass(frozen=True)
class Order:
    #: The runner's spec, which the runner checks.
    spec: dict[str, Any]
    capabilities: frozenset[str]
    stage: str
    #: What the Memory recalls for this attempt.
    memory_context: str
    #: The attempt's own for NATS, where the operator signs any.
    credentials: str = field(repr=False)
    offered_to: str
    sent_at: datetime

    @classmethod
    def read(cls, packet: Packet) -> Self:
        match packet.body:
            case {
                "capabilities": [*needs],
                "spec": {
                    "agentRun": {"name": str(), "uid": str(), "namespace": str()},
                    "attempt": {"number": int(), "name": str(), "agent": str()},
                    "maskEnv": list(),
                } as spec,
            }:
                # The rest may be absent, as the operator may be older than this worker.
                stage, context, creds, worker = (
                    str(packet.body.get(key) or "")
                    for key in ("stage", "memoryContext", "credentials", "worker")
                )
                needed = frozenset(map(str, needs))
                return cls(dict(spec), needed, stage, context, creds, worker, packet.sent_at)
        raise InvalidPacket("invalid order packet: a field is missing, or is of the wrong type")

    def renewed(self, renewal: Packet) -> Self:
        return replace(self, credentials=str(renewal.body.get("credentials") or self.credentials))

    def is_held_for_another(self, worker: str) -> bool:
        # The sender's clock may be ahead of ours by any amount.
        is_new = abs(datetime.now(UTC) - self.sent_at) < timedelta(seconds=OFFER_SECONDS)
        return is_new and self.offered_to not in ("", worker)
