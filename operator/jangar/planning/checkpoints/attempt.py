"""What an attempt is told about checkpoints: where to store its own, and which one to restore."""

import json
from typing import Final

from jangar.comms.contracts.checkpoint import (
    DEFAULT_INTERVAL_SECONDS,
    CheckpointSpec,
    checkpoint_key,
)
from jangar.planning.plan import RUNNER_SPEC_KEY, RunPlan
from jangar.resources.runs.checkpoint import Checkpoint, CheckpointStatus

#: The formats whose attempts resume by default. A script may count on an empty workspace.
RESUMING_FORMATS: Final = ("claude", "codex", "gemini", "opencode")


def resumes(plan: RunPlan) -> bool:
    """Whether a later attempt starts from the checkpoint of the one before."""
    if plan.answered:
        return True
    if plan.checkpoint and plan.checkpoint.resume is not None:
        return plan.checkpoint.resume
    return json.loads(plan.files[RUNNER_SPEC_KEY])["outputFormat"] in RESUMING_FORMATS


def restored_by(plan: RunPlan) -> CheckpointStatus | None:
    return plan.earlier or (plan.resume_point.checkpoint if plan.resume_point else None)


def checkpoint_spec(plan: RunPlan) -> CheckpointSpec:
    interval = (plan.checkpoint or Checkpoint()).interval_seconds
    spec: CheckpointSpec = {
        "key": checkpoint_key(plan.uid, plan.ref.name),
        "intervalSeconds": DEFAULT_INTERVAL_SECONDS if interval is None else interval,
    }
    if (checkpoint := restored_by(plan)) and checkpoint.key:
        point = plan.resume_point
        is_first = point is not None and checkpoint.key == point.checkpoint.key
        spec["restore"] = {
            "key": checkpoint.key,
            "workspace": not checkpoint.pushed,
            "isRequired": bool(point and not point.is_optional),
            "hasInstruction": bool(point and point.has_instruction and is_first),
            "skipsAgent": bool(point and point.skips_agent),
        }
        if (question := plan.answered) and (reply := question.reply):
            spec["restore"]["answer"] = {
                "question": question.text,
                "id": reply.id,
                "sender": reply.by,
                "text": reply.text,
            }
    return spec
