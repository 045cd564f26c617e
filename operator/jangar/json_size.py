"""Counts the values of a JSON text without parsing it.

A parsed value takes up to 30 times its bytes, so a limit on bytes does not bound memory.
"""


def most_values(data: bytes | bytearray) -> int:
    """Returns an upper bound, which also counts the punctuation inside strings."""
    return 1 + data.count(b",") + data.count(b"[") + data.count(b"{")


def has_more_values(data: bytes | bytearray, limit: int) -> bool:
    """The text must be UTF-8. An empty list or object counts twice."""
    if len(data) < limit or most_values(data) <= limit:
        return False
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    # A value has at most two strings: its key and itself.
    if unescaped.count(b'"') > 4 * limit:
        return True
    return most_values(b"".join(unescaped.split(b'"')[::2])) > limit
