"""Picks the line of a pasted error that says the most about it."""

import re

_ERROR = re.compile(r"(?:error|exception|panic|fatal)(?:\[\w{1,12}\]| \w{1,12})?:", re.IGNORECASE)
_INDENT = re.compile(r"\s{2,}")


def telling_line(text: str) -> str:
    """Returns the last line that names an error, or else the longest."""
    has_lines = "\n" in text.strip()
    # A field of one line has made spaces of the line breaks, so only the indents still show them.
    lines = text.splitlines() if has_lines else _INDENT.split(text)
    for line in reversed(lines):
        if errors := list(_ERROR.finditer(line)):
            start = 0 if has_lines else line.rfind(" ", 0, errors[-1].start()) + 1
            return line[start:].strip()
    return max(lines, key=lambda line: sum(map(str.isalnum, line))).strip()
