"""Reads a message that needs no mending, as the runner's are, in one call to compiled code.

It gives the row that `reading` would, less the fields that are None. Where it gives nothing,
`reading` takes over.
"""

from datetime import datetime
from typing import Final, cast

from pydantic_core import SchemaValidator
from pydantic_core import core_schema as schema

from jangar.comms.message import CONTENT_REF, KINDS, ROLES
from jangar.comms.subjects import Address
from jangar.transcripts.store.parsing import LIMIT_NOTE_ID, MAX_NAME_CHARACTERS, MAX_SEQ, Row
from jangar.transcripts.store.storable import storable_json
from jangar.transcripts.store.words import index_words

_LABEL = schema.str_schema(min_length=1, max_length=MAX_NAME_CHARACTERS)
_REQUIRED: dict[str, schema.CoreSchema] = {
    "id": schema.str_schema(pattern=r"^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$"),
    "timestamp": schema.str_schema(pattern=r"^2[0-9-]{9}T[0-9:]{8}(\.[0-9]{1,6})?Z$"),
    "role": schema.literal_schema(list(ROLES)),
    "kind": schema.literal_schema(list(KINDS)),
    "content": schema.str_schema(),
    **dict.fromkeys(("workflow_namespace", "workflow_name", "workflow_uid"), _LABEL),
    **dict.fromkeys(("agent_id", "runtime"), _LABEL),
}
_OPTIONAL: dict[str, schema.CoreSchema] = {
    "seq": schema.int_schema(gt=0, lt=MAX_SEQ, strict=True),
    "attrs": schema.dict_schema(),
    **dict.fromkeys(("run_id", "step_id", "sender", "stage", "tool"), _LABEL),
    **dict.fromkeys(("correlation_id", "trace_id"), _LABEL),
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
    """For a message whose headers give no field."""
    if b"\\u0000" in payload:
        return None
    try:
        row = _VALIDATOR.validate_json(payload)
        row["timestamp"] = datetime.fromisoformat(row["timestamp"])
    except ValueError:
        return None
    claimed = (row["workflow_namespace"], row["workflow_name"], row["workflow_uid"])
    if claimed != (address.namespace, address.name, address.uid) or row["id"] == LIMIT_NOTE_ID:
        return None
    if attrs := row.setdefault("attrs", {}):
        if CONTENT_REF in attrs:
            return None
        row["attrs"] = storable_json(attrs)
    row["words"], row["size"] = index_words(row["content"]), size
    return cast(Row, row)
