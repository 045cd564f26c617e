"""Joins the parts of an agent's task, and cuts the longest so that all of them fit."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Final

from jangar.sources.issues.events import CUT_MARK, cut
from jangar.sources.texts.remarks import Remark, command_in
from jangar.sources.texts.visibility import before_open_markup, visible

#: This leaves room for a provider's own words in one argument, which holds 128 KiB.
MAX_TASK_BYTES: Final = 120 * 1024
#: Only the newest comments of a longer discussion are in a task.
MAX_COMMENTS: Final = 100


def joined(parts: Sequence[str]) -> str:
    parts = [part.strip() for part in parts if part.strip()]
    sizes = sorted(len(part.encode()) for part in parts)
    room, limit = MAX_TASK_BYTES - 2 * len(parts), MAX_TASK_BYTES
    for left, size in zip(range(len(sizes), 0, -1), sizes, strict=True):
        if size * left > room:
            limit = room // left
            break
        room -= size
    return "\n\n".join(cut(part, limit) for part in parts)


def as_seen(text: str, html: str | None = None) -> str:
    """Return what people see of a text. `html` is the tracker's rendering of its `usable_part`."""
    seen = visible(usable_part(text), html)
    return cut(seen.removesuffix(CUT_MARK) + CUT_MARK if cut(text).endswith(CUT_MARK) else seen)


def usable_part(text: str) -> str:
    """A text that is too long may have been cut inside something hidden."""
    start = cut(text).removesuffix(CUT_MARK)
    return text if start == text else _closed_start(start)


# A text is cut once for the tracker to render it, and again when it is compared with that page.
@lru_cache(maxsize=8)
def _closed_start(start: str) -> str:
    return before_open_markup(start)


def said_in(remark: Remark) -> str:
    command = command_in(remark.body)
    return as_seen(remark.body if command is None else command).strip()


def earlier_comments(comments: Sequence[Remark]) -> list[str]:
    left_out = len(comments) - MAX_COMMENTS
    return [
        f"[{left_out} older comments are left out.]" if left_out > 0 else "",
        *(
            f"{'Earlier request' if each.is_command else 'Comment'} from {each.author}:\n\n{text}"
            for each in comments[-MAX_COMMENTS:]
            if (text := said_in(each))
        ),
    ]


def request(by: str, text: str) -> str:
    return f"Request from {by}, which is your task now:\n\n{text or 'Go on.'}"
