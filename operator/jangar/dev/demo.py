"""Runs the quickstart on a temporary stack. Each command runs exactly as it is printed."""

import subprocess
import time

from rich.console import Console
from rich.text import Text

from jangar.dev.binaries.cache import ProgressCallback
from jangar.dev.errors import StackError
from jangar.dev.examples import examples_parent
from jangar.dev.stack import Stack

_STEPS = {
    "kubectl apply -f examples/quickstart/": "Describe an agent and its task, and ask for one run.",
    "jangar logs -f fix-greeting": "It runs in a Job. Its messages go through NATS to Postgres.",
    "jangar get fix-greeting": "The result is in the AgentRun's status.",
    "jangar artifacts fix-greeting": "Its patch and its log are kept.",
}


def run_demo(progress: ProgressCallback) -> None:
    started = time.monotonic()
    with Stack(progress=progress) as stack:
        progress(f"The stack was ready in {time.monotonic() - started:.0f} s.")
        for command, remark in _STEPS.items():
            narrate(remark)
            show(stack, command)
    progress("\nThe stack has stopped. `jangar dev up` starts one that stays, with the web UI.")


def narrate(remark: str) -> None:
    Console(stderr=True, soft_wrap=True).print(Text(f"\n# {remark}", "dim"))


def show(stack: Stack, command: str) -> None:
    Console(stderr=True, soft_wrap=True).print(Text(f"$ {command}", "bold cyan"))
    if subprocess.run(command.split(), env=stack.tool_env(), cwd=examples_parent()).returncode:
        raise StackError(f"`{command}` failed; the logs are in {stack.folder.logs}")
