"""Where the planning of one run looks up the objects that it refers to."""

from collections.abc import Iterator

from jangar.controllers.runs.admission.dependents import ALL, Dependents
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, ResourceT, kind_of
from jangar.planning.planner import MAX_PLAN_BYTES, plan_too_large
from jangar.resources.catalog import AnyResource
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.run import AgentRun


class RunLookup:
    """It notes what the run reads, and has the whole of what the cache has only a summary of."""

    def __init__(self, cluster: Cluster, dependents: Dependents, run: AgentRun) -> None:
        self._cluster, self._dependents, self._run = cluster, dependents, run
        self._key = Key(run.namespace, run.name)
        self._loaded: dict[tuple[type[AnyResource], str], AnyResource | None] = {}

    async def load(self) -> None:
        """Call this first. Raises `RunError` if the run's specs could never fit in a plan."""
        run, size = self._run, 0
        if run.spec.resume_from:
            name = run.spec.resume_from.name
            self._loaded[AgentRun, name] = await self._cluster.load(AgentRun, run.namespace, name)
        for name in set(_spec_names(run)):
            self._dependents.note(self._key, kind_of(ImplementationSpec), name)
            spec = await self._cluster.load(ImplementationSpec, run.namespace, name)
            self._loaded[ImplementationSpec, name] = spec
            if spec:
                spec.spec.issue = None  # It can be large, and is no part of a plan.
                size += len(spec.spec.model_dump_json(exclude_defaults=True))
            if run.is_workflow and size > MAX_PLAN_BYTES:
                raise plan_too_large()

    def find(self, kind: type[ResourceT], namespace: str, name: str) -> ResourceT | None:
        if (kind, name) in self._loaded:
            loaded = self._loaded[kind, name]
            return loaded if isinstance(loaded, kind) else None
        self._dependents.note(self._key, kind_of(kind), name)
        return self._cluster.find(kind, namespace, name)

    def find_all(self, kind: type[ResourceT], namespace: str) -> list[ResourceT]:
        self._dependents.note(self._key, kind_of(kind), ALL)
        return self._cluster.find_all(kind, namespace)

    def find_repositories(self, namespace: str, url: str) -> list[AgentRepository]:
        self._dependents.note(self._key, kind_of(AgentRepository), ALL)
        return self._cluster.find_repositories(namespace, url)


def _spec_names(run: AgentRun) -> Iterator[str]:
    steps = run.spec.workflow.steps
    for part in (run.spec, *steps, *(step.compensate for step in steps)):
        if part and part.implementation_spec_ref:
            yield part.implementation_spec_ref.name
