"""The message that closes an attempt's conversation when its runner could not."""

from dataclasses import replace
from datetime import datetime

from jangar.comms import subjects
from jangar.comms.message import FINAL, Message, Origin


def closing_message(origin: Origin, cause: str, now: datetime, produced: int = 0) -> Message:
    """Both the worker and the operator may publish this. Its id is fixed, so it is stored once.

    If the number of the attempt's messages is known, readers show how many of the last are missing.
    """
    note = origin.message(
        0,
        now,
        role="system",
        kind="status",
        content=f"{cause}. Anything that was not yet sent or logged is missing.",
        attrs={FINAL: True, "sent": produced} if produced else {FINAL: True},
    )
    return replace(note, seq=None)


def subject_of(message: Message, origin: Origin) -> str:
    prefix = subjects.run_prefix(origin.namespace, origin.name, origin.uid)
    return subjects.conversation(prefix, origin.agent_id, message.kind)
