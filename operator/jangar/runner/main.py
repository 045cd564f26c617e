"""The `agent-runner` command. It starts the agent first, and imports the rest while that runs."""

import os
import signal
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NoReturn

from jangar.runner.imports import importing, skip_optional_nats_imports
from jangar.runner.process.signals import SignalQueue
from jangar.runner.settings import INSIDE_VARIABLE
from jangar.runner.trusted_authorities import with_trusted_authorities

if TYPE_CHECKING:
    from jangar.runner.launch import Launch

USAGE = """\
usage: agent-runner                     run the spec in the file that AGENT_RUN_SPEC names
       agent-runner -- COMMAND [ARG...] run COMMAND as a step of the workflow in WORKFLOW_*
       agent-runner dlq list|replay|purge [ID...]
                                        work on the messages that NATS refused
       agent-runner git clone|push      before and after the agent of a run with spec.git
       agent-runner git skills          before an agent whose skills are kept in git
       agent-runner setup               before the agent of a run with an AgentRepository
       agent-runner cache download|upload
                                        before and after that setup
       agent-runner say|listen|inbox|ask|reply|progress|output|remember|recall [--help]
       agent-runner ask-human|review-comment [--help]
                                        the tools of an agent, inside its run
       agent-runner mcp                 the same tools, as an MCP server on stdio
       agent-runner worker --namespace NAMESPACE --pool POOL
                                        take the runs of an AgentPool
"""


def main() -> NoReturn:
    skip_optional_nats_imports(os.environ)
    match sys.argv[1:]:
        case [] if os.environ.get("AGENT_RUN_SPEC"):
            _run([], os.environ)
        case ["--", *command] if command:
            _run(command, os.environ)
        case ["dlq", *arguments]:
            from jangar.runner.delivery import dlq

            sys.exit(dlq.main(arguments, os.environ))
        case ["git", "clone" | "push" | "skills" as action]:
            from jangar.runner.git import main as git

            sys.exit(git.main(action, os.environ))
        case ["setup"]:
            from jangar.runner.setup import main as setup

            sys.exit(setup.main(_trusting(os.environ)))
        case ["cache", "download" | "upload" as action]:
            from jangar.runner.setup import transfer

            sys.exit(transfer.main(action, os.environ))
        case ["mcp"]:
            from jangar.runner.tools import mcp

            mcp.McpServer(os.environ).serve()
            sys.exit(0)
        case ["worker", *arguments]:
            from jangar.runner.worker import main as worker

            sys.exit(worker.main(arguments))
        # A worker starts each attempt's runner with this command. It cannot be renamed, because
        # `WorkerSettings.runner` may name the runner of another release.
        case ["tethered"]:
            from jangar.runner.worker import parent_pipe

            _run([], parent_pipe.await_attempt(), on_launch=parent_pipe.record_agent_pid)
        case ["-h" | "--help"]:
            print(USAGE, end="")
            sys.exit(0)
        case [tool, *arguments]:
            from jangar.runner.tools import catalog
            from jangar.runner.tools import command as tools

            if tool in catalog.TOOLS:
                sys.exit(tools.main(tool, arguments, os.environ))
    print(USAGE, end="", file=sys.stderr)
    sys.exit(2)


def _run(
    command: list[str],
    env: Mapping[str, str],
    on_launch: Callable[["Launch"], None] = lambda _: None,
) -> NoReturn:
    if env.get(INSIDE_VARIABLE):
        _exec_directly(command)
    # A copy must not publish either, since its messages would have the ids of the original's.
    if env.get("JANGAR_CHOSEN_POD_UID", "") not in ("", env.get("JANGAR_POD_UID")):
        sys.exit(
            "agent-runner: this pod is a copy of one that has started, as from a backup, so its "
            "agent is not run again: delete it"
        )
    with SignalQueue() as signals:
        with importing():
            from jangar.runner.launch import launch_from_environment

            on_launch(launch := launch_from_environment(command, _trusting(env), signals))

            from jangar.runner.pod import run_in_pod

        # Exit at once: a thread that still waits for NATS or DNS must not keep the pod running.
        os._exit(run_in_pod(launch))


def _trusting(env: Mapping[str, str]) -> Mapping[str, str]:
    try:
        return with_trusted_authorities(env)
    except OSError as error:
        sys.exit(f"agent-runner: cannot write the bundle of certificate authorities: {error}")


def _exec_directly(command: list[str]) -> NoReturn:
    """Runs the command without a runner, because this process is already inside one.

    A second runner would start the agent again, and would reuse the first one's message numbers.
    """
    if not command:
        sys.exit("agent-runner: this run has a runner already: name the agent's program after --")
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except (OSError, ValueError) as error:
        sys.exit(f'agent-runner: cannot start "{command[0]}": {error}')
