"""Prepares and starts the agent. It imports as little as it can, so that the agent starts soon."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Final, NamedTuple

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.contracts.checkpoint import CheckpointSpec
from jangar.comms.contracts.runspec import DEFAULT_CAPS, SPEC_VARIABLE, CapsSpec, RunnerSpec
from jangar.comms.contracts.setup import FOLDER_VARIABLE
from jangar.runner.budgets.budget import AttemptBudget
from jangar.runner.checkpoints.start import Workspace, inspect_workspace, read_checkpoint_spec
from jangar.runner.delivery.caps import read_caps
from jangar.runner.errors import CannotStart
from jangar.runner.formats import format_named
from jangar.runner.formats.base import Format
from jangar.runner.formats.text import TextFormat
from jangar.runner.invocation import Invocation
from jangar.runner.process.agent import AgentProcess
from jangar.runner.process.allowed_paths import AllowedPaths
from jangar.runner.process.signals import SignalQueue
from jangar.runner.settings import INSIDE_VARIABLE, RunnerLimits, read_limits
from jangar.runner.spec.instructions import instruction_files
from jangar.runner.spec.loading import load_spec, standalone_spec
from jangar.runner.spec.memory_context import with_memory_context
from jangar.runner.tools.address import SOCKET_VARIABLE, new_socket_path, path_with_runner

if TYPE_CHECKING:
    from jangar.runner.checkpoints.archive import Manifest
    from jangar.runner.checkpoints.resume import Resumption
    from jangar.runner.setup.report import SetupReport


_FOLLOW_TEMPLATE: Final = (
    "Your last message becomes the description of a pull request. Write it by filling in the "
    "repository's template, {}."
)


class Launch(NamedTuple):
    spec: RunnerSpec
    #: The runner's own environment, which the spec cannot change.
    env: Mapping[str, str]
    limits: RunnerLimits
    paths: AllowedPaths
    signals: SignalQueue
    #: This is None if the attempt only pushes the work of an earlier one.
    agent: AgentProcess | CannotStart | None
    format: Format = TextFormat()
    budget: AttemptBudget = AttemptBudget()
    caps: CapsSpec = DEFAULT_CAPS
    #: The path of the socket on which the runner serves the agent's tools.
    socket: str = ""
    #: When the attempt's timeout began, on the monotonic clock.
    started: float = 0
    #: The way in which `agent` was started, and then any to fall back on.
    invocations: tuple[Invocation, ...] = ()
    workspace: Workspace = Workspace("", {}, None, False, [], [])
    checkpoints: CheckpointSpec | None = None
    resumption: "Resumption | None" = None
    #: What the conversation is told of the preparations that failed.
    warnings: tuple[str, ...] = ()
    setup: "SetupReport | None" = None
    #: How the agent starts on its task, without a limit of cost and with nothing added to it.
    task: Invocation | None = None

    @property
    def earlier(self) -> "Manifest | None":
        """What the restored checkpoint says of the attempts before this one."""
        return self.resumption.manifest if self.resumption else None


def launch(
    spec: RunnerSpec, workspace: str, env: Mapping[str, str], signals: SignalQueue
) -> Launch:
    spec, socket = with_memory_context(spec, env), new_socket_path(env)
    limits, paths = RunnerLimits(), AllowedPaths(spec, workspace, env)
    format_, started = format_named(spec["outputFormat"]) or TextFormat(), SYSTEM_CLOCK.monotonic()
    setup = None
    try:
        if folder := env.get(FOLDER_VARIABLE):
            from jangar.runner.setup.report import ReportFolder

            (setup := ReportFolder(folder).read()).require_success()
        budget, caps = AttemptBudget.read(spec, env), read_caps(spec, env)
        agent_env = {**env, "PWD": workspace, **spec["env"], INSIDE_VARIABLE: "true"}
        limits = read_limits(agent_env)  # An Agent's `env` may set the limits too.
        agent_env |= {
            **budget.variables,
            SOCKET_VARIABLE: socket,
            "PATH": path_with_runner(agent_env),
        }
        found, checkpoints = inspect_workspace(spec, paths, agent_env), read_checkpoint_spec(env)
        resumption = None
        if checkpoints and (restore := checkpoints.get("restore")):
            from jangar.runner.checkpoints.resume import Resumption

            resumption = Resumption(restore, spec, found, env)
            resumption.restore(limits, signals)
        for file in (*instruction_files(format_, env), *spec["inputFiles"]):
            paths.write(file)
        warnings = []
        if spec.get("images"):
            from jangar.runner.spec.images import fetch_images

            warnings = fetch_images(spec, paths, env)
        task = Invocation(_with_extensions(spec, format_, agent_env), agent_env, spec["stdin"])
        usual = task._replace(command=budget.limited(task.command, format_))
        usual = _with_template(usual, spec, format_, found)
        ways = resumption.invocations(usual, format_) if resumption else [usual]
        is_skipped = resumption and resumption.skips_agent
        agent = None if is_skipped else ways[0].start(workspace, format_)
    except CannotStart as error:
        return Launch(spec, env, limits, paths, signals, error, setup=setup)
    return Launch(
        *(spec, env, limits, paths, signals, agent, format_, budget, caps, socket),
        started=started,
        invocations=tuple(ways),
        workspace=found,
        checkpoints=checkpoints,
        resumption=resumption,
        warnings=tuple(warnings),
        setup=setup,
        task=task,
    )


def _with_extensions(spec: RunnerSpec, format_: Format, env: Mapping[str, str]) -> list[str]:
    """Returns the agent's command, once its instructions, skills and MCP servers are written."""
    if not (spec.get("instructions") or spec.get("skills") or spec.get("mcp")):
        return spec["command"]
    from jangar.runner.spec.extensions import install_extensions

    return install_extensions(spec, format_, env)


def _with_template(
    usual: Invocation, spec: RunnerSpec, format_: Format, workspace: Workspace
) -> Invocation:
    """Tells a coding CLI of the repository's template for pull requests."""
    if not (workspace.clone and workspace.clone.template and format_.is_cli(usual.command)):
        return usual
    from jangar.runner.checkpoints.prompt import Prompt

    advice = _FOLLOW_TEMPLATE.format(workspace.clone.template)
    return Prompt(usual, spec["implementation"]["text"], format_).followed_by(advice)


def launch_from_environment(
    command: list[str], env: Mapping[str, str], signals: SignalQueue
) -> Launch:
    """Runs the spec that the environment names, if any. `command` replaces the spec's own."""
    workspace = os.getcwd()  # noqa: PTH109 (pathlib is slow to import)
    spec = standalone_spec(command, env)
    if path := env.get(SPEC_VARIABLE):
        try:
            spec = load_spec(path, defaults=spec)
        except CannotStart as error:
            return Launch(
                spec, env, RunnerLimits(), AllowedPaths(spec, workspace, env), signals, error
            )
        spec["command"] = command or spec["command"]
    return launch(spec, workspace, env, signals)
