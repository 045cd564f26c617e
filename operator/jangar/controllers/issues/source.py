"""The ImplementationSource reconciler. It judges a source, and calls no tracker to do so."""

from jangar.controllers.base import indexes
from jangar.controllers.base.readiness import (
    INVALID_SPEC,
    UNREACHABLE,
    WEBHOOK_DISABLED,
    not_ready,
    ready,
)
from jangar.kube.cluster import Cluster, parse_all
from jangar.kube.kinds import IMPLEMENTATION_SOURCE, IMPLEMENTATION_SPEC
from jangar.kube.workqueue import BACK_OFF, Outcome
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import Reason
from jangar.sources.faults import fault_of
from jangar.sources.trackers import BadSecret, Trackers, read_signing_secret


async def reconcile_source(
    source: ImplementationSource, cluster: Cluster, trackers: Trackers
) -> Outcome:
    if fault := fault_of(source, trackers.caller.hosts):
        return not_ready(source, INVALID_SPEC, INVALID_SPEC, fault)
    try:
        await trackers.of(source)
        if source.spec.webhook.enabled:
            await read_signing_secret(cluster.kube, source)
    except BadSecret as error:
        not_ready(source, INVALID_SPEC, Reason.MISSING_SECRET, str(error))
        return BACK_OFF
    if not source.spec.webhook.enabled:
        message = "Deliveries are refused: set spec.webhook.enabled"
        return not_ready(source, WEBHOOK_DISABLED, WEBHOOK_DISABLED, message)
    if setback := _first_setback(source, cluster):
        return not_ready(source, UNREACHABLE, UNREACHABLE, setback)
    return ready(source)


def _first_setback(source: ImplementationSource, cluster: Cluster) -> str | None:
    entry = indexes.referring_to(IMPLEMENTATION_SOURCE, source.name)
    bodies = cluster.caches[IMPLEMENTATION_SPEC].find(source.namespace, entry)
    failing = [body for body in bodies if "setback" in body.get("status", {})]
    for spec in parse_all(ImplementationSpec, failing[:1]):
        if spec.status.setback:
            return f"For {spec}: {spec.status.setback.message}"
    return None
