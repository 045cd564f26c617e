"""The spec that the operator gives to `agent-runner`, in the file that `AGENT_RUN_SPEC` names.

It is the same for every attempt of a run. Values that differ between attempts are passed in the
environment. A reader ignores unknown keys, so that an older runner works with a newer operator.
"""

from typing import Final, NotRequired, TypedDict

SPEC_VARIABLE: Final = "AGENT_RUN_SPEC"
#: Names the attempt. It is the `sender` of the attempt's messages.
SENDER_VARIABLE: Final = "JANGAR_SENDER"
#: These two hold the part of the run's budget that remains for this attempt.
MAX_COST_VARIABLE: Final = "JANGAR_MAX_COST_USD"
MAX_TOKENS_VARIABLE: Final = "JANGAR_MAX_TOKENS"
WORKSPACE: Final = "/workspace"
HOME: Final = "/home/agent"
#: The artifact `agent-log`: the agent's raw output, unless it writes this file itself.
AGENT_LOG: Final = f"{WORKSPACE}/agent.log"


class RunIdentity(TypedDict):
    name: str
    uid: str
    namespace: str


class WorkSpec(TypedDict):
    text: str
    summary: str
    acceptanceCriteria: list[str]


class MemoryLink(TypedDict):
    type: str
    connectionRef: str


class ArtifactSpec(TypedDict):
    name: str
    path: NotRequired[str]
    key: NotRequired[str]
    url: NotRequired[str]


class InputFileSpec(TypedDict):
    path: str
    content: str


class BudgetSpec(TypedDict, total=False):
    maxCostUsd: float
    maxTokens: int


class Price(TypedDict):
    """Prices in US dollars per million tokens."""

    input: float
    output: float
    cachedInput: NotRequired[float]
    cacheWrite: NotRequired[float]


class CapsSpec(TypedDict):
    """The limits on one attempt's messages and artifacts. Only the admin can set them."""

    messageBytes: int
    messagesPerSecond: int
    messageBytesPerSecond: int
    artifactBytes: int
    artifactBytesPerSecond: int


DEFAULT_CAPS: Final[CapsSpec] = {
    "messageBytes": 128 * 2**20,
    "messagesPerSecond": 1000,
    "messageBytesPerSecond": 2 * 2**20,
    "artifactBytes": 512 * 2**20,
    "artifactBytesPerSecond": 16 * 2**20,
}


class ChecksSpec(TypedDict):
    commands: list[str]
    maxRounds: int
    timeoutSeconds: int


class McpServerSpec(TypedDict):
    """A server has either `command` and `env`, or `url` and `headers`."""

    command: NotRequired[list[str]]
    env: NotRequired[dict[str, str]]
    url: NotRequired[str]
    headers: NotRequired[dict[str, str]]
    #: For each of the server's variables, the one of the runner that holds its value.
    secretEnv: dict[str, str]


class RunnerSpec(TypedDict):
    agentRun: RunIdentity
    implementation: WorkSpec
    parameters: dict[str, str]
    memory: MemoryLink | None
    #: True if the templates use `memory.context`, and so contain a placeholder for it.
    recalls: NotRequired[bool]
    artifacts: list[ArtifactSpec]
    #: The program and its arguments, already rendered.
    command: list[str]
    #: These are added to the agent's environment. They are passed here so that Kubernetes does not
    #: expand `$(VAR)` in them.
    env: dict[str, str]
    stdin: str | None
    inputFiles: list[InputFileSpec]
    outputFormat: str
    timeoutSeconds: int | None
    idleTimeoutSeconds: NotRequired[int]
    budget: NotRequired[BudgetSpec]
    #: Prices by model name.
    prices: NotRequired[dict[str, Price]]
    artifactRetentionSeconds: int
    caps: NotRequired[CapsSpec]
    #: The variables, and the folders of mounted Secrets, whose values are masked in all output.
    maskEnv: list[str]
    maskPaths: list[str]
    #: Where the run's own volumes are mounted. Input files and artifacts may be there too.
    volumes: NotRequired[list[str]]
    #: The input files that the runner fills with the work's images, in their order.
    images: NotRequired[list[str]]
    #: What the agent is told of its repository, after the system prompt.
    instructions: NotRequired[str]
    checks: NotRequired[ChecksSpec]
    #: The names of the folders under `JANGAR_SKILLS_FOLDER`.
    skills: NotRequired[list[str]]
    mcp: NotRequired[dict[str, McpServerSpec]]
