"""Checks each submit against the policies as they are at that moment."""

from jangar.controllers.base.context import Context
from jangar.controllers.policies import BY_RUN_UID
from jangar.controllers.runs.admission.spending import Spending
from jangar.kube.cluster import parse_all
from jangar.kube.kinds import AGENT_APPROVAL, AGENT_POLICY
from jangar.planning.plan import RunPlan
from jangar.planning.policy.rules import Policies
from jangar.resources.approval import AgentApproval
from jangar.resources.policy import AgentPolicy
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun


class PolicyCheck:
    def __init__(self, context: Context) -> None:
        self._cluster, self._clock = context.cluster, context.clock
        self._default = context.settings.default_policy
        self._spending = Spending(context.cluster, context.settings.namespace, context.clock)

    def applies_to(self, run: AgentRun) -> bool:
        return bool(self._default or self._cluster.caches[AGENT_POLICY].keys_in(run.namespace))

    async def check(self, run: AgentRun, plan: RunPlan) -> None:
        """Raises `RunError` unless the run may start a workload of this plan."""
        self._require_readable(run.namespace)
        policies, now = self._policies(run), self._clock.now()
        bodies = self._cluster.caches[AGENT_APPROVAL].find(BY_RUN_UID, run.namespace, run.uid)
        policies.enforce(run, plan, parse_all(AgentApproval, bodies), now)
        if policies.daily_cost_usd is not None:
            policies.check_spend(await self._spending.today(run), now)

    def capped(self, run: AgentRun, timeout: int | None) -> int | None:
        return self._policies(run).capped(timeout)

    async def count_cost(self, run: AgentRun) -> None:
        if self._policies(run).daily_cost_usd is not None:
            await self._spending.add(run)

    def _policies(self, run: AgentRun) -> Policies:
        return Policies.of(self._cluster, run.namespace, self._default)

    def _require_readable(self, namespace: str) -> None:
        for key in self._cluster.caches[AGENT_POLICY].keys_in(namespace):
            try:
                self._cluster.find(AgentPolicy, *key)
            except RunError as error:
                raise RunError(Reason.POLICY_UNREADABLE, f"{error}: mend or delete it") from error
