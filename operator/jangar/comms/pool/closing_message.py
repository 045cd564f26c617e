"""The note that closes an attempt's conversation when its runner could not."""

from dataclasses import replace
from datetime import UTC, datetime

from jangar.comms import subjects
from jangar.comms.message import FINAL, Message, Origin


def closing_note(origin: Origin, cause: str) -> Message:
    """Worker and operator may both write it, and one is kept. It takes no message's `seq`."""
    note = origin.message(
        0,
        datetime.now(UTC),
        role="system",
        kind="status",
        content=f"{cause}. Anything that was not yet sent or logged is missing.",
        attrs={FINAL: True},
    )
    return replace(note, seq=None)


def subject_of(message: Message, origin: Origin) -> str:
    prefix = subjects.run_prefix(origin.namespace, origin.name, origin.uid)
    return subjects.conversation(prefix, origin.agent_id, message.kind)
