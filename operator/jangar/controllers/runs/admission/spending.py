"""Keeps what each namespace has spent today in a ConfigMap, so that deleting runs resets nothing.

Costs are entered whenever the total is asked for, and before a run loses its finalizer. Each counts
on the day that it is entered, so a run that lives past midnight brings nothing into the new day.
"""

from collections.abc import Mapping
from datetime import date

from jangar.clock import Clock
from jangar.kube.cluster import Cluster, parse_all
from jangar.kube.indexes import BY_FINALIZER
from jangar.kube.kinds import AGENT_RUN, CONFIG_MAP, Json
from jangar.resources.base import FINALIZER, Model
from jangar.resources.runs.run import AgentRun


class DailySpend(Model):
    day: date
    cost_usd: float = 0
    #: What is entered of each run that may still have its finalizer, on this day or an earlier.
    entered: dict[str, float] = {}

    def entering(self, costs: Mapping[str, float], day: date) -> "DailySpend":
        """`costs` is all that each run with a finalizer has spent so far, by its uid."""
        entered = {uid: max(cost, self.entered.get(uid, 0)) for uid, cost in costs.items()}
        new = sum(cost - self.entered.get(uid, 0) for uid, cost in entered.items())
        return DailySpend(
            day=day,
            cost_usd=new + (self.cost_usd if day == self.day else 0),
            entered={uid: cost for uid, cost in entered.items() if cost},
        )


class Spending:
    def __init__(self, cluster: Cluster, own_namespace: str, clock: Clock) -> None:
        self._cluster, self._own_namespace, self._clock = cluster, own_namespace, clock

    async def today(self, run: AgentRun) -> float:
        """Return the total of the run's namespace, with the run's own unsaved cost."""
        name, day = f"jangar-spend-{run.namespace}", self._clock.now().date()
        stored = await self._cluster.kube.get(CONFIG_MAP, self._own_namespace, name)
        old = (
            DailySpend.model_validate_json(stored["data"]["today"])
            if stored
            else DailySpend(day=day)
        )
        bodies = self._cluster.caches[AGENT_RUN].find(BY_FINALIZER, run.namespace, FINALIZER)
        held = parse_all(AgentRun, bodies)
        spend = old.entering({each.uid: cost_of(each) for each in (*held, run)}, day)
        if spend.entered.items() - old.entered.items():
            await self._write(name, stored, spend)
        return spend.cost_usd

    async def _write(self, name: str, stored: Json | None, spend: DailySpend) -> None:
        metadata = stored["metadata"] if stored else {"name": name}
        body = {"metadata": metadata, "data": {"today": spend.model_dump_json(by_alias=True)}}
        if stored:
            await self._cluster.kube.replace(CONFIG_MAP, body)
        else:
            await self._cluster.kube.create(CONFIG_MAP, self._own_namespace, body)


def cost_of(run: AgentRun) -> float:
    """A run that was restored from a backup has spent nothing since."""
    usage = None if run.status.restored else run.status.usage
    return max(usage.cost_usd or 0, 0) if usage else 0
