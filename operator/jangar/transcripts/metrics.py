"""The Prometheus metrics of ingestion. No label contains a namespace or a run."""

from prometheus_client import CollectorRegistry, Counter, Gauge


class TranscriptMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, help_text: str) -> Counter:
            return Counter(f"jangar_{name}", help_text, registry=registry)

        def gauge(name: str, help_text: str) -> Gauge:
            return Gauge(f"jangar_{name}", help_text, registry=registry)

        self.stored = counter("messages_stored", "Messages that the ingester stored.")
        self.duplicates = counter("messages_duplicate", "Deliveries of a message already stored.")
        self.dead_letters = counter("dead_letters", "Deliveries kept as dead letters.")
        self.dropped = counter("messages_dropped_unread", "Messages the stream dropped unread.")
        self.backfilled = counter("messages_backfilled", "Messages stored from a pod's log.")
        self.replayed = counter("messages_replayed", "Messages stored again after a restore.")
        self.passed_over = counter("messages_passed_over", "Deliveries that were no message.")
        self.runs_at_limit = counter("runs_at_message_limit", "Runs that reached their limit.")
        self.over_limit = counter("messages_over_limit", "Messages read and dropped past it.")
        self.over_quota = counter(
            "messages_over_quota", "Messages dropped because their namespace was at its limit."
        )
        self.floods_purged = counter("floods_purged", "Times a run's unread messages were purged.")
        self.general_trimmed = counter(
            "general_messages_trimmed", "Old messages that the general channel had no room for."
        )
        self.lag = gauge("ingester_lag_messages", "Messages in the stream not yet stored.")
        self.up = gauge("ingester_up", "1 while this ingester reaches both NATS and Postgres.")
