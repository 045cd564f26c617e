"""The reasons in a run's status, and whether each means that the run waits, retries or ends."""

from datetime import datetime
from enum import Enum, StrEnum
from typing import Final, NamedTuple, Self

from jangar.errors import JangarError


class Group(StrEnum):
    SPEC = "spec"
    POLICY = "policy"
    RUNTIME = "runtime"
    TRANSPORT = "transport"


class RetryPolicy(Enum):
    PROGRESS = "the run goes on"
    WAIT = "the run waits"
    RETRY = "a new attempt: one, or up to `retryLimit`"
    RETRY_IF_ASKED = "a new attempt where `retryLimit` is set"
    FINAL = "the run ends"


class Reason(StrEnum):
    group: Group
    retry_policy: RetryPolicy
    meaning: str

    def __new__(cls, value: str, group: Group, retry_policy: RetryPolicy, meaning: str) -> Self:
        member = str.__new__(cls, value)
        member._value_ = value
        member.group, member.retry_policy, member.meaning = group, retry_policy, meaning
        return member

    @classmethod
    def parse(cls, value: str | None, fallback: "Reason") -> "Reason":
        return next((reason for reason in cls if reason == value), fallback)

    # fmt: off
    MISSING_AGENT = "MissingAgent", Group.SPEC, RetryPolicy.WAIT, "Its Agent does not exist yet."
    MISSING_PROVIDER = "MissingProvider", Group.SPEC, RetryPolicy.WAIT, "Its Agent's provider does not exist yet."
    MISSING_IMPLEMENTATION = "MissingImplementation", Group.SPEC, RetryPolicy.WAIT, "Its ImplementationSpec does not exist yet."
    MISSING_MEMORY = "MissingMemory", Group.SPEC, RetryPolicy.WAIT, "The Memory that it names does not exist yet."
    MISSING_REPOSITORY = "MissingRepository", Group.SPEC, RetryPolicy.WAIT, "The AgentRepository that it names does not exist yet."
    MISSING_POOL = "MissingPool", Group.SPEC, RetryPolicy.WAIT, "Its AgentPool does not exist yet."
    MISSING_SECRET = "MissingSecret", Group.SPEC, RetryPolicy.WAIT, "A Secret or one of its keys does not exist yet."
    MISSING_CONFIG_MAP = "MissingConfigMap", Group.SPEC, RetryPolicy.WAIT, "The ConfigMap of a system prompt, a skill or a volume does not exist yet."
    INVALID_SPEC = "InvalidSpec", Group.SPEC, RetryPolicy.FINAL, "The run, or something that it refers to, cannot work as written."
    MISSING_PARAMETERS = "MissingParameters", Group.SPEC, RetryPolicy.FINAL, "The work's contract needs parameters that the run lacks."
    UNSAFE_TEMPLATE = "UnsafeTemplate", Group.SPEC, RetryPolicy.FINAL, "A shell would have read a value as code."

    CONCURRENCY_LIMIT = "ConcurrencyLimit", Group.POLICY, RetryPolicy.WAIT, "It is queued behind a limit on runs in flight."
    SECRET_NOT_ALLOWED = "SecretNotAllowed", Group.POLICY, RetryPolicy.FINAL, "It names a Secret that its Agent does not allow, or that no run may have."
    SERVICE_ACCOUNT_NOT_ALLOWED = "ServiceAccountNotAllowed", Group.POLICY, RetryPolicy.FINAL, "It names a service account that its Agent does not allow."
    IMAGE_NOT_ALLOWED = "ImageNotAllowed", Group.POLICY, RetryPolicy.FINAL, "It names an image that its Agent does not allow."
    CLAIM_NOT_ALLOWED = "ClaimNotAllowed", Group.POLICY, RetryPolicy.FINAL, "It mounts a claim that its Agent does not allow."
    CONFIG_MAP_NOT_ALLOWED = "ConfigMapNotAllowed", Group.POLICY, RetryPolicy.FINAL, "It mounts a ConfigMap that its Agent does not allow, or the plan of a run."
    METADATA_NOT_ALLOWED = "MetadataNotAllowed", Group.POLICY, RetryPolicy.FINAL, "It sets a label or an annotation that its Agent does not allow."
    CLASS_NOT_ALLOWED = "ClassNotAllowed", Group.POLICY, RetryPolicy.FINAL, "It names a priority class or a runtime class that its Agent does not allow."
    PLACEMENT_NOT_ALLOWED = "PlacementNotAllowed", Group.POLICY, RetryPolicy.FINAL, "It chooses nodes by a label or a taint that its Agent does not allow."
    BUDGET_EXCEEDED = "BudgetExceeded", Group.POLICY, RetryPolicy.FINAL, "It has spent its `budget`, or a step its share."
    RUNTIME_NOT_ALLOWED = "RuntimeNotAllowed", Group.POLICY, RetryPolicy.FINAL, "The operator's settings do not allow its endpoint or task queue."
    WAITING_FOR_APPROVAL = "WaitingForApproval", Group.POLICY, RetryPolicy.WAIT, "A policy wants someone to approve it."
    DAILY_SPEND_REACHED = "DailySpendReached", Group.POLICY, RetryPolicy.WAIT, "Its namespace has spent a policy's `dailyCostUsd`."
    POLICY_UNREADABLE = "PolicyUnreadable", Group.POLICY, RetryPolicy.WAIT, "A policy of its namespace is malformed, or they are too large."
    POLICY_DENIED = "PolicyDenied", Group.POLICY, RetryPolicy.FINAL, "A policy's rule denies it."
    APPROVAL_DENIED = "ApprovalDenied", Group.POLICY, RetryPolicy.FINAL, "An approver denied it."
    APPROVAL_TIMED_OUT = "ApprovalTimedOut", Group.POLICY, RetryPolicy.FINAL, "Nobody approved it in time."
    HOST_NOT_ALLOWED = "HostNotAllowed", Group.POLICY, RetryPolicy.FINAL, "The operator's settings let no credential go to its repository's server."
    DUPLICATE = "Duplicate", Group.POLICY, RetryPolicy.FINAL, "Another run holds its `idempotencyKey` or `workflowId`."
    CANCELLED = "Cancelled", Group.POLICY, RetryPolicy.FINAL, "It was cancelled or deleted."

    SUBMITTED = "Submitted", Group.RUNTIME, RetryPolicy.PROGRESS, "Its workload is starting."
    CLONING = "Cloning", Group.RUNTIME, RetryPolicy.PROGRESS, "Its repository is being cloned."
    SETTING_UP = "SettingUp", Group.RUNTIME, RetryPolicy.PROGRESS, "Its repository's services are starting, or its `setup` is running."
    RUNNING = "Running", Group.RUNTIME, RetryPolicy.PROGRESS, "The agent is at work."
    PUSHING = "Pushing", Group.RUNTIME, RetryPolicy.PROGRESS, "The agent succeeded; the push or the pull request is under way."
    PUSHING_UNFINISHED = "PushingUnfinished", Group.RUNTIME, RetryPolicy.PROGRESS, "The agent failed, and `git.onFailure` has its work pushed to another branch."
    RETRYING = "Retrying", Group.RUNTIME, RetryPolicy.PROGRESS, "An attempt failed, and the next is due."
    STOPPING = "Stopping", Group.RUNTIME, RetryPolicy.PROGRESS, "The agent has been told to stop."
    COMPLETED = "Completed", Group.RUNTIME, RetryPolicy.FINAL, "The agent succeeded."
    WAITING_FOR_SIGNAL = "WaitingForSignal", Group.RUNTIME, RetryPolicy.WAIT, "A step is parked until its signal comes."
    WAITING_FOR_INPUT = "WaitingForInput", Group.RUNTIME, RetryPolicy.WAIT, "The agent has asked a person, and is parked until the answer comes."
    QUOTA_EXCEEDED = "QuotaExceeded", Group.RUNTIME, RetryPolicy.WAIT, "A ResourceQuota has no room for its workload yet."
    SUSPENDED = "Suspended", Group.RUNTIME, RetryPolicy.WAIT, "Its Job is suspended, as in a queue of Kueue's."
    SKIPPED = "Skipped", Group.RUNTIME, RetryPolicy.FINAL, "Of a step: its `when` did not hold, or another step failed."
    LOOP_EXHAUSTED = "LoopExhausted", Group.RUNTIME, RetryPolicy.FINAL, "A step used up its iterations before its `until` held."
    RESULTS_TOO_LARGE = "ResultsTooLarge", Group.RUNTIME, RetryPolicy.FINAL, "The outputs of a workflow's steps do not fit its status."
    EVICTED = "Evicted", Group.RUNTIME, RetryPolicy.RETRY, "Its pod was evicted or preempted."
    NODE_LOST = "NodeLost", Group.RUNTIME, RetryPolicy.RETRY, "Its node shut down or stopped answering."
    NO_WORKER = "NoWorker", Group.RUNTIME, RetryPolicy.WAIT, "Its pool has no worker, or none with the capabilities that it needs."
    WORKER_LOST = "WorkerLost", Group.RUNTIME, RetryPolicy.RETRY, "Its pool's worker went silent, or was stopped."
    AGENT_FAILED = "AgentFailed", Group.RUNTIME, RetryPolicy.RETRY_IF_ASKED, "The agent failed, and did not call that fatal."
    TIMEOUT = "Timeout", Group.RUNTIME, RetryPolicy.RETRY_IF_ASKED, "The attempt ran past its timeout, or a signal or an answer did not come in time."
    BINARY_NOT_FOUND = "BinaryNotFound", Group.RUNTIME, RetryPolicy.FINAL, "The provider's `binary` is not in the image."
    RUNNER_FAILED = "RunnerFailed", Group.RUNTIME, RetryPolicy.FINAL, "`agent-runner` could not start or could not prepare the workspace."
    CLONE_FAILED = "CloneFailed", Group.RUNTIME, RetryPolicy.FINAL, "Its repository could not be cloned, and the agent never started."
    SETUP_FAILED = "SetupFailed", Group.RUNTIME, RetryPolicy.FINAL, "A service or a `setup` command of its repository failed, and the agent never started."
    PUSH_FAILED = "PushFailed", Group.RUNTIME, RetryPolicy.FINAL, "The agent succeeded, but its changes were half done, or could not or must not be pushed."
    PULL_REQUEST_FAILED = "PullRequestFailed", Group.RUNTIME, RetryPolicy.FINAL, "The branch is pushed, but its pull request could not be opened."
    OOM_KILLED = "OOMKilled", Group.RUNTIME, RetryPolicy.FINAL, "The container went over its memory limit."
    IMAGE_PULL_FAILED = "ImagePullFailed", Group.RUNTIME, RetryPolicy.FINAL, "The image could not be pulled within the start grace time."
    UNSCHEDULABLE = "Unschedulable", Group.RUNTIME, RetryPolicy.FINAL, "No node took the pod within the start grace time."
    START_FAILED = "StartFailed", Group.RUNTIME, RetryPolicy.FINAL, "The pod did not start within the start grace time, for another cause."
    NOT_FOUND = "NotFound", Group.RUNTIME, RetryPolicy.FINAL, "Someone deleted its workload or its plan."
    RESTORED = "Restored", Group.RUNTIME, RetryPolicy.FINAL, "It comes from a backup that was made before it ended, and may have run since."
    TERMINATED = "Terminated", Group.RUNTIME, RetryPolicy.FINAL, "Its workflow or request was stopped from outside Jangar."
    RUNTIME_FAILED = "RuntimeFailed", Group.RUNTIME, RetryPolicy.FINAL, "A plug-in is missing or broken, or a service broke the protocol."

    SUBMIT_DELAYED = "SubmitDelayed", Group.TRANSPORT, RetryPolicy.WAIT, "The runtime is away; the submit is tried again."
    RUNTIME_UNREACHABLE = "RuntimeUnreachable", Group.TRANSPORT, RetryPolicy.WAIT, "The runtime is away; the workload may well go on."
    SUBMIT_FAILED = "SubmitFailed", Group.TRANSPORT, RetryPolicy.FINAL, "RBAC, admission control or the runtime refused the workload."
    # fmt: on


#: A run with one of these reasons has no workload, and holds no slot.
PARKED: Final = (
    *(Reason.WAITING_FOR_SIGNAL, Reason.WAITING_FOR_APPROVAL, Reason.WAITING_FOR_INPUT),
    *(Reason.DAILY_SPEND_REACHED, Reason.POLICY_UNREADABLE),
)


class Cause(NamedTuple):
    reason: Reason
    message: str


class RunError(JangarError):
    """A run cannot proceed. The reason decides whether it waits or fails."""

    def __init__(self, reason: Reason, message: str, until: datetime | None = None) -> None:
        super().__init__(message)
        self.cause = Cause(reason, message)
        #: The time at which the wait ends by itself, if there is one.
        self.until = until
