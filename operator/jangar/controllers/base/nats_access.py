"""Gives agents their NATS credentials, which are signed for each one or shared by all."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Final

from jangar.clock import Clock
from jangar.comms.auth import rights
from jangar.comms.auth.creds import Creds
from jangar.comms.auth.signer import Signer
from jangar.comms.contracts.checkpoint import CheckpointSpec
from jangar.comms.contracts.runspec import RunIdentity
from jangar.planning.checkpoints.attempt import checkpoint_spec
from jangar.planning.plan import RunPlan
from jangar.resources.pool import AgentPool
from jangar.runtimes.job import verdict
from jangar.runtimes.pool.manifests import WorkerAccess
from jangar.settings.operator import OperatorSettings

#: Credentials outlast an attempt's timeout by this much, so that its last messages can be sent.
SHUTDOWN_MARGIN: Final = timedelta(minutes=10)
#: A pool's workers are replaced this often. Their credentials last twice as long, and a drain.
WORKER_PERIOD: Final = timedelta(days=30)


@dataclass(frozen=True)
class NatsAccess:
    """It reads the files at each call, as they are rotated, and makes no call to NATS."""

    settings: OperatorSettings
    clock: Clock

    def of_attempt(self, plan: RunPlan) -> dict[str, str]:
        """Return the variables for the attempt's Secret. A file is given as its contents."""
        wait = self._longest_start(plan)
        signed = self.sign_attempt(plan.identity, plan.timeout_seconds, wait, checkpoint_spec(plan))
        return self._variables(signed)

    def of_cache(self, plan: RunPlan) -> dict[str, str]:
        """Return the variables for the containers that download and upload the setup's cache."""
        assert plan.setup and plan.setup.cache
        cache, end = plan.setup.cache, self.clock.now() + self._longest_start(plan)
        granted = rights.of_cache(plan.identity, cache.owner, may_write=cache.is_writable)
        signer = self._signer()
        return self._variables(signer.issue(plan.uid, granted, end) if signer else None)

    def sign_attempt(
        self,
        run: RunIdentity,
        timeout: int | None,
        wait: timedelta,
        checkpoints: CheckpointSpec | None = None,
    ) -> str | None:
        """Sign credentials for an attempt that starts within `wait`, if there is a signing key."""
        if (signer := self._signer()) is None:
            return None
        is_off = not {"*", run["namespace"]}.isdisjoint(self.settings.general_channel_off)
        work = timedelta(seconds=timeout or self.settings.untimed_creds_seconds)
        end = self.clock.now() + wait + work + SHUTDOWN_MARGIN
        granted = rights.of_attempt(run, general=not is_off)
        if checkpoints:
            granted |= rights.of_checkpoints(run["namespace"], checkpoints)
        return signer.issue(run["uid"], granted, end)

    def of_workers(self, pool: AgentPool) -> WorkerAccess:
        if (signer := self._signer()) is None:
            return WorkerAccess(self._variables(None))
        now = self.clock.now()
        born = pool.metadata.creation_timestamp or now
        due = born + ((now - born) // WORKER_PERIOD + 1) * WORKER_PERIOD
        end = due + WORKER_PERIOD + timedelta(seconds=pool.spec.drain_seconds)
        creds = signer.issue(pool.uid, rights.of_worker(pool.namespace, pool.name), end)
        return WorkerAccess(self._variables(creds), signer.key.public, due)

    def _longest_start(self, plan: RunPlan) -> timedelta:
        return verdict.longest_start(plan, timedelta(seconds=self.settings.start_grace_seconds))

    def _signer(self) -> Signer | None:
        given = self.settings
        key = given.nats_signing_key
        return Signer.load(key, given.nats_account, given.nats_creds) if key else None

    def _variables(self, signed: str | None) -> dict[str, str]:
        given = self.settings
        if not (url := given.agent_nats_url or given.nats_url):
            return {}
        files = {
            "NATS_CREDS": None if signed else given.agent_nats_creds or given.nats_creds,
            "NATS_CA": given.nats_ca,
            "NATS_CERT": given.nats_cert,
            "NATS_KEY": given.nats_key,
        }
        found = {"NATS_URL": url} | {name: path.read_text() for name, path in files.items() if path}
        if signed:
            found |= {"NATS_CREDS": signed, "NATS_INBOX_PREFIX": Creds.parse(signed).inbox_prefix}
        return found
