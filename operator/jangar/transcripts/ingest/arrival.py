"""A message as NATS delivered it. Its subject determines which run it belongs to."""

from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from jangar.comms import subjects
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.subjects import Address
from jangar.json_size import has_more_values
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.parsing import MAX_VALUES, Row, decode_body, flattened, read_message
from jangar.transcripts.store.well_formed import read_well_formed

_RUNNERS_HEADERS = frozenset(["Nats-Msg-Id"])
_parse = lru_cache(maxsize=4096)(subjects.parse)


class Arrival(NamedTuple):
    subject: str
    headers: Mapping[str, str] | None
    payload: bytes
    #: Identifies the message's position in the stream.
    origin: str
    received_at: datetime
    #: The total size of the subject, headers and payload, in bytes.
    size: int = 0

    @property
    def address(self) -> Address | None:
        return _parse(self.subject)

    @property
    def is_reply_of_server(self) -> bool:
        """True for a reply from the NATS server itself, which anyone can direct to any subject."""
        if self.payload:
            return is_server_reply(self.payload)
        return all(name == "Status" or name.startswith("Nats-") for name in self.headers or ())

    @property
    def source(self) -> str | None:
        """A subject filter that matches only this message's run, or only the general channel."""
        return _source(self.subject)

    def read(self) -> Row:
        if (address := _parse(self.subject)) is None:
            raise InvalidInput("its subject is neither a conversation's nor the general channel's")
        is_crowded = has_more_values(self.payload, MAX_VALUES)
        is_plain = not self.headers or self.headers.keys() == _RUNNERS_HEADERS
        if (
            is_plain
            and not is_crowded
            and (row := read_well_formed(address, self.payload, self.size))
        ):
            return row
        body = decode_body(self.payload)
        return read_message(
            address,
            flattened(body) if is_crowded else body,
            headers=self.headers,
            place=self.origin,
            received_at=self.received_at,
            size=self.size,
        )


@lru_cache(maxsize=4096)
def _source(subject: str) -> str | None:
    if (address := _parse(subject)) is None:
        return None
    root = "argo.workflow" if address.argo else "workflow"
    if address.general:
        return f"{root}.general.*"
    run = f"{root}.{address.namespace}.{address.name}.{address.uid}.agent"
    # NATS stores a published wildcard literally, but in a filter it would match other runs.
    if subject.startswith(f"{run}.") and not {"*", ">"} & set(run.split(".")):
        return f"{run}.>"
    return None
