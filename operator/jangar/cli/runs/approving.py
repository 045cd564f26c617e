"""Shows the plan of a run that waits for an approval, and gives the answer to that very plan."""

import textwrap
from collections.abc import Iterator

from jangar.cli.runs.actions import get_run
from jangar.cli.runs.parsing import parse_run
from jangar.cli.terminal import plain
from jangar.errors import JangarError
from jangar.kube import approvals
from jangar.kube.client import KubeClient
from jangar.resources.policy import PolicyStatus, ReviewItem

_INDENT = " " * 4


async def awaited_policy(kube: KubeClient, namespace: str, name: str) -> PolicyStatus:
    run = parse_run(await get_run(kube, namespace, name))
    if run.is_finished or not (run.status.policy and run.status.policy.awaited_plan):
        raise JangarError(f"{run} does not wait for an approval")
    return run.status.policy


def describe(policy: PolicyStatus) -> str:
    return plain("\n".join([*_items(policy.review), f"Plan: {policy.plan_hash}"]))


async def answer(
    kube: KubeClient, namespace: str, name: str, plan: str, *, deny: bool, comment: str | None
) -> None:
    run = parse_run(await get_run(kube, namespace, name))
    await approvals.answer(kube, run, deny=deny, comment=comment, plan_hash=plan)
    print(f"{run} {'denied' if deny else 'approved'}")


def _items(review: list[ReviewItem]) -> Iterator[str]:
    """Every line of a value is indented, so that a task cannot pass itself off as another item."""
    steps = {step for item in review for step in item.steps}
    for item in review:
        is_of_some = 0 < len(item.steps) < len(steps)
        title = f"{item.name} ({', '.join(item.steps)}):" if is_of_some else f"{item.name}:"
        value = item.value + (f"\n[{item.omitted:,} more characters]" if item.omitted else "")
        if len(value.splitlines()) == 1:
            yield f"{title} {value.strip()}"
        else:
            yield f"{title}\n{textwrap.indent(value.rstrip(), _INDENT)}"
