"""What the agent and the pull request are told of the checks."""

import re
from collections.abc import Sequence
from typing import Final

from jangar.comms.contracts.outputs import CHECK_RESULTS_OUTPUT, CHECKS_OUTPUT, FAILED, PASSED
from jangar.comms.contracts.runspec import ChecksSpec
from jangar.runner.process.shell import CommandResult

WORK_IS_THERE: Final = (
    "You have worked on this task already, and your changes are in the workspace."
)
#: The failed checks share these. The first keeps a request within Linux's limit on an argument.
_REQUEST_CHARS: Final = 16_000
_RESULTS_CHARS: Final = 6000
_REQUEST_LINES, _RESULTS_LINES = 200, 30
_CONTROLS: Final = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f]")


def request(checks: Sequence[CommandResult]) -> str:
    failed = [each for each in checks if each.failure]
    parts = [
        "The repository's checks failed on your work. Fix the causes, and do not weaken a check to "
        "make it pass. End with an account of your whole change, in the form of your last one, "
        "which it replaces."
    ]
    for each in failed:
        output = _end_of(each, _REQUEST_LINES, _REQUEST_CHARS // len(failed))
        parts.append(f"$ {each.title}\nIt {each.failure}. The end of its output:\n{output}")
    return "\n\n".join(parts)


def outputs(checks: Sequence[CommandResult]) -> dict[str, str]:
    failures, lines = sum(1 for each in checks if each.failure), []
    for each in checks:
        lines.append(
            f"failed: {each.title} ({each.failure})" if each.failure else f"passed: {each.title}"
        )
        if each.failure:
            output = _end_of(each, _RESULTS_LINES, _RESULTS_CHARS // failures)
            lines += [f"    {line}" for line in output.splitlines()]
    return {CHECKS_OUTPUT: FAILED if failures else PASSED, CHECK_RESULTS_OUTPUT: "\n".join(lines)}


def given_up(rounds: int, spec: ChecksSpec) -> str:
    if rounds < spec["maxRounds"]:
        return "The checks fail, and the budget leaves the agent no round to fix them"
    return f"The checks fail, and the agent has had its maxCheckRounds of {rounds}"


def _end_of(check: CommandResult, lines: int, chars: int) -> str:
    return _CONTROLS.sub("", check.last_lines(lines, chars))
