"""Everything that a plug-in needs from Jangar. These names are stable, even if their code moves."""

from typing import Any

from jangar.planning.observation import STARTING, Results, RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.planning.runtimes.remote import PluginConfig
from jangar.resources.reasons import Cause, Reason, RunError
from jangar.resources.runs.status import Artifact, Phase, RuntimeRef, Usage
from jangar.runtimes.preview import runner_spec
from jangar.runtimes.protocol import Host, Outage, RuntimeAdapter
from jangar.runtimes.report import Report

__all__ = [
    "STARTING", "Artifact", "Cause", "Host", "Outage", "Phase", "Reason", "Report", "Results",
    "RunError", "RunPlan", "RuntimeAdapter", "RuntimeRef", "RuntimeStatus", "Usage", "options_of",
    "runner_spec",
]  # fmt: skip


def options_of(plan: RunPlan) -> dict[str, Any]:
    """Return the run's `spec.runtime.config`, without `adapter` and the keys all runtimes share."""
    return plan.remote.options if isinstance(plan.remote, PluginConfig) else {}
