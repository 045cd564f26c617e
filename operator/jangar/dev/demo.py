"""Runs the quickstart on a temporary stack. Each command runs exactly as it is printed."""

import subprocess
import time
from pathlib import Path

from rich.console import Console
from rich.text import Text

from jangar.dev.binaries.cache import ProgressCallback
from jangar.dev.errors import StackError
from jangar.dev.stack import Stack

_STEPS = {
    "kubectl apply -f examples/quickstart/": "Describe an agent and its task, and ask for one run.",
    "jangar logs -f fix-greeting": "It runs in a Job. Its messages go through NATS to Postgres.",
    "jangar get fix-greeting": "The result is in the AgentRun's status.",
    "jangar artifacts fix-greeting": "Its patch and its log are kept.",
}


def run_demo(progress: ProgressCallback) -> None:
    console = Console(stderr=True, soft_wrap=True)
    started = time.monotonic()
    with Stack(progress=progress) as stack:
        progress(f"The stack was ready in {time.monotonic() - started:.0f} s.")
        for command, remark in _STEPS.items():
            console.print(Text(f"\n# {remark}", "dim"))
            console.print(Text(f"$ {command}", "bold cyan"))
            done = subprocess.run(command.split(), env=stack.tool_env(), cwd=_examples_parent())
            if done.returncode:
                raise StackError(f"`{command}` failed; the logs are in {stack.folder.logs}")
    progress("\nThe stack has stopped. `jangar dev up` starts one that stays, with the web UI.")


def _examples_parent() -> Path:
    """Return the folder that holds `examples`: the package in a wheel, or a checkout's root."""
    package = Path(__file__).parents[1]
    return package if (package / "examples").is_dir() else package.parents[1]
