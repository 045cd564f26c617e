"""The `jangar` format: one message a line, as JSON. Any other line stays text."""

import json
from codecs import BOM_UTF8
from typing import Any, Final

from jangar.comms.contracts.result import MAX_OUTPUT_BYTES, MAX_OUTPUTS, outputs_fit, read_usage
from jangar.comms.message import CONTENT_REF, FINAL, KINDS, ROLES
from jangar.runner.formats.messages import MAX_LABEL_CHARS, AgentMessage, AgentReport
from jangar.runner.formats.parser import StreamParser

MAX_ATTRS_BYTES: Final = 128 * 1024
MAX_ATTRS_DEPTH: Final = 32

_LABELS: Final = ("tool", "correlation_id", "trace_id")
_FIELDS: Final = {"content": str, "attrs": dict, "outputs": dict, "usage": dict, "fatal": bool}


class JangarParser(StreamParser):
    def __init__(self) -> None:
        self._report = AgentReport()

    def parse(self, line: bytes) -> list[AgentMessage] | None:
        if (body := _parse_body(line)) is None:
            return None
        messages = [_to_message(body)]
        if "outputs" in body and (problem := self._set_outputs(body["outputs"])):
            messages.append(
                AgentMessage("system", "error", f"These outputs were not set: {problem}.")
            )
        if usage := read_usage(body.get("usage")):
            self._report.usage = (self._report.usage or {}) | usage
        if body.get("fatal"):
            self._report.failure, self._report.fatal = messages[0].content, True
        return messages

    def report(self) -> AgentReport:
        return self._report

    def _set_outputs(self, given: dict[str, Any]) -> str | None:
        if not all(0 < len(name) <= MAX_LABEL_CHARS for name in given):
            return f"a name must have 1 to {MAX_LABEL_CHARS} characters"
        outputs = self._report.outputs | {name: _as_text(value) for name, value in given.items()}
        if not outputs_fit(outputs):
            return f"a run may have {MAX_OUTPUTS} outputs, of {MAX_OUTPUT_BYTES} bytes together"
        self._report.outputs = outputs
        return None


def _parse_body(line: bytes) -> dict[str, Any] | None:
    line = line.removeprefix(BOM_UTF8)
    if not line.lstrip().startswith(b"{"):
        return None
    try:
        parsed = json.loads(line.decode(errors="replace"))
        body = {key: value for key, value in parsed.items() if value is not None}
        attrs = json.dumps(body.get("attrs"), allow_nan=False, ensure_ascii=False)
    except (ValueError, RecursionError):
        return None
    is_message = (
        body.keys() & {"content", "kind", "outputs", "usage", "fatal"}
        and all(isinstance(body[key], kind) for key, kind in _FIELDS.items() if key in body)
        and all(_is_label(body[key]) for key in _LABELS if key in body)
        and body.get("role", "assistant") in ROLES
        and body.get("kind", "message") in KINDS
        and len(attrs.encode(errors="replace")) <= MAX_ATTRS_BYTES
        and _is_shallow([body.get("attrs"), body.get("outputs")], MAX_ATTRS_DEPTH + 1)
        # A line with unknown keys and no content stays text, or those keys would be lost.
        and ("content" in body or body.keys() <= {"role", "kind", *_FIELDS, *_LABELS})
    )
    return body if is_message else None


def _to_message(body: dict[str, Any]) -> AgentMessage:
    default = "error" if body.get("fatal") else "message" if "content" in body else "status"
    kind = body.get("kind", default)
    attrs = body.get("attrs", {})
    return AgentMessage(
        role=body.get("role", "tool" if kind == "tool_result" else "assistant"),
        kind=kind,
        content=body["content"] if "content" in body else _describe(body),
        attrs={key: value for key, value in attrs.items() if key not in (FINAL, CONTENT_REF)},
        **{label: body.get(label) for label in _LABELS},
    )


def _describe(body: dict[str, Any]) -> str:
    lines = [f"Output {name}: {_as_text(value)}" for name, value in body.get("outputs", {}).items()]
    if usage := read_usage(body.get("usage")):
        lines.append("Usage: " + ", ".join(f"{name} {value}" for name, value in usage.items()))
    return "\n".join(lines)


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _is_label(value: object) -> bool:
    return isinstance(value, str) and len(value) <= MAX_LABEL_CHARS


def _is_shallow(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return True
    items = value.values() if isinstance(value, dict) else value
    return depth > 0 and all(_is_shallow(item, depth - 1) for item in items)
