"""The interface for a feature that acts around an attempt, whatever its runtime."""

from jangar.planning.lifecycle import Task
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan


class AttemptHook:
    """Override the steps that the feature needs.

    Any step may be repeated, also by a new leader, so each must be safe to do twice. One that
    raises `RunError` makes the run wait or fail, as the error's reason decides. Wrap a call to
    another service in `release_worker`, so that its outage holds up no other run.
    """

    async def check_plan(self, plan: RunPlan) -> None:
        """Refuse a plan that cannot work, before its run takes a slot."""

    async def before_submit(self, task: Task, plan: RunPlan) -> RunPlan:
        """Return the plan to submit. What is added here is not stored, and not part of its hash."""
        return plan

    async def on_status(self, task: Task, seen: RuntimeStatus) -> RuntimeStatus:
        """Act on what the runtime reports, and return the status that the run should go by."""
        return seen
