"""Keeps the leader's admission queue in step with the runs in the cluster."""

from jangar.controllers.base.context import Context
from jangar.controllers.runs.indexes import has_finished
from jangar.controllers.runs.waker import RunWaker
from jangar.kube.cache import Key
from jangar.kube.cluster import parse_all
from jangar.kube.errors import Conflict
from jangar.kube.kinds import AGENT, AGENT_RUN, Json
from jangar.planning.admission import AdmissionQueue, Ticket
from jangar.resources.reasons import PARKED, Reason, RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import FINAL_PHASES


class Slots:
    def __init__(self, context: Context) -> None:
        self._cluster, self._settings = context.cluster, context.settings
        self.queue = AdmissionQueue(self._settings.max_runs, self._settings.max_runs_per_namespace)
        self._agent_limits: dict[Key, int] = {}
        self._run_waker = context.shared(RunWaker)
        context.metrics.show_while_leader(context.metrics.runs_waiting, lambda: self.queue.waiting)
        context.metrics.show_while_leader(
            context.metrics.runs_in_flight, lambda: self.queue.in_flight
        )

    async def catch_up(self) -> None:
        """List the unfinished runs, since a standby's cache may lack the last leader's claims."""
        unfinished = ",".join(f"status.phase!={phase}" for phase in FINAL_PHASES)
        put = self._cluster.caches[AGENT_RUN].put
        for namespace in self._settings.namespaces or [""]:
            await self._cluster.kube.collect(AGENT_RUN, namespace, put, fields=unfinished)

    def restore(self) -> None:
        """Put every run back where the last leader had it, before any is admitted."""
        for agent in self._cluster.caches[AGENT].active():
            self.note_limit(Key.of(agent), agent)
        bodies = self._cluster.caches[AGENT_RUN].active()
        for run in parse_all(AgentRun, (body for body in bodies if not has_finished(body))):
            if run.status.reason in PARKED:
                continue
            if run.status.runtime_ref and run.status.reason != Reason.CONCURRENCY_LIMIT:
                self.queue.occupy(self._ticket(run))
            else:
                self.queue.join(self._ticket(run))

    def take(self, run: AgentRun) -> None:
        """Raises `RunError` while a limit holds the run. It is woken when it gets its slot."""
        known = self._cluster.caches[AGENT_RUN].get(Key(run.namespace, run.name))
        if not known or known["metadata"]["resourceVersion"] != run.metadata.resource_version:
            # If the run has been deleted, nothing would ever free its slot.
            raise Conflict(f"{run} has changed")
        self.queue.join(self._ticket(run))
        self._admit(asking=run.uid)
        if obstacle := self.queue.obstacle(run.uid):
            raise RunError(*obstacle)

    def note_limit(self, agent: Key, body: Json | None) -> bool:
        """Take an Agent's `maxConcurrentRuns`, and say whether it has changed.

        An Agent can be large, so it is not parsed again for each of its runs.
        """
        before = self._agent_limits.pop(agent, None)
        if limit := (body or {}).get("spec", {}).get("maxConcurrentRuns"):
            self._agent_limits[agent] = limit
        return before != self._agent_limits.get(agent)

    def release(self, uid: str) -> None:
        self.queue.leave(uid)
        self._admit()

    def _admit(self, asking: str | None = None) -> None:
        for ticket in self.queue.admit():
            if ticket.uid != asking:
                self._run_waker.wake_run(ticket.namespace, ticket.uid)

    def _ticket(self, run: AgentRun) -> Ticket:
        name = run.spec.agent_ref.name
        limit = self._agent_limits.get(Key(run.namespace, name))
        return Ticket(
            namespace=run.namespace,
            name=run.name,
            uid=run.uid,
            agent=name,
            agent_limit=limit or self._settings.max_runs_per_agent,
            priority=run.spec.priority,
            created=run.metadata.creation_timestamp,
            order=run.queue_order,
        )
