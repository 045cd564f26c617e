"""Applying the policies of a namespace to a run."""

import hashlib
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Final, Self, TypeAlias, get_args

from jangar.planning.plan import RunPlan
from jangar.planning.policy.images import image_spellings
from jangar.planning.policy.patterns import Patterns
from jangar.planning.references import ResourceLookup
from jangar.resources.approval import AgentApproval
from jangar.resources.policy import AgentPolicy, Decision, Match, PolicySpec, PolicyStatus, Rule
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun

DEFAULT_NAME: Final = "(default)"
_STRICTNESS: Final = get_args(Decision)
#: Whether a list of patterns, by its id, matches one of some values.
_Known: TypeAlias = dict[tuple[int, tuple[str, ...]], bool]


@dataclass(frozen=True)
class Policy:
    name: str
    version: str
    spec: PolicySpec

    def __str__(self) -> str:
        return "the default policy" if self.name == DEFAULT_NAME else f'AgentPolicy "{self.name}"'


@dataclass(frozen=True)
class PolicyDecision:
    policy: Policy
    rule: Rule

    def __str__(self) -> str:
        said = f": {self.rule.message}" if self.rule.message else ""
        return f'rule "{self.rule.name}" of {self.policy}{said}'


@dataclass(frozen=True)
class Policies:
    """The policies of one namespace, together with the operator's default policy."""

    all: Sequence[Policy]

    @classmethod
    def of(cls, directory: ResourceLookup, namespace: str, default: PolicySpec | None) -> Self:
        found = sorted(directory.find_all(AgentPolicy, namespace), key=lambda each: each.name)
        policies = [Policy(each.name, str(each.metadata.generation), each.spec) for each in found]
        if default:
            version = hashlib.sha256(default.model_dump_json().encode()).hexdigest()[:12]
            policies.insert(0, Policy(DEFAULT_NAME, version, default))
        return cls(policies)

    @property
    def daily_cost_usd(self) -> float | None:
        costs = (each.spec.daily_cost_usd for each in self.all)
        return min((cost for cost in costs if cost is not None), default=None)

    def capped(self, timeout: int | None) -> int | None:
        caps = (each.spec.max_timeout_seconds for each in self.all)
        return min(filter(None, (timeout, *caps)), default=None)

    def verdict(self, plan: RunPlan) -> PolicyDecision | None:
        return strictest(self.matches(plan))

    def matches(self, plan: RunPlan) -> Iterator[PolicyDecision | None]:
        """Yield each rule that matches one of the plan's workloads.

        It also yields None after each value that it compares, so that a caller can pause there.
        """
        known: _Known = {}
        for facts in plan.facts:
            values = {field: tuple(each) for field, each in facts.items()}
            for policy in self.all:
                for rule in policy.spec.rules:
                    is_match = yield from _matches(rule.match, values, known)
                    yield PolicyDecision(policy, rule) if is_match else None

    def enforce(
        self,
        run: AgentRun,
        plan: RunPlan,
        verdict: PolicyDecision | None,
        approvals: Iterable[AgentApproval],
        now: datetime,
    ) -> None:
        """Record the decision in the run's status. Raises `RunError` unless the run may proceed."""
        before = run.status.policy
        if verdict is None:
            run.status.policy = PolicyStatus(decision="allow") if self.all else None
            return
        rule = verdict.rule
        status = run.status.policy = PolicyStatus(
            decision=rule.decision,
            policy=verdict.policy.name,
            rule=rule.name,
            version=verdict.policy.version,
        )
        if rule.decision == "deny":
            status.remediations = rule.remediations
            raise RunError(Reason.POLICY_DENIED, denial(verdict))
        if rule.decision == "requireApproval":
            status.plan_hash = plan.hash
            status.waiting_since = (before and before.waiting_since) or now.replace(microsecond=0)
            if not _is_approved(run, status, approvals):
                if before and before.plan_hash == plan.hash:
                    status.review = before.review
                raise self._unapproved(run, verdict, status.waiting_since, now)

    def check_spend(self, spent_usd: float, now: datetime) -> None:
        if (cap := self.daily_cost_usd) is not None and spent_usd >= cap:
            raise RunError(
                Reason.DAILY_SPEND_REACHED,
                f"The namespace has spent its ${cap:.2f} for today: the run goes on at 00:00 UTC, "
                "or when dailyCostUsd is raised",
                until=datetime.combine(now.date() + timedelta(days=1), time(), now.tzinfo),
            )

    def _unapproved(
        self, run: AgentRun, verdict: PolicyDecision, since: datetime, now: datetime
    ) -> RunError:
        timeouts = (each.spec.approval_timeout_seconds for each in self.all)
        seconds = min(filter(None, timeouts), default=None)
        due = since + timedelta(seconds=seconds) if seconds else None
        if due and now >= due:
            return RunError(Reason.APPROVAL_TIMED_OUT, f"Nobody approved it within {seconds} s")
        message = f"Waiting for an approval (jangar approve {run.name}), by {verdict}"
        return RunError(Reason.WAITING_FOR_APPROVAL, message, until=due)


def strictest(matches: Iterable[PolicyDecision | None]) -> PolicyDecision | None:
    """Return the first of the strictest rules."""
    found = filter(None, matches)
    return max(found, key=lambda each: _STRICTNESS.index(each.rule.decision), default=None)


def denial(verdict: PolicyDecision) -> str:
    names = " or ".join(each.name for each in verdict.rule.remediations)
    return f"Denied by {verdict}" + (f" (try jangar retry --remediate {names})" if names else "")


def _is_approved(run: AgentRun, status: PolicyStatus, approvals: Iterable[AgentApproval]) -> bool:
    bound = (run.uid, status.plan_hash)
    answers = [a.spec for a in approvals if (a.spec.run_ref.uid, a.spec.plan_hash) == bound]
    if (answer := min(answers, key=lambda each: each.decision != "deny", default=None)) is None:
        return False
    status.approver, status.comment, status.waiting_since = answer.approver, answer.comment, None
    if answer.decision == "deny":
        why = f": {answer.comment}" if answer.comment else ""
        raise RunError(Reason.APPROVAL_DENIED, f"Denied by {answer.approver}{why}")
    return True


def _matches(
    match: Match, facts: Mapping[str, tuple[str, ...]], known: _Known
) -> Generator[None, None, bool]:
    for field, patterns in match:
        if not patterns:
            continue
        if not facts.get(field):
            return False
        # The steps of a workflow have most of their values in common.
        key = id(patterns), facts[field]
        if key not in known:
            known[key] = yield from _any_fits(field, key[1], Patterns(patterns))
        if not known[key]:
            return False
    return True


def _any_fits(field: str, values: Iterable[str], patterns: Patterns) -> Generator[None, None, bool]:
    for value in values:
        if patterns.fit(_spellings(field, value)):
            return True
        yield
    return False


def _spellings(field: str, value: str) -> set[str]:
    return image_spellings(value) if field == "images" else {value}
