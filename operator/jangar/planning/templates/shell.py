"""Just enough of the shell's grammar to tell where a value would be read as code."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Final

SHELLS: Final = frozenset({"sh", "ash", "bash", "dash", "ksh", "mksh", "zsh"})

_OPTIONS_WITH_A_VALUE = re.compile(r"[-+][a-zA-Z]*[oO]|--rcfile|--init-file")
_WORD = re.compile(r"[\w@%+=:,./-]*")
_WORDS = re.compile(r"[\w@%+=:,./ -]*")
#: A construct that is complete, so that what follows it is at the top level again.
_CLOSED = re.compile(
    r"""
      \\. | \$'(?:\\.|[^'\\])*' | '[^']*' | "(?:\\.|[^"\\])*" | `(?:\\.|[^`\\])*`
    | (?<![^\s;&|(])\#[^\n]*\n
    | \$?\(\(.*?\)\) | \$\{[^}]*\}
    | <<< | <<-?[ \t]*\\?['"]?(\w+)['"]?.*?\n\t*\1\n
    | (?!<<|\$?\(\(|\$[{']|(?<![^\s;&|(])\#)[^'"`\\]
    """,
    re.VERBOSE | re.DOTALL,
)


def find_scripts(command: Sequence[str]) -> set[int]:
    """Return the indexes of the arguments that a shell runs as scripts with `-c`.

    The shell is also found when it comes after a wrapper such as `env` or `timeout`.
    """
    scripts = set()
    for start, word in enumerate(command):
        if PurePosixPath(word).name not in SHELLS:
            continue
        at, takes_script = start + 1, False
        while at < len(command) and re.fullmatch(r"[-+][\w-]*", command[at]):
            takes_script |= bool(re.fullmatch("-[a-zA-Z]*c[a-zA-Z]*", command[at]))
            at += 2 if _OPTIONS_WITH_A_VALUE.fullmatch(command[at]) else 1
        if takes_script and at < len(command):
            scripts.add(at)
    return scripts


class PartialScript:
    """The part of a shell script that has been rendered so far."""

    def __init__(self) -> None:
        self._text = ""
        self._closed_to = 0

    def add(self, text: str) -> None:
        self._text += text

    def accepts(self, value: str, *, is_quoted: bool) -> bool:
        """Return True if `value` can be appended without the shell reading it as code.

        Quoting a value protects it only at the top level. Inside quotes, a comment or a
        here-document, its quote marks are plain characters. Spaces are harmless only inside quotes.
        """
        if _WORD.fullmatch(value):
            return True
        while closed := _CLOSED.match(self._text, self._closed_to):
            self._closed_to = closed.end()
        still_open = self._text[self._closed_to :]
        if not still_open:
            return is_quoted and not self._text.endswith("$")
        in_plain_quotes = still_open[0] in "'\"" and not re.search(r"\$\(|`", still_open)
        return in_plain_quotes and bool(_WORDS.fullmatch(value))
