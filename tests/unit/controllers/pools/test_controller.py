from types import SimpleNamespace

from prometheus_client import CollectorRegistry

from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.registry import create_caches
from jangar.kube.cluster import Cluster
from jangar.kube.errors import Refused
from jangar.kube.kinds import AGENT, AGENT_PROVIDER
from jangar.resources.pool import AgentPool
from jangar.settings.operator import OperatorSettings
from tests.support import manifests, pools


async def test_pool_says_which_secret_the_operator_may_not_read():
    async def get(kind, namespace, name):
        raise Refused("secrets is forbidden", 403)

    cluster = Cluster(SimpleNamespace(get=get), create_caches())
    stored = {"namespace": "default", "uid": "u", "resourceVersion": "1"}
    stored["creationTimestamp"] = "2030-01-01T00:00:00Z"
    agent = manifests.agent(metadata=stored, security={"allowedSecrets": ["key"]})
    cluster.caches[AGENT].put(agent)
    cluster.caches[AGENT_PROVIDER].put(manifests.provider(metadata=stored))
    settings = OperatorSettings(nats_url="nats://nats.invalid")
    metrics = ControllerMetrics(CollectorRegistry())
    reconciler = Pools(cluster, settings, metrics, host=None, wake_pool=None, aside=None)
    pool = AgentPool.model_validate(pools.pool(secrets=["key"]))

    outcome = await reconciler.reconcile(pool)

    ready = pool.status.condition("Ready")
    assert (ready.status, ready.reason) == ("False", "MissingSecret")
    assert ready.message == 'Secret "key" cannot be read: secrets is forbidden'
    assert outcome.back_off
