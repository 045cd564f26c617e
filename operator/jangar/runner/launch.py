"""Everything that happens before the agent runs. It imports as little as it can."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from jangar.comms.contracts.runspec import DEFAULT_CAPS, SPEC_VARIABLE, CapsSpec, RunnerSpec
from jangar.runner.budgets.budget import AttemptBudget
from jangar.runner.delivery.caps import read_caps
from jangar.runner.errors import CannotStart
from jangar.runner.process.agent import AgentProcess
from jangar.runner.process.allowed_paths import AllowedPaths
from jangar.runner.process.signals import Signals
from jangar.runner.process.stdin import takes_messages
from jangar.runner.settings import INSIDE_VARIABLE, RunnerLimits, read_limits
from jangar.runner.spec.instructions import instruction_files
from jangar.runner.spec.loading import load_spec, standalone_spec
from jangar.runner.spec.memory_context import with_window
from jangar.runner.tools.address import SOCKET_VARIABLE, new_socket_path, search_path


class Launch(NamedTuple):
    spec: RunnerSpec
    #: The runner's own environment, which the spec cannot change.
    env: Mapping[str, str]
    limits: RunnerLimits
    places: AllowedPaths
    signals: Signals
    agent: AgentProcess | CannotStart
    budget: AttemptBudget = AttemptBudget()
    caps: CapsSpec = DEFAULT_CAPS
    #: Where the agent looks for its tools.
    socket: str = ""


def launch(spec: RunnerSpec, workspace: str, env: Mapping[str, str], signals: Signals) -> Launch:
    spec, socket = with_window(spec, env), new_socket_path(env)
    limits, places = RunnerLimits(), AllowedPaths(spec, workspace, env)
    try:
        budget, caps = AttemptBudget.read(spec, env), read_caps(spec, env)
        agents_env = {**env, "PWD": workspace, **spec["env"], INSIDE_VARIABLE: "true"}
        limits = read_limits(agents_env)  # So an Agent's `env` can set them.
        for file in (*instruction_files(spec["outputFormat"], env), *spec["inputFiles"]):
            places.write(file)
        command = budget.limited(spec["command"], spec["outputFormat"])
        agents_env |= {**budget.variables, SOCKET_VARIABLE: socket, "PATH": search_path(agents_env)}
        is_steered = takes_messages(command, spec["outputFormat"])
        agent = AgentProcess(
            command, agents_env, workspace, spec["stdin"], takes_messages=is_steered
        )
    except CannotStart as error:
        return Launch(spec, env, limits, places, signals, error)
    return Launch(spec, env, limits, places, signals, agent, budget, caps, socket)


def launch_from_environment(command: list[str], env: Mapping[str, str], signals: Signals) -> Launch:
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
