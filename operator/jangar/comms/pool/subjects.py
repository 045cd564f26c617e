"""The subjects of pools.

jangar.pool.<namespace>.<pool>.<record>.<attempt>    an attempt's records, in a stream
jangar.pool.<namespace>.<pool>.<record>.<attempt>.<id>.<number>    a part of a large record
jangar.worker.<namespace>.<pool>.hello|heartbeat     from a worker, best effort
jangar.worker.<namespace>.<pool>.offer.<worker>      to a worker, best effort
jangar.alert.<namespace>                             faults, for whoever listens
"""

import hashlib
from typing import NamedTuple, Self

from jangar.comms.subjects import token


class PoolAddress(NamedTuple):
    namespace: str
    #: The pool's name as a subject token.
    pool: str

    @classmethod
    def of(cls, namespace: str, pool: str) -> Self:
        # A long name is shortened, because a worker's credentials repeat it many times and must fit
        # in a 4 KiB NATS protocol line.
        digest = hashlib.sha256(pool.encode()).hexdigest()[:16]
        return cls(token(namespace), token(pool if len(pool) <= 40 else f"{pool[:23]}_{digest}"))

    @classmethod
    def in_subject(cls, subject: str) -> Self:
        return cls(*subject.split(".")[2:4])

    @property
    def stream(self) -> str:
        """Each pool has its own stream, because NATS grants reading only for a whole stream."""
        return f"jangar-pool-{self.namespace}_{self.pool}"

    def records(self, kind: str) -> str:
        return f"jangar.pool.{self.namespace}.{self.pool}.{kind}"

    def record(self, kind: str, attempt: str) -> str:
        return f"{self.records(kind)}.{attempt}"

    def from_worker(self, kind: str) -> str:
        return f"jangar.worker.{self.namespace}.{self.pool}.{kind}"

    def offers(self, worker: str) -> str:
        return f"jangar.worker.{self.namespace}.{self.pool}.offer.{token(worker)}"

    @property
    def alerts(self) -> str:
        return f"jangar.alert.{self.namespace}"
