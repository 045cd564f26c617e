"""Derives the identity that an attempt's messages carry from its spec and its environment."""

import os
from collections.abc import Mapping

from jangar.comms import subjects
from jangar.comms.contracts.runspec import SENDER_VARIABLE, RunnerSpec
from jangar.comms.message import Origin


def origin_of(spec: RunnerSpec, env: Mapping[str, str], *, standalone: bool) -> Origin:
    run = spec["agentRun"]
    step = env.get("STEP_ID") or None
    return Origin(
        namespace=run["namespace"],
        name=run["name"],
        uid=run["uid"],
        # The sender must be unique, or a second runner's messages would be dropped as duplicates.
        sender=env.get(SENDER_VARIABLE) or f"{step or 'runner'}-{os.urandom(6).hex()}",
        agent_id=env.get("AGENT_ID") or "agent",
        step_id=step,
        run_id=None if standalone else run["uid"],
        stage=env.get("WORKFLOW_STAGE") or None,
        runtime=env.get("WORKFLOW_RUNTIME") or ("argo" if standalone else "native"),
    )


def subject_prefix(origin: Origin, env: Mapping[str, str]) -> str:
    given = env.get("NATS_SUBJECT_PREFIX", "").rstrip(".")
    return given or subjects.run_prefix(origin.namespace, origin.name, origin.uid)
