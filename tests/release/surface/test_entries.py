"""The comparison fails on each kind of break, and adding to a list can hide none."""

import pytest

from tests.release.surface.collectors.python import Describer
from tests.release.surface.collectors.schemas import schema_entries
from tests.release.surface.entries import Entry, breaks, extend_list, read_list

TEXT, NUMBER = {"type": "string"}, {"type": "integer"}


def record(*required, **fields):
    return {"type": "object", "properties": fields, "required": required}


def as_listed(entries):
    return [Entry.parse(entry.line) for entry in entries]


SCHEMA_CHANGES = {
    "no change": (record("a", a=TEXT), record("a", a=TEXT), []),
    "a new field": (record(a=TEXT), record(a=TEXT, b=TEXT), []),
    "a new enum value": ({"enum": ["x"]}, {"enum": ["x", "y"]}, []),
    "a field made optional": (record("a", a=TEXT), record(a=TEXT), []),
    "a new field with a default": (record(), record("a", a=TEXT | {"default": ""}), []),
    "a required part of a new optional field": (record(), record(a=record("b", b=TEXT)), []),
    "a renamed model": (
        {"$ref": "#/$defs/Old", "$defs": {"Old": record(a=TEXT)}},
        {"$ref": "#/$defs/New", "$defs": {"New": record(a=TEXT)}},
        [],
    ),
    "a removed field": (record(a=TEXT), record(), ["`spec.a` was removed"]),
    "a dropped enum value": ({"enum": ["x", "y"]}, {"enum": ["x"]}, ['`spec = "y"` was removed']),
    "a retyped field": (
        record(a=TEXT),
        record(a=NUMBER),
        ["`spec.a` changed its type from `string` to `integer`"],
    ),
    "free text made an enum": (
        TEXT,
        TEXT | {"enum": ["x"]},
        ["`spec` changed its type from `string` to `enum`"],
    ),
    "retyped values of a map": (
        {"additionalProperties": TEXT},
        {"additionalProperties": NUMBER},
        ["`spec.*` changed its type from `string` to `integer`"],
    ),
    "a field made required": (
        record(a=TEXT),
        record("a", a=TEXT),
        ["`spec.a` was optional and is required"],
    ),
    "a new required field in a list": (
        {"items": record()},
        {"items": record("a", a=TEXT)},
        ["`spec[].a` is new and required: give it a default"],
    ),
}


@pytest.mark.parametrize(("old", "new", "found"), SCHEMA_CHANGES.values(), ids=SCHEMA_CHANGES)
def test_change_of_a_schema(old, new, found):
    assert breaks(as_listed(schema_entries("spec", old)), schema_entries("spec", new)) == found


def test_output_may_gain_a_required_field_but_may_not_become_null():
    listed = as_listed(schema_entries("body", record(a=TEXT), is_output=True))
    today = record("b", a={"anyOf": [TEXT, {"type": "null"}]}, b=TEXT)
    assert breaks(listed, schema_entries("body", today, is_output=True)) == [
        "`body.a` changed its type from `string` to `null or string`"
    ]


async def waits(a, b=1): ...
def typed(a: int, b=1): ...


SIGNATURE_CHANGES = {
    "a new optional parameter": (lambda a, b=1, c=1: None, []),
    "a removed parameter": (
        lambda a: None,
        ["`f(b) is argument 2` was removed", "`f(b)` was removed"],
    ),
    "a moved parameter": (lambda a, c=1, b=1: None, ["`f(b) is argument 2` was removed"]),
    "a retyped parameter": (typed, ["`f(a)` changed its type from `Any` to `int`"]),
    "a dropped default": (lambda a, b: None, ["`f(b)` was optional and is required"]),
    "a new required parameter": (
        lambda a, b=1, *, c: None,
        ["`f(c)` is new and required: give it a default"],
    ),
    "made async": (
        waits,
        ["`f` changed its type from `function -> Any` to `async function -> Any`"],
    ),
}


@pytest.mark.parametrize(("new", "found"), SIGNATURE_CHANGES.values(), ids=SIGNATURE_CHANGES)
def test_change_of_a_signature(new, found):
    describe = Describer({}).entries
    assert breaks(as_listed(describe("f", lambda a, b=1: None)), describe("f", new)) == found


def test_adding_keeps_every_line_and_sorts_in_the_new_ones(tmp_path):
    (path := tmp_path / "list.txt").write_text("a :: string (required)\nc\n")
    added = extend_list(path, [Entry("c"), Entry("b", "integer"), Entry("a", "string")])
    assert added == [Entry("b", "integer")]
    assert path.read_text() == "a :: string (required)\nb :: integer\nc\n"
    assert read_list(path)[0] == Entry("a", "string", required=True)


@pytest.mark.parametrize(
    ("today", "complaint"),
    [
        ([], "`a` was removed"),
        ([Entry("a", "integer")], "`a` changed its type"),
        ([Entry("a", "string", required=True)], "`a` was optional"),
        ([Entry("a", "string"), Entry("b", required=True)], "`b` is new and required"),
        ([Entry("a", "string"), Entry("a", "integer")], "one name has two entries"),
    ],
)
def test_adding_is_refused_while_something_is_broken(tmp_path, today, complaint):
    (path := tmp_path / "list.txt").write_text("a :: string\n")
    with pytest.raises(ValueError, match=complaint):
        extend_list(path, [*today, Entry("new")])
    assert path.read_text() == "a :: string\n"
