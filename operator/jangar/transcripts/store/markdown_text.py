"""Takes the markup out of Markdown, and leaves the text that a reader sees.

It runs for each message that is ingested, so it is a few linear passes and not a parser.
markdown-it-py would take longer than all the rest of ingestion.
"""

import re

#: A text with more code spans and escapes than this keeps the markup of the rest.
_MAX_LITERALS = 5_000
_LITERAL = re.compile(
    r"""
      ```(?<!````)`*+[^`\n]*+\n((?s:.*?))(?:```++|\Z)
    | ~~~(?<!~~~~)~*+[^~\n]*+\n((?s:.*?))(?:~~~++|\Z)
    | ``(?!`)\ ?((?:[^`\n]|`(?!`)){1,200}?)\ ?``
    | `([^`\n]++)`
    | \\([!-/:-@\[-`{-~])
    """,
    re.VERBOSE,
)
#: It stands for a literal while the markup around it is removed. No stored text has it.
_PLACEHOLDER = "\0"
_LINE_START = re.compile(
    r"\n[ \t]*+(?:>[ \t]*+|(?:[-*+]|\d{1,9}[.)]|#{1,6})[ \t]++(?:\[[ xX]\] )?){1,8}"
)
_TABLE_RULE = re.compile(r"\n[ :-]*+\|[ :|-]*+(?=\n)")
_LINK = re.compile(r"\[([^\[\]]*+)\]\((?:[^()\[\n\0]|\([^()\n\0]*+\))*+\)")
_AUTOLINK = re.compile(r"<((?:https?|mailto):[^\s<>]++)>")
# The web UI does not take `2*3*4`, `*.o dist/*.o` and `__init__` for emphasis.
_ASTERISKS = re.compile(r"\*(?<![A-Za-z0-9)\]]\*)(\*{0,2})(?=\S)([^*]++)(?<=[^\s/])\*\1")
_GLOBS = re.compile(r"[./].*\.", re.DOTALL)
_UNDERSCORES = re.compile(
    r"_(?<!\w_)(?!_\w+?__)(_{0,2})(?=[^\s_])((?:[^_]|_(?<=[^\W_]_)(?=[^\W_]))++)(?<=\S)_\1(?!\w)"
)
_STRUCK = re.compile(r"~~(?=\S)([^~]++)(?<=\S)~~")
_ENTITY = re.compile(r"&(amp|lt|gt|quot|apos|nbsp);")
_ENTITIES = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'", "nbsp": " "}


def without_markup(markdown: str) -> str:
    if "`" not in markdown and "\\" not in markdown and "~~~" not in markdown:
        return _prose(markdown)
    literals: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        literals.append(match[match.lastindex or 0])
        return _PLACEHOLDER

    parts = _prose(_LITERAL.sub(set_aside, markdown, _MAX_LITERALS)).split(_PLACEHOLDER)
    return "".join(map(str.__add__, parts, [*literals, ""]))


def _prose(text: str) -> str:
    """Each pass is skipped unless the text has its mark, which is far quicker to look for."""
    if "\n" in text:  # A single line may be a program's, and then its `-` or `#` shows.
        text = _LINE_START.sub("\n", f"\n{text}")[1:]
    if "|" in text and _TABLE_RULE.search(text):
        text = _TABLE_RULE.sub("", text).replace("|", " ")
    if "](" in text:
        text = _LINK.sub(lambda link: link[1], text)
    if "<" in text:
        text = _AUTOLINK.sub(lambda link: link[1], text)
    for _ in range(2):  # Emphasis may be inside other emphasis.
        if "*" in text:
            text = _ASTERISKS.sub(_emphasized, text)
    if "_" in text:
        text = _UNDERSCORES.sub(_emphasized, text)
    if "~" in text:
        text = _STRUCK.sub(lambda struck: struck[1], text)
    if "&" in text:
        text = _ENTITY.sub(lambda entity: _ENTITIES[entity[1]], text)
    return text


def _emphasized(match: re.Match[str]) -> str:
    return match[0] if "\n\n" in match[2] or _GLOBS.fullmatch(match[2]) else match[2]
