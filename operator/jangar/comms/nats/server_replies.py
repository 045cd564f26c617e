"""Tells the NATS server's own replies apart from the messages that clients publish.

The server checks that a client may publish to a subject, but it does not check the reply subject.
So any client that can publish can have an acknowledgement sent to any subject, where a stream may
store it. The server writes the body of such a message, so every reader of a stream can recognize
and skip it.
"""

import re
from typing import Final

_SERVER_REPLY: Final = re.compile(
    rb'\{"stream":"[^"]*","(?:domain|seq)":'
    rb'|\{"error":\{"code":\d+,'
    rb'|\{"type":"io\.nats\.jetstream\.'
)


def is_server_reply(body: bytes | None) -> bool:
    """An empty body counts too, because the server's confirmations and statuses are empty."""
    return not body or _SERVER_REPLY.match(body) is not None
