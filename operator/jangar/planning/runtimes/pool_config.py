"""`spec.runtime.config` of a run on a pool."""

from jangar.planning.runtimes.config import RuntimeConfig
from jangar.resources.base import Name
from jangar.resources.pool import Capabilities


class PoolConfig(RuntimeConfig):
    pool: Name
    """The AgentPool to run on. **Required.**"""
    capabilities: Capabilities = []
    """What a worker must offer to take the run."""

    @property
    def target(self) -> dict[str, str]:
        needs = {"capabilities": " ".join(self.capabilities)} if self.capabilities else {}
        return {"pool": self.pool, **needs}
