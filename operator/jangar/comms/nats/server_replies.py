"""Telling NATS's own answers from what a client has sent.

The server checks a publisher's right to a subject, but not to the subject that it names for the
reply. So whoever may publish at all can have an acknowledgement sent to any subject, where a stream
may keep it. Its text is the server's, and every reader of a stream passes over it.
"""

import re
from typing import Final

_ANSWER: Final = re.compile(
    rb'\{"stream":"[^"]*","(?:domain|seq)":'
    rb'|\{"error":\{"code":\d+,'
    rb'|\{"type":"io\.nats\.jetstream\.'
)


def is_server_reply(body: bytes | None) -> bool:
    """An empty body is one too: that is how the server confirms, and reports a status."""
    return not body or _ANSWER.match(body) is not None
