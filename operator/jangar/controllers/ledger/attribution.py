"""Finds the Agent, the model and the repository under which a plan's spending is counted."""

import json
import re
from typing import Final

from jangar.comms.contracts.runspec import RunnerSpec
from jangar.planning.plan import RUNNER_SPEC_KEY, RunPlan
from jangar.resources.repository import repository_key
from jangar.resources.runs.status import Attribution
from jangar.runner.budgets.prices import model_of
from jangar.runner.formats import format_named

_MAX_NAME_CHARS: Final = 256
_CREDENTIALS: Final = re.compile(r"(?<=://).*@", re.DOTALL)


def attribution_of(plan: RunPlan) -> Attribution:
    return Attribution(
        agent=plan.agent,
        model=_model_of(json.loads(text)) if (text := plan.files.get(RUNNER_SPEC_KEY)) else None,
        repository=repository_name(plan.git.url) if plan.git else None,
    )


def repository_name(url: str) -> str | None:
    """Return the host and the path, which are the same for every spelling of the address."""
    if not url.lower().startswith(("https://", "http://")):
        return None
    return printable_name(repository_key(_CREDENTIALS.sub("", url, count=1)))


def printable_name(text: str) -> str | None:
    return "".join(c if c.isprintable() else "\ufffd" for c in text[:_MAX_NAME_CHARS]) or None


def _model_of(spec: RunnerSpec) -> str | None:
    if (format_ := format_named(spec["outputFormat"])) is None:
        return None
    command = spec["command"]
    if not format_.is_cli(command):
        command = [word for word in command if word != "-m"]  # As in `python -m agent`.
    return printable_name(model_of(format_, command, spec["env"]) or "")
