"""Takes an issue to its merge on a temporary stack. The demo plays the maintainer and the CI."""

import re
import subprocess
import tempfile
import textwrap
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final, TypeVar

from jangar.dev.binaries.cache import ProgressCallback
from jangar.dev.demo import narrate, show
from jangar.dev.errors import StackError
from jangar.dev.forge.repository import Repository
from jangar.dev.forge.setup import FILES, set_up_example
from jangar.dev.stack import Stack

T = TypeVar("T")

_STEP_SECONDS: Final = 180


def run_loop_demo(progress: ProgressCallback) -> None:
    with Stack(forge=True, progress=progress) as stack:
        _play(stack, set_up_example(stack))
    progress("\nThe stack has stopped. `jangar dev up --forge` starts one in which you play along.")


def _play(stack: Stack, shop: Repository) -> None:
    def newest(read: Callable[[], Sequence[T]], count: int = 1) -> T:
        """Wait until the list has `count` items, and return its last."""
        deadline = time.monotonic() + _STEP_SECONDS
        while len(items := read()) < count:
            if time.monotonic() > deadline:
                raise StackError(f"Jangar did not answer; the logs are in {stack.folder.logs}")
            time.sleep(0.5)
        return items[-1]

    narrate('A maintainer gives the issue "The greeting is misspelt" the label "jangar".')
    issue = shop.open_issue("The greeting is misspelt", "`sh greet.sh world` says Helo.")
    shop.add_label(issue, "jangar")
    pull = newest(shop.pulls)
    number = pull["number"]
    _quote(f"Pull request #{number}", pull["body"])

    narrate("The check fails. Jangar gives the agent its output.")
    _run_check(shop)
    _quote("Comment", newest(lambda: shop.comments(number)))
    _run_check(shop)

    request = "Please greet the world if no name is given."
    narrate(f'The maintainer writes on a line: "{request}"')
    shop.review(number, "REQUEST_CHANGES", "One remark.", [("greet.sh", 1, request)])
    _quote("Reply on greet.sh, line 1", newest(lambda: shop.line_comments(number), 2)[2])

    narrate("Someone changes the same line on main, which is a conflict.")
    shop.write("greet.sh", "printf '%s\\n' \"Helo, $1\"\n")
    _quote("Comment", newest(lambda: shop.comments(number), 3))
    _run_check(shop)

    narrate("The maintainer approves. Jangar merges, and the issue is closed.")
    shop.review(number, "APPROVED")
    _quote(
        "The issue's comment",
        newest(lambda: [c for c in shop.comments(issue) if "was merged" in c]),
    )
    _quote(f"The issue is {shop.issue(issue)['state']}, and main has", shop.read("greet.sh"))
    show(stack, "jangar get prs")


def _run_check(shop: Repository) -> None:
    head = shop.pulls()[0]["head"]["sha"]
    with tempfile.TemporaryDirectory() as folder:
        for path in FILES:
            Path(folder, path).write_text(shop.read(path, head))
        check = subprocess.run(["sh", "check.sh"], cwd=folder, capture_output=True, text=True)
    shop.set_check(head, "test", "failure" if check.returncode else "success", check.stdout.strip())
    print(f"The check of {head[:8]}: {check.stdout.strip()}", flush=True)


def _quote(title: str, text: str) -> None:
    shown = re.sub(r"<!--.*?-->|\n(?=\n)", "", text).strip()
    print(f"{title}:\n{textwrap.indent(shown, '  | ')}", flush=True)
