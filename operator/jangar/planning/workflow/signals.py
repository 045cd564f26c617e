"""Signals to a workflow. Each is an annotation on the run, so an early signal is not lost."""

import json
from typing import Final

from jangar.errors import JangarError
from jangar.resources.base import GROUP
from jangar.resources.runs.run import AgentRun

# This lets 50 steps each get a signal within the 256 KiB limit on a run's annotations.
MAX_DATA_BYTES: Final = 4096


class SignalRefused(JangarError):
    pass


def annotation(signal: str) -> str:
    return f"signals.{GROUP}/{signal}"


def patch_for(run: AgentRun, signal: str, data: str) -> dict[str, object]:
    """Return the patch that sends a signal to the run. Sending the same signal twice is harmless.

    Raises `SignalRefused` if the run cannot accept the signal.
    """
    awaited = sorted({step.wait_for.signal for step in run.spec.workflow.steps if step.wait_for})
    if signal not in awaited:
        known = f"it waits for {', '.join(awaited)}" if awaited else "no step has a waitFor"
        raise SignalRefused(f'{run} takes no signal "{signal}": {known}')
    if run.is_finished:
        raise SignalRefused(f"{run} has already ended as {run.status.phase}")
    _check_size(data)
    if run.metadata.annotations.get(annotation(signal), data) != data:
        raise SignalRefused(f'{run} has already had the signal "{signal}", with other data')
    return {"metadata": {"uid": run.uid, "annotations": {annotation(signal): data}}}


def received(run: AgentRun, signal: str) -> dict[str, str] | None:
    """Return the signal's data as outputs, or None if the signal has not arrived.

    Each key of a JSON object becomes an output. Any other data becomes one output named `data`.
    """
    if (text := run.metadata.annotations.get(annotation(signal))) is None:
        return None
    _check_size(text)  # The size is checked again, because kubectl can write the annotation too.
    try:
        data = json.loads(text or "{}")
    except (ValueError, RecursionError):
        data = text
    fields = data if isinstance(data, dict) else {"data": data}
    return {_text(key): _text(value) for key, value in fields.items()}


def bytes_to_come(run: AgentRun) -> int:
    """Return the room that the annotations need for the signals that have not arrived."""
    awaited = {annotation(s.wait_for.signal) for s in run.spec.workflow.steps if s.wait_for}
    return sum(len(key) + MAX_DATA_BYTES for key in awaited - run.metadata.annotations.keys())


def _check_size(data: str) -> None:
    if len(data.encode(errors="replace")) > MAX_DATA_BYTES:
        raise SignalRefused("a signal's data is over 4 KiB: send a link to it instead")


def _text(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    # JSON can contain a lone surrogate, which UTF-8 cannot encode.
    return text.encode(errors="replace").decode()
