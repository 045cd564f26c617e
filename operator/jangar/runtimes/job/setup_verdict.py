"""Derives the status of an attempt whose services and setup come before its agent."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Final

from jangar.planning.observation import RuntimeStatus
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Phase
from jangar.runtimes.job.objects import ContainerStatus, Pod, StateDetail
from jangar.runtimes.job.pod.setup import CACHE_DOWNLOAD, CACHE_UPLOAD, SERVICE_PREFIX, SETUP

#: The reason of the Event about a probe that failed.
PROBE_FAILED: Final = "Unhealthy"
#: A service that has exited this often before it was ready is given up.
MAX_SERVICE_EXITS: Final = 2

_STEPS: Final = {
    CACHE_DOWNLOAD: "The cache is being downloaded",
    SETUP: "The repository's setup is running",
    CACHE_UPLOAD: "The cache is being stored",
}
_MAX_LOG_CHARS: Final = 1500


def judge(
    seen: RuntimeStatus, pod: Pod, warning: StateDetail | None, now: datetime, grace: timedelta
) -> RuntimeStatus:
    """Return `seen` with what is known of the time between the clone and the agent."""
    ended = setup.terminated if (setup := pod.state_of(SETUP)) else None
    if ended and ended.exit_code and seen.cause.reason is Reason.RUNNER_FAILED:
        return replace(seen, cause=Cause(Reason.SETUP_FAILED, _setup_failure(ended)))
    if seen.phase is not Phase.PENDING or pod.metadata.deletion_timestamp:
        return seen
    for state in filter(None, map(pod.state_of, _STEPS)):
        if state.terminated and state.terminated.blocks_the_pod:
            return _given_up(_setup_failure(state.terminated))
    for container in pod.status.init_container_statuses:
        if container.name in _STEPS and container.state.running:
            cause = Cause(Reason.SETTING_UP, _STEPS[container.name])
            return RuntimeStatus(Phase.PENDING, cause)  # Each step has its own time limit.
    if ended:  # The services were ready, or the setup would not have run.
        return seen
    services = (c for c in pod.status.init_container_statuses if c.is_service)
    starting = next((service for service in services if not service.started), None)
    return (starting and _judge_service(starting, warning, now, grace)) or seen


def _judge_service(
    service: ContainerStatus, warning: StateDetail | None, now: datetime, grace: timedelta
) -> RuntimeStatus | None:
    """Return None until the service has run, since its pod may have the usual trouble to start."""
    name = f'Service "{service.name.removeprefix(SERVICE_PREFIX)}"'
    running, ended = (
        service.state.running,
        service.state.terminated or service.last_state.terminated,
    )
    if ended and service.restart_count + (not running) >= MAX_SERVICE_EXITS:
        log = ended.message.strip()[-_MAX_LOG_CHARS:]
        how = (
            "ran out of memory"
            if ended.reason == "OOMKilled"
            else f"ended with code {ended.exit_code}"
        )
        return _given_up(f"{name} {how} before it was ready\n{log}".rstrip())
    if not (running or ended):
        return None
    due = running.started_at + grace if running and running.started_at else None
    if due and now >= due:
        probe = f": {warning.message}" if warning and warning.reason == PROBE_FAILED else ""
        return _given_up(f"{name} was not ready within {grace.total_seconds():.0f} s{probe}")
    cause = Cause(Reason.SETTING_UP, f"{name} is starting")
    return RuntimeStatus(Phase.PENDING, cause, look_again_at=due)


def _given_up(message: str) -> RuntimeStatus:
    return RuntimeStatus(Phase.PENDING, Cause(Reason.SETUP_FAILED, message), is_hopeless=True)


def _setup_failure(ended: StateDetail) -> str:
    """A command that merely fails does not end the container: the agent's runner reports that."""
    if ended.reason == "OOMKilled":
        advice = "raise workload.resources.limits.memory"
        return f"The setup ran out of memory: {advice}\n{ended.message}".rstrip()
    return f"The setup's container ended with code {ended.exit_code}\n{ended.message}".rstrip()
