"""Checks each submit against the policies as they are at that moment."""

from typing import Final

from jangar.controllers.base.context import Context
from jangar.controllers.policies import BY_RUN_UID
from jangar.controllers.runs.admission.dependents import ALL, Dependents
from jangar.controllers.runs.admission.spending import Spending, cost_of
from jangar.kube.cache import Key
from jangar.kube.cluster import parse_all
from jangar.kube.kinds import AGENT_APPROVAL, AGENT_POLICY
from jangar.pacing import pause
from jangar.planning.plan import RunPlan
from jangar.planning.policy.review import Review
from jangar.planning.policy.rules import Policies, strictest
from jangar.planning.workflow.steps import trial_plans
from jangar.resources.approval import AgentApproval
from jangar.resources.policy import AgentPolicy
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun

#: All the policies of a namespace are parsed for each of its runs.
MAX_POLICIES_BYTES: Final = 4 * 2**20


class PolicyCheck:
    def __init__(self, context: Context) -> None:
        self._cluster, self._clock = context.cluster, context.clock
        self._dependents = context.shared(Dependents)
        self._settings, self._default = context.settings, context.settings.default_policy
        self._spending = Spending(context.cluster, context.settings.namespace, context.clock)

    def applies_to(self, run: AgentRun) -> bool:
        return bool(self._default or self._cluster.caches[AGENT_POLICY].keys_in(run.namespace))

    async def check(self, run: AgentRun, plan: RunPlan) -> None:
        """Raises `RunError` unless the run may start a workload of this plan."""
        self._require_readable(run)
        policies, verdict = self._policies(run), None
        for match in policies.matches(plan):
            verdict = strictest([verdict, match]) if match else verdict
            await pause()
        now = self._clock.now()
        bodies = self._cluster.caches[AGENT_APPROVAL].find(BY_RUN_UID, run.namespace, run.uid)
        try:
            policies.enforce(run, plan, verdict, parse_all(AgentApproval, bodies), now)
        except RunError as error:
            if error.cause.reason is Reason.WAITING_FOR_APPROVAL:
                await self._describe_plan(run, plan)
            raise
        if policies.daily_cost_usd is not None:
            policies.check_spend(await self._spending.today(run), now)

    def require_within_limit(self, run: AgentRun) -> None:
        """Raises `RunError` while the policies are too large. An edit of any wakes the run."""
        self._dependents.note(Key(run.namespace, run.name), AGENT_POLICY, ALL)
        if self._cluster.caches[AGENT_POLICY].size_in(run.namespace) > MAX_POLICIES_BYTES:
            message = "The namespace's AgentPolicies come to over 4 MiB: shorten or delete some"
            raise RunError(Reason.POLICY_UNREADABLE, message)

    def capped(self, run: AgentRun, timeout: int | None) -> int | None:
        return self._policies(run).capped(timeout)

    async def count_cost(self, run: AgentRun) -> None:
        if cost_of(run) and self._policies(run).daily_cost_usd is not None:
            await self._spending.today(run)

    async def _describe_plan(self, run: AgentRun, plan: RunPlan) -> None:
        if run.status.policy and not run.status.policy.review:
            review = Review(run)
            for each in trial_plans(run, plan, self._settings) if run.is_workflow else [plan]:
                review.add(each)
                await pause()
            run.status.policy.review = review.items

    def _policies(self, run: AgentRun) -> Policies:
        return Policies.of(self._cluster, run.namespace, self._default)

    def _require_readable(self, run: AgentRun) -> None:
        self.require_within_limit(run)
        for key in self._cluster.caches[AGENT_POLICY].keys_in(run.namespace):
            try:
                self._cluster.find(AgentPolicy, *key)
            except RunError as error:
                raise RunError(Reason.POLICY_UNREADABLE, f"{error}: mend or delete it") from error
