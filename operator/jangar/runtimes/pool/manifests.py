"""Builds the Deployment and Secret of a pool's workers, with no I/O, also for `jangar render`."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Final, NamedTuple

from jangar.comms.contracts.runspec import WORKSPACE
from jangar.comms.pool.worker_log import POD_VARIABLE
from jangar.kube.kinds import Json
from jangar.planning.plan import RunPlan
from jangar.planning.policy.reserved import JANGAR_MOUNTS, MASKED_SECRETS
from jangar.resources.base import GROUP
from jangar.resources.metadata import MANAGED_BY, NOT_BACKED_UP, label_value, owned_by
from jangar.resources.pool import AgentPool
from jangar.runtimes.job.pod.agent import GRACE_SECONDS, PROMPT_FILE, build_pod
from jangar.runtimes.job.pod.cluster_settings import with_cluster_settings
from jangar.runtimes.job.pod.containers import NATS_FILES, literal, mount
from jangar.settings.runs import RunSettings

POOL_LABEL: Final = f"{GROUP}/pool"
POOL_UID_LABEL: Final = f"{GROUP}/pool-uid"
#: This holds a hash of the Deployment's spec as it was built, without the API server's defaults.
DIGEST_ANNOTATION: Final = f"{GROUP}/digest"

_NATS: Final = f"{JANGAR_MOUNTS}/nats"


class WorkerAccess(NamedTuple):
    """How a pool's workers reach NATS."""

    #: Each variable's value, or the contents of the file that it names.
    variables: Mapping[str, str]
    #: For signed credentials: the key that signed them, and when to replace them.
    signed_by: str | None = None
    renew_at: datetime | None = None

    @property
    def revision(self) -> object:
        """A value that changes only when the workers must be replaced.

        The text of signed credentials cannot serve, because it differs at each signing.
        """
        if not self.signed_by:
            return dict(self.variables)
        signed = {"NATS_CREDS": self.signed_by, "NATS_INBOX_PREFIX": str(self.renew_at)}
        return {**self.variables, **signed}


def build_secret(pool: AgentPool, workers: RunPlan, nats: WorkerAccess) -> Json:
    """Its name depends on the credentials' revision, so new ones cause a rolling update."""
    return {
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": _owned(pool, _secret_name(workers, nats)),
        "immutable": True,
        "stringData": dict(nats.variables),
    }


def build_deployment(
    pool: AgentPool, workers: RunPlan, settings: RunSettings, nats: WorkerAccess
) -> Json:
    secret = _secret_name(workers, nats)
    mounts = [mount("jangar-nats", _NATS, {"secret": {"secretName": secret}})]
    pod = build_pod(workers, settings, _env(workers, settings, nats), mounts)
    pod = with_cluster_settings(pod, settings)
    pod["containers"][0]["args"] = [*map(literal, _arguments(pool, workers))]
    pod |= {
        "restartPolicy": "Always",
        "terminationGracePeriodSeconds": pool.spec.drain_seconds + GRACE_SECONDS,
        # The pod's own first process then reaps what agents leave behind.
        "shareProcessNamespace": True,
    }
    metadata = {"labels": workers.workload.labels | _labels(pool)}
    metadata |= {"annotations": asked} if (asked := workers.workload.annotations) else {}
    spec = {
        "replicas": pool.spec.replicas,
        "revisionHistoryLimit": 1,
        "selector": {"matchLabels": {POOL_UID_LABEL: pool.uid}},
        "template": {"metadata": metadata, "spec": pod},
    }
    annotations = {"annotations": {DIGEST_ANNOTATION: _digest(spec)}}
    owned = _owned(pool, workers.ref.name) | annotations
    return {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": owned, "spec": spec}


def _arguments(pool: AgentPool, workers: RunPlan) -> Iterator[str]:
    yield from ("worker", f"--namespace={pool.namespace}", f"--pool={pool.name}")
    yield f"--max-parallel={pool.spec.max_parallel}"
    yield f"--drain-seconds={pool.spec.drain_seconds}"
    yield f"--folder={WORKSPACE}"
    yield from (f"--capability={each}" for each in pool.spec.capabilities)
    yield from (f"--mask-env={each.name}" for each in workers.secret_env)
    yield from (f"--mask-path={MASKED_SECRETS}/{each}" for each in workers.secrets)
    for volume in workers.workload.volumes:
        yield f"--{'mask-path' if volume.type == 'secret' else 'volume'}={volume.mount_path}"


def _env(workers: RunPlan, settings: RunSettings, nats: WorkerAccess) -> list[Json]:
    values = {
        "JANGAR_BASE_URL": settings.base_url,
        "JANGAR_SYSTEM_PROMPT_FILE": workers.system_prompt_ref and PROMPT_FILE,
        **{file: f"{_NATS}/{file}" for file in NATS_FILES if file in nats.variables},
    }
    references: dict[str, Json] = {
        each.name: {"name": each.secret_name, "key": each.key, "optional": each.optional}
        for each in workers.secret_env
        if not values.get(each.name)
    }
    references["NATS_URL"] = {"name": _secret_name(workers, nats), "key": "NATS_URL"}
    return [
        *({"name": name, "value": value} for name, value in values.items() if value),
        *({"name": name, "valueFrom": {"secretKeyRef": ref}} for name, ref in references.items()),
        {"name": POD_VARIABLE, "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}},
    ]


def _owned(pool: AgentPool, name: str) -> Json:
    return {
        "name": name,
        "namespace": pool.namespace,
        "labels": _labels(pool),
        **owned_by("AgentPool", pool.name, pool.uid),
    }


def _labels(pool: AgentPool) -> dict[str, str]:
    own = {POOL_LABEL: label_value(pool.name), POOL_UID_LABEL: pool.uid}
    return MANAGED_BY | NOT_BACKED_UP | own


def _secret_name(workers: RunPlan, nats: WorkerAccess) -> str:
    return f"{workers.ref.name}-{_digest([workers.uid, nats.revision])[:5]}"


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
