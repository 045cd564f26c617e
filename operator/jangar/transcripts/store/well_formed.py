"""The fast path for parsing a valid message, such as the runner's, in one call to pydantic-core.

It returns the same row as `read_message`, without the fields that are None. When it returns None,
the caller falls back to `read_message`.
"""

from datetime import datetime
from typing import Final, cast

from pydantic_core import SchemaValidator
from pydantic_core import core_schema as schema

from jangar.comms.message import CONTENT_REF, KINDS, ROLES
from jangar.comms.subjects import Address
from jangar.transcripts.store.indexing import index_message
from jangar.transcripts.store.parsing import LIMIT_NOTE_ID, MAX_NAME_CHARACTERS, MAX_SEQ, Row
from jangar.transcripts.store.storable import storable_json

_NAME = schema.str_schema(min_length=1, max_length=MAX_NAME_CHARACTERS)
_REQUIRED: dict[str, schema.CoreSchema] = {
    "id": schema.str_schema(pattern=r"^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$"),
    "timestamp": schema.str_schema(pattern=r"^2[0-9-]{9}T[0-9:]{8}(\.[0-9]{1,6})?Z$"),
    "role": schema.literal_schema(list(ROLES)),
    "kind": schema.literal_schema(list(KINDS)),
    "content": schema.str_schema(),
    **dict.fromkeys(("workflow_namespace", "workflow_name", "workflow_uid"), _NAME),
    **dict.fromkeys(("agent_id", "runtime"), _NAME),
}
_OPTIONAL: dict[str, schema.CoreSchema] = {
    "seq": schema.int_schema(gt=0, lt=MAX_SEQ, strict=True),
    "attrs": schema.dict_schema(),
    **dict.fromkeys(("run_id", "step_id", "sender", "stage", "tool"), _NAME),
    **dict.fromkeys(("correlation_id", "trace_id"), _NAME),
}
_VALIDATOR: Final = SchemaValidator(
    schema.typed_dict_schema(
        {
            name: schema.typed_dict_field(each, required=name in _REQUIRED)
            for name, each in (_REQUIRED | _OPTIONAL).items()
        },
        extra_behavior="forbid",
    )
)


def read_well_formed(address: Address, payload: bytes, size: int) -> Row | None:
    """Use it only for a message whose headers set no field."""
    if b"\\u0000" in payload:
        return None
    try:
        row = _VALIDATOR.validate_json(payload)
        row["timestamp"] = datetime.fromisoformat(row["timestamp"])
    except ValueError:
        return None
    from_body = (row["workflow_namespace"], row["workflow_name"], row["workflow_uid"])
    if from_body != (address.namespace, address.name, address.uid) or row["id"] == LIMIT_NOTE_ID:
        return None
    if attrs := row.setdefault("attrs", {}):
        if CONTENT_REF in attrs:
            return None
        row["attrs"] = storable_json(attrs)
    row["words"], row["shown_text"] = index_message(row["content"], row["kind"], attrs)
    row["size"] = size
    return cast(Row, row)
