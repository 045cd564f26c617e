"""The metrics of the room in each store. Only the leader measures it."""

from prometheus_client import CollectorRegistry, Gauge


class StorageMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.used_bytes = Gauge(
            "jangar_store_used_bytes",
            "What `nats`, `s3` or `postgres` holds. For NATS, what its streams have reserved.",
            ["store"],
            registry=registry,
        )
        self.used_ratio = Gauge(
            "jangar_store_used_ratio",
            "How full a store is, from 0 to 1, where its size is known. The streams "
            "`jangar-inbox` and `jangar-signals` count as stores.",
            ["store"],
            registry=registry,
        )
        self.refusing = Gauge(
            "jangar_store_refusing",
            "1 while `nats` has no room for a bucket to grow, or `s3` fails.",
            ["store"],
            registry=registry,
        )
        self.quota_used_ratio = Gauge(
            "jangar_quota_used_ratio",
            "How much of its quota for `nats`, `pools`, `s3` or `postgres` a namespace uses, "
            "from 0 to 1.",
            ["quota", "run_namespace"],
            registry=registry,
        )

    def clear(self) -> None:
        for gauge in (self.used_bytes, self.used_ratio, self.refusing, self.quota_used_ratio):
            gauge.clear()
