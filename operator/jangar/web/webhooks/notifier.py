"""Tells the leader to read a pull request again. Any replica can, since it only annotates."""

import asyncio
from contextlib import suppress
from typing import Final

from jangar.clock import Clock
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.kube.errors import NotFound
from jangar.kube.indexes import text_at
from jangar.kube.kinds import AGENT_PULL_REQUEST, Json
from jangar.planning.git.repository import canonical_url
from jangar.resources.pull_request import NOTIFIED_ANNOTATION, WORKFLOW_RUN_ANNOTATION
from jangar.sources.pull_requests.indexes import BY_REPOSITORY
from jangar.sources.pull_requests.model import Activity

_KEPT_WORKFLOW_RUNS: Final = 16


class PullRequestNotifier:
    def __init__(self, cluster: Cluster, clock: Clock) -> None:
        self._kube, self._cache = cluster.kube, cluster.caches[AGENT_PULL_REQUEST]
        self._clock = clock

    async def notify(self, namespace: str, activity: Activity) -> list[str]:
        """Returns the names of the AgentPullRequests that the activity concerns."""
        bodies = self._cache.find(BY_REPOSITORY, namespace, canonical_url(activity.repository_url))
        concerned = [body for body in bodies if _concerns(activity, body)]
        annotations = {NOTIFIED_ANNOTATION: self._clock.now().isoformat()}
        if run := activity.failed_workflow_run:
            # A newer id replaces an older one, with no need to read what is there.
            annotations[f"{WORKFLOW_RUN_ANNOTATION}{run % _KEPT_WORKFLOW_RUNS}"] = str(run)
        to_annotate = (body for body in concerned if run or not _is_due(body))
        await asyncio.gather(*(self._annotate(Key.of(body), annotations) for body in to_annotate))
        return [body["metadata"]["name"] for body in concerned]

    async def _annotate(self, key: Key, annotations: dict[str, str]) -> None:
        with suppress(NotFound):
            changes = {"metadata": {"annotations": annotations}}
            await self._kube.patch(AGENT_PULL_REQUEST, *key, changes)


def _concerns(activity: Activity, body: Json) -> bool:
    if activity.number:
        return bool(activity.number == body["spec"].get("number"))
    if text_at(body, "status", "state") not in ("", "Open"):
        return False
    if activity.commit:
        return text_at(body, "status", "head") in ("", activity.commit)
    return activity.branch in (text_at(body, "status", "base"), text_at(body, "spec", "branch"))


def _is_due(body: Json) -> bool:
    """A burst of deliveries needs one read. The leader reads once more a little later."""
    notified = text_at(body, "metadata", "annotations", NOTIFIED_ANNOTATION)
    return notified != text_at(body, "status", "notified")
