"""The message that closes an attempt's conversation when its runner could not."""

from dataclasses import replace
from datetime import datetime

from jangar.comms import subjects
from jangar.comms.message import FINAL, Message, Origin


def closing_message(origin: Origin, cause: str, now: datetime) -> Message:
    """Both the worker and the operator may publish this. Its id is fixed, so it is stored once."""
    note = origin.message(
        0,
        now,
        role="system",
        kind="status",
        content=f"{cause}. Anything that was not yet sent or logged is missing.",
        attrs={FINAL: True},
    )
    return replace(note, seq=None)


def subject_of(message: Message, origin: Origin) -> str:
    prefix = subjects.run_prefix(origin.namespace, origin.name, origin.uid)
    return subjects.conversation(prefix, origin.agent_id, message.kind)
