"""The entries of a JSON Schema: one for each field, and one for each value of an enum."""

from tests.release.surface.entries import Entry


def schema_entries(name, schema, *, root=None, required=False, owner=None, is_output=False):
    """`root` is the document that `$ref` points into.

    Nothing in an output is required of a user, and an output that may become null is retyped.
    """

    def walk(name, schema, required, owner, followed):
        choices = list(_alternatives(schema, root or top, followed))
        types = {type_ for choice, _ in choices for type_ in _types(choice)}
        if not is_output:
            types.discard("null")
        yield Entry(name, " or ".join(sorted(types)), required and not is_output, owner)
        for choice, path in choices:
            for value in _values(choice):
                yield Entry(f'{name} = "{value}"')
            for key, field in choice.get("properties", {}).items():
                is_needed = key in choice.get("required", ()) and "default" not in field
                yield from walk(f"{name}.{key}", field, is_needed, name, path)
            for suffix, keyword in (("[]", "items"), (".*", "additionalProperties")):
                if isinstance(choice.get(keyword), dict):
                    yield from walk(name + suffix, choice[keyword], False, name, path)

    top = schema
    return walk(name, schema, required, owner, ())


def _alternatives(schema, root, followed):
    if reference := schema.get("$ref"):
        if reference in followed:  # The schema holds itself, and its fields are listed further up.
            yield {"type": "object"}, followed
            return
        target = root
        for key in reference.split("/")[1:]:
            target = target[key]
        yield from _alternatives(target, root, (*followed, reference))
    elif choices := schema.get("anyOf") or schema.get("oneOf"):
        shared = {key: value for key, value in schema.items() if key not in ("anyOf", "oneOf")}
        for choice in choices:
            yield from _alternatives(shared | choice, root, followed)
    else:
        yield schema, followed


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum", [])


def _types(schema):
    if _values(schema):
        return ["enum"]
    if schema.get("x-kubernetes-int-or-string"):
        return ["integer", "string"]
    types = schema.get("type", "any")
    suffix = f" ({schema['format']})" if "format" in schema else ""
    return [each + suffix for each in ([types] if isinstance(types, str) else types)]
