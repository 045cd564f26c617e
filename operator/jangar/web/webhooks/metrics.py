"""The Prometheus metrics of the webhook port. No label contains a source's name."""

from prometheus_client import CollectorRegistry, Counter


class WebhookMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.deliveries = Counter(
            "jangar_webhook_deliveries",
            "Deliveries from GitHub and Linear, by the status of the reply.",
            ["provider", "code"],
            registry=registry,
        )
