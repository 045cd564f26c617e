"""Writes to a terminal safely: text from users and agents must not be able to control it."""

import re
import sys

# Control characters other than tab and newline, bidirectional overrides, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: str) -> str:
    """Escapes every character that a terminal would interpret instead of showing."""
    return _UNSAFE.sub(lambda found: ascii(found.group())[1:-1], text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    """Like `plain`, with each run of whitespace and newlines replaced by one space."""
    return plain(" ".join(text.split()))


def is_interactive() -> bool:
    """Whether a person is there who can see a question and answer it."""
    return all(
        each and not each.closed and each.isatty() for each in (sys.stdin, sys.stdout, sys.stderr)
    )


def progress(text: str) -> None:
    """Prints a progress message to stderr, so that stdout holds only results."""
    print(plain(text), file=sys.stderr, flush=True)
