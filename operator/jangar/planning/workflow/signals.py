"""Signals to a workflow. Each is an annotation on its run, so one that comes early is kept."""

import json
from typing import Final

from jangar.errors import JangarError
from jangar.resources.base import GROUP
from jangar.resources.runs.run import AgentRun

MAX_DATA_BYTES: Final = 4096  # for each of 50 steps, within the 256 KiB of a run's annotations


class SignalRefused(JangarError):
    pass


def annotation(signal: str) -> str:
    return f"signals.{GROUP}/{signal}"


def patch_for(run: AgentRun, signal: str, data: str) -> dict[str, object]:
    """What gives the run this signal, if it takes it. The same signal twice is harmless."""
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
    """The signal's data as outputs: the keys of a JSON object, or else all of it under `data`."""
    if (text := run.metadata.annotations.get(annotation(signal))) is None:
        return None
    _check_size(text)  # kubectl can write the annotation too
    try:
        data = json.loads(text or "{}")
    except (ValueError, RecursionError):
        data = text
    fields = data if isinstance(data, dict) else {"data": data}
    return {_text(key): _text(value) for key, value in fields.items()}


def _check_size(data: str) -> None:
    if len(data.encode(errors="replace")) > MAX_DATA_BYTES:
        raise SignalRefused("a signal's data is over 4 KiB: send a link to it instead")


def _text(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text.encode(errors="replace").decode()  # JSON can spell half a character
