"""Parses whatever a publisher sent into a row that Postgres accepts.

The parser is lenient: an invalid field is kept in `attrs`, and a body that is not a JSON object
becomes the content. The subject always takes precedence over the body, because NATS checks only the
subject against the publisher's permissions.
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
from jangar.transcripts.store.indexing import index_message
from jangar.transcripts.store.storable import storable_json, storable_text, to_text
from jangar.transcripts.store.timestamps import parse_time

#: Two names of this length fit in one index entry, even if each character takes four bytes.
MAX_NAME_CHARACTERS: Final = 253
#: The id of the message that says that a run has reached its limit. No publisher can use it.
LIMIT_NOTE_ID: Final = "ffffffff-ffff-ffff-ffff-ffffffffffff"
#: A message with more JSON values than this keeps its lists and objects as text.
MAX_VALUES: Final = 100_000
MAX_SEQ: Final = 2**53
_MAX_FLAT_FIELDS = 1_000
_ID_NAMESPACE = uuid.UUID("b1f1c3de-52a7-4c0e-8d55-6a2f9c0e7b14")
_UUID = re.compile(
    rf"(?!{LIMIT_NOTE_ID})[0-9a-f]{{8}}(-[0-9a-f]{{4}}){{3}}-[0-9a-f]{{12}}",
    re.IGNORECASE | re.ASCII,
)

_TEXT_FIELDS = (
    *("id", "workflow_namespace", "workflow_name", "workflow_uid", "run_id", "step_id"),
    *("agent_id", "sender", "role", "kind", "channel", "stage", "runtime", "tool"),
    *("correlation_id", "trace_id"),
)
_FIELDS = frozenset((*_TEXT_FIELDS, "seq", "timestamp", "content", "attrs"))
_FIELD_ALIASES = {field.replace("_", ""): field for field in _FIELDS} | {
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
    shown_text: str
    #: The message's size as it arrived, which counts against the limits of its run and namespace.
    #: It is 0 for Jangar's own notes.
    size: int


def decode_body(payload: bytes) -> dict[str, Any]:
    """Returns the payload's fields. A payload that is not a JSON object becomes the `content`."""
    try:
        body = from_json(payload)
    except ValueError:
        text = payload.decode("utf-8-sig", errors="replace")
        try:  # This is slower, but it accepts lone surrogates and raw control characters.
            body = json.loads(text, strict=False)
            json.dumps([[[[body]]]])  # Raises if the body is nested too deeply to encode again.
        except (ValueError, RecursionError):
            return {"content": text} if text else {}
    if isinstance(body, dict):
        return body
    return {"content": body if isinstance(body, str) else payload.decode(errors="replace")}


def flattened(body: dict[str, Any]) -> dict[str, Any]:
    """Returns a body that has too many values, with each list and object in it as JSON text."""
    if len(body) > _MAX_FLAT_FIELDS:
        return {"content": to_text(body)}
    return {key: to_text(it) if isinstance(it, dict | list) else it for key, it in body.items()}


def read_message(
    address: Address,
    body: Mapping[str, Any],
    *,
    place: str,
    received_at: datetime,
    headers: Mapping[str, str] | None = None,
    size: int = 0,
) -> Row:
    """Parses a message. Raises `InvalidInput` if it cannot be stored.

    `place` must identify where the message came from, such as its stream sequence. A message with
    no id gets one that is derived from it.
    """
    fields, extras = _split_fields(body, headers)
    if not fields and not extras:
        raise InvalidInput("it has no content and no field")
    texts = _text_fields(fields, extras)
    namespace, name, uid = _identity(address, texts, extras)
    kind = (
        _enum_field(KINDS, "kind", texts, extras) or _match_enum(KINDS, address.kind) or "message"
    )
    role = _enum_field(ROLES, "role", texts, extras) or _ROLE_OF_KIND.get(kind, "assistant")
    sender, seq = texts.get("sender"), _seq(fields, extras)
    timestamp = parse_time(fields.get("timestamp"))
    if timestamp is None and "timestamp" in fields:
        extras["timestamp"] = fields["timestamp"]
    content = _content(fields, body)
    attrs = fields.get("attrs", {})
    attrs = extras | (attrs if isinstance(attrs, dict) else {"attrs": attrs})
    if CONTENT_REF in attrs and not _is_own_content(attrs[CONTENT_REF], address, uid):
        attrs["ignoredContentRef"] = attrs.pop(CONTENT_REF)

    if not (given_id := texts.get("id")):
        if sender and seq:
            given_id = message_id(namespace, uid, sender, seq)
        else:
            given_id = _nats_message_id(headers) or place
    channel = texts.get("channel")
    if address.general:
        # A sender on the general channel can claim any identity, so a message there is a duplicate
        # only if its content is the same too.
        channel, given_id = GENERAL_CHANNEL, json.dumps([namespace, uid, given_id, kind, content])
    elif channel == GENERAL_CHANNEL:
        channel = None
    words, shown_text = index_message(content, kind, attrs)
    return Row(
        id=given_id if _UUID.fullmatch(given_id) else str(uuid.uuid5(_ID_NAMESPACE, given_id)),
        timestamp=timestamp or received_at,
        workflow_namespace=namespace,
        workflow_name=name,
        workflow_uid=uid,
        run_id=texts.get("run_id"),
        step_id=texts.get("step_id"),
        agent_id=texts.get("agent_id") or _subject_name(address.agent_id, "agent"),
        sender=sender,
        seq=seq,
        role=role,
        kind=kind,
        channel=channel,
        stage=texts.get("stage"),
        runtime=texts.get("runtime") or ("argo" if address.argo else "native"),
        tool=texts.get("tool"),
        correlation_id=texts.get("correlation_id"),
        trace_id=texts.get("trace_id"),
        content=content,
        attrs=storable_json(attrs) if attrs else attrs,
        words=words,
        shown_text=shown_text,
        size=size,
    )


def _is_own_content(content_ref: object, address: Address, uid: str) -> bool:
    """Returns whether the reference points to this run's own content.

    The API follows it with Jangar's credentials, so it must not lead to another run's objects.
    """
    key = content_ref.get("key") if isinstance(content_ref, dict) else None
    return not address.general and isinstance(key, str) and key.startswith(content_key(uid, ""))


def _nats_message_id(headers: Mapping[str, str] | None) -> str | None:
    given = (value for key, value in (headers or {}).items() if key.lower() == "nats-msg-id")
    return storable_text(next(given, "")) or None


def _split_fields(
    body: Mapping[str, Any], headers: Mapping[str, str] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns the known fields under their canonical names, and the body's other fields."""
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
    return _FIELD_ALIASES.get(key.lower().removeprefix("x-").replace("-", "").replace("_", ""))


def _text_fields(fields: dict[str, Any], extras: dict[str, Any]) -> dict[str, str]:
    texts = {}
    for name in _TEXT_FIELDS:
        if (value := fields.get(name, "")) == "":
            continue
        if type(value) is int:
            value = str(value)
        if type(value) is str and len(value) <= MAX_NAME_CHARACTERS:
            texts[name] = storable_text(value)
        else:
            extras[name] = value
    return texts


def _identity(
    address: Address, texts: dict[str, str], extras: dict[str, Any]
) -> tuple[str, str, str]:
    def resolve(field: str, from_subject: str | None) -> str:
        """Prefers the body's spelling only if it encodes to the same token as the subject has."""
        from_body = texts.get(field)
        if not from_subject or from_body == from_subject:
            return from_body or ""
        if from_body and token(from_body) == from_subject:
            return from_body
        if from_body:
            extras[field] = from_body
        return _subject_name(from_subject, field) or ""

    name = resolve("workflow_name", address.name)
    if address.general:
        namespace = texts.get("workflow_namespace", DEFAULT_NAMESPACE)
        return namespace, name, texts.get("workflow_uid", "")
    namespace = resolve("workflow_namespace", address.namespace) or DEFAULT_NAMESPACE
    if not (uid := resolve("workflow_uid", address.uid)):
        raise InvalidInput(
            "neither the subject nor the body has a workflow uid: publish to "
            "workflow.<namespace>.<name>.<uid>.agent.<agent_id>.<kind>"
        )
    return namespace, name or uid, uid


def _subject_name(from_subject: str | None, field: str) -> str | None:
    if from_subject and len(from_subject) > MAX_NAME_CHARACTERS:
        raise InvalidInput(f"the subject's {field} is over {MAX_NAME_CHARACTERS} characters long")
    return from_subject and storable_text(from_subject)


def _enum_field(
    allowed: tuple[str, ...], field: str, texts: dict[str, str], extras: dict[str, Any]
) -> str | None:
    from_body = texts.get(field)
    known = _match_enum(allowed, from_body)
    if from_body and not known:
        extras[field] = from_body
    return known


def _match_enum(allowed: tuple[str, ...], from_body: str | None) -> str | None:
    if from_body is None or from_body in allowed:
        return from_body
    normalized = from_body.lower().replace("-", "").replace("_", "")
    return next((word for word in allowed if word.replace("_", "") == normalized), None)


def _seq(fields: dict[str, Any], extras: dict[str, Any]) -> int | None:
    from_body = fields.get("seq")
    number = (
        int(from_body)
        if isinstance(from_body, str) and from_body.isdecimal() and len(from_body) < 17
        else from_body
    )
    if isinstance(number, float) and number.is_integer():
        number = int(number)
    if type(number) is int and 0 < number < MAX_SEQ:
        return number
    if from_body is not None:
        extras["seq"] = from_body
    return None


def _content(fields: dict[str, Any], body: Mapping[str, Any]) -> str:
    if "content" in fields:
        return to_text(fields["content"])
    # The body is an event in some other format, so its unknown fields become the content.
    unknown = {key: value for key, value in body.items() if not _field_for(key[:64])}
    return to_text(unknown) if unknown else ""
