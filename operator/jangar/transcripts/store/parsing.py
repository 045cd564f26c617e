"""Turns whatever a publisher sent into a row that Postgres will take.

Nearly anything can be read: a field that makes no sense is kept in `attrs`, and a body that is no
JSON object is the content. The address always wins over the body, since only the address is checked
against the publisher's rights.
"""

import json
import re
import uuid
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any, Final, NotRequired, TypedDict

from pydantic_core import from_json

from jangar.comms.artifacts.keys import content_key
from jangar.comms.message import (
    CONTENT_REF,
    DEFAULT_NAMESPACE,
    GENERAL_CHANNEL,
    KINDS,
    ROLES,
    message_id,
)
from jangar.comms.subjects import Address, token
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.storable import as_text, storable_json, storable_text
from jangar.transcripts.store.timestamps import parse_time
from jangar.transcripts.store.words import index_words

#: Two of these fit one index entry, in any script.
MAX_NAME_CHARACTERS: Final = 253
#: The id of the note that a run has reached its limit. No publisher can take it first.
LIMIT_NOTE_ID: Final = "ffffffff-ffff-ffff-ffff-ffffffffffff"
MAX_SEQ: Final = 2**53
_ID_SPACE = uuid.UUID("b1f1c3de-52a7-4c0e-8d55-6a2f9c0e7b14")
_UUID = re.compile(
    rf"(?!{LIMIT_NOTE_ID})[0-9a-f]{{8}}(-[0-9a-f]{{4}}){{3}}-[0-9a-f]{{12}}",
    re.IGNORECASE | re.ASCII,
)

_LABELS = (
    *("id", "workflow_namespace", "workflow_name", "workflow_uid", "run_id", "step_id"),
    *("agent_id", "sender", "role", "kind", "channel", "stage", "runtime", "tool"),
    *("correlation_id", "trace_id"),
)
_FIELDS = frozenset((*_LABELS, "seq", "timestamp", "content", "attrs"))
_SPELLINGS = {field.replace("_", ""): field for field in _FIELDS} | {
    "messageid": "id",
    "namespace": "workflow_namespace",
    "workflowstep": "step_id",
    "agent": "agent_id",
    "time": "timestamp",
    "ts": "timestamp",
    "sentat": "timestamp",
    "createdat": "timestamp",
    "text": "content",
    "message": "content",
    "body": "content",
    "attributes": "attrs",
    "metadata": "attrs",
}
_ROLE_OF_KIND = {"tool_result": "tool", "status": "system", "error": "system"}


class Row(TypedDict):
    id: str
    timestamp: datetime
    workflow_namespace: str
    workflow_name: str
    workflow_uid: str
    run_id: NotRequired[str | None]
    step_id: NotRequired[str | None]
    agent_id: NotRequired[str | None]
    sender: NotRequired[str | None]
    seq: NotRequired[int | None]
    role: str
    kind: str
    channel: NotRequired[str | None]
    stage: NotRequired[str | None]
    runtime: str
    tool: NotRequired[str | None]
    correlation_id: NotRequired[str | None]
    trace_id: NotRequired[str | None]
    content: str
    attrs: Any
    words: str
    #: What it took in the stream, which counts against its limit. 0 if it came another way.
    size: int


def decode_body(payload: bytes) -> dict[str, Any]:
    """The payload's fields. Anything but a JSON object is all content."""
    try:
        body = from_json(payload)
    except ValueError:
        text = payload.decode("utf-8-sig", errors="replace")
        try:  # Slower, but it takes lone surrogates and raw control characters.
            body = json.loads(text, strict=False)
            json.dumps([[[[body]]]])
        except (ValueError, RecursionError):
            return {"content": text} if text else {}
    if isinstance(body, dict):
        return body
    return {"content": body if isinstance(body, str) else payload.decode(errors="replace")}


def read_message(
    address: Address,
    body: Mapping[str, Any],
    *,
    place: str,
    received_at: datetime,
    headers: Mapping[str, str] | None = None,
    size: int = 0,
) -> Row:
    """`place` is unique to this delivery's source, and gives an id to a message without one."""
    fields, extras = _sort_fields(body, headers)
    if not fields and not extras:
        raise InvalidInput("it has no content and no field")
    labels = _labels(fields, extras)
    namespace, name, uid = _identity(address, labels, extras)
    kind = _one_of(KINDS, "kind", labels, extras) or _spelt(KINDS, address.kind) or "message"
    role = _one_of(ROLES, "role", labels, extras) or _ROLE_OF_KIND.get(kind, "assistant")
    sender, seq = labels.get("sender"), _seq(fields, extras)
    timestamp = parse_time(fields.get("timestamp"))
    if timestamp is None and "timestamp" in fields:
        extras["timestamp"] = fields["timestamp"]
    content = _content(fields, body)
    attrs = fields.get("attrs", {})
    attrs = extras | (attrs if isinstance(attrs, dict) else {"attrs": attrs})
    if CONTENT_REF in attrs and not _is_own(attrs[CONTENT_REF], address, uid):
        attrs["ignoredContentRef"] = attrs.pop(CONTENT_REF)

    if not (given_id := labels.get("id")):
        if sender and seq:
            given_id = message_id(namespace, uid, sender, seq)
        else:
            given_id = _stream_id(headers) or place
    channel = labels.get("channel")
    if address.general:
        # Anyone there can claim to be anyone, so only the very same words count as a repeat.
        channel, given_id = GENERAL_CHANNEL, json.dumps([namespace, uid, given_id, kind, content])
    elif channel == GENERAL_CHANNEL:
        channel = None
    return Row(
        id=given_id if _UUID.fullmatch(given_id) else str(uuid.uuid5(_ID_SPACE, given_id)),
        timestamp=timestamp or received_at,
        workflow_namespace=namespace,
        workflow_name=name,
        workflow_uid=uid,
        run_id=labels.get("run_id"),
        step_id=labels.get("step_id"),
        agent_id=labels.get("agent_id") or _checked(address.agent_id, "agent"),
        sender=sender,
        seq=seq,
        role=role,
        kind=kind,
        channel=channel,
        stage=labels.get("stage"),
        runtime=labels.get("runtime") or ("argo" if address.argo else "native"),
        tool=labels.get("tool"),
        correlation_id=labels.get("correlation_id"),
        trace_id=labels.get("trace_id"),
        content=content,
        attrs=storable_json(attrs) if attrs else attrs,
        words=index_words(content),
        size=size,
    )


def _is_own(content_ref: object, address: Address, uid: str) -> bool:
    """A reader follows the pointer with Jangar's rights, so it must not lead to another run."""
    key = content_ref.get("key") if isinstance(content_ref, dict) else None
    return not address.general and isinstance(key, str) and key.startswith(content_key(uid, ""))


def _stream_id(headers: Mapping[str, str] | None) -> str | None:
    given = (value for key, value in (headers or {}).items() if key.lower() == "nats-msg-id")
    return storable_text(next(given, "")) or None


def _sort_fields(
    body: Mapping[str, Any], headers: Mapping[str, str] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The known fields, under their own names, and the body's other ones."""
    fields = {key: value for key, value in body.items() if key in _FIELDS and value is not None}
    extras = {}
    if len(fields) < len(body):
        for key, value in body.items():
            if key not in _FIELDS and value is not None:
                field = _field_for(key[:64])
                if field and field not in fields:
                    fields[field] = value
                else:
                    extras[key] = value
    for key, value in (headers or {}).items():
        if (field := _field_for(key[:64])) and value and field not in fields:
            fields[field] = decode_body(value.encode()) if field == "attrs" else value
    return fields, extras


@lru_cache(maxsize=1024)
def _field_for(key: str) -> str | None:
    """`workflowUid`, `Workflow-UID` and `X-Workflow-Uid` are all `workflow_uid`."""
    return _SPELLINGS.get(key.lower().removeprefix("x-").replace("-", "").replace("_", ""))


def _labels(fields: dict[str, Any], extras: dict[str, Any]) -> dict[str, str]:
    labels = {}
    for name in _LABELS:
        if (value := fields.get(name, "")) == "":
            continue
        if type(value) is int:
            value = str(value)
        if type(value) is str and len(value) <= MAX_NAME_CHARACTERS:
            labels[name] = storable_text(value)
        else:
            extras[name] = value
    return labels


def _identity(
    address: Address, labels: dict[str, str], extras: dict[str, Any]
) -> tuple[str, str, str]:
    def settle(field: str, addressed: str | None) -> str:
        """The body's exact spelling counts only where the subject's token stands for it."""
        said = labels.get(field)
        if not addressed or said == addressed:
            return said or ""
        if said and token(said) == addressed:
            return said
        if said:
            extras[field] = said
        return _checked(addressed, field) or ""

    name = settle("workflow_name", address.name)
    if address.general:
        namespace = labels.get("workflow_namespace", DEFAULT_NAMESPACE)
        return namespace, name, labels.get("workflow_uid", "")
    namespace = settle("workflow_namespace", address.namespace) or DEFAULT_NAMESPACE
    if not (uid := settle("workflow_uid", address.uid)):
        raise InvalidInput(
            "neither the subject nor the body has a workflow uid: publish to "
            "workflow.<namespace>.<name>.<uid>.agent.<agent_id>.<kind>"
        )
    return namespace, name or uid, uid


def _checked(addressed: str | None, what: str) -> str | None:
    if addressed and len(addressed) > MAX_NAME_CHARACTERS:
        raise InvalidInput(f"the subject's {what} is over {MAX_NAME_CHARACTERS} characters long")
    return addressed and storable_text(addressed)


def _one_of(
    allowed: tuple[str, ...], field: str, labels: dict[str, str], extras: dict[str, Any]
) -> str | None:
    said = labels.get(field)
    known = _spelt(allowed, said)
    if said and not known:
        extras[field] = said
    return known


def _spelt(allowed: tuple[str, ...], said: str | None) -> str | None:
    if said is None or said in allowed:
        return said
    bare = said.lower().replace("-", "").replace("_", "")
    return next((word for word in allowed if word.replace("_", "") == bare), None)


def _seq(fields: dict[str, Any], extras: dict[str, Any]) -> int | None:
    said = fields.get("seq")
    number = int(said) if isinstance(said, str) and said.isdecimal() and len(said) < 17 else said
    if isinstance(number, float) and number.is_integer():
        number = int(number)
    if type(number) is int and 0 < number < MAX_SEQ:
        return number
    if said is not None:
        extras["seq"] = said
    return None


def _content(fields: dict[str, Any], body: Mapping[str, Any]) -> str:
    if "content" in fields:
        return as_text(fields["content"])
    # It is somebody's own event: what we do not know of it is what was said.
    foreign = {key: value for key, value in body.items() if not _field_for(key[:64])}
    return as_text(foreign) if foreign else ""
