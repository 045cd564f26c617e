"""Writes what Jangar posts on a pull request: its description, replies, reports and reviews."""

import re
from collections.abc import Iterator, Mapping
from typing import Final, NamedTuple

from jangar.comms.contracts.outputs import (
    ANSWER_OUTPUT,
    SUMMARY_OUTPUT,
    LineNote,
    line_notes_in,
)
from jangar.planning.plan import RunPlan
from jangar.resources.pull_request import PullRequestRun
from jangar.resources.runs.status import Phase
from jangar.sources.pull_requests.model import Discussion, LineComment
from jangar.sources.texts.markdown import inert, quoted, shortened

#: This line of a description tells Jangar's own pull requests from those that it reviews.
OWN_PULL_REQUEST: Final = "<!-- jangar pull request -->"
_MAX_TEXT: Final = 16_000
#: GitHub takes 65,536 characters.
_MAX_POST: Final = 60_000
_HEADING: Final = re.compile(r"^#{1,6} +(.+)$", re.MULTILINE)
_HUNK: Final = re.compile(r"@@ -\d+(?:,(\d+))? \+(\d+)(?:,(\d+))? @@")
#: What a follow-up with each cause answers.
SUBJECTS: Final = {
    "request": "the request",
    "checks": "the failed checks",
    "reviews": "the review",
    "conflicts": "the conflict",
}


class Report(NamedTuple):
    """What is posted when a follow-up has ended."""

    replies: list[tuple[LineComment, str]]
    comment: str | None


class WrittenReview(NamedTuple):
    body: str
    notes: list[LineNote]


def description(plan: RunPlan, outputs: Mapping[str, str], template: str) -> str:
    assert plan.git and plan.git.pull_request
    summary = outputs.get(SUMMARY_OUTPUT, "").strip()[:_MAX_TEXT]
    account = joined(summary and quoted(summary), _readable(outputs.get(ANSWER_OUTPUT, "")))
    return joined(
        plan.git.pull_request.reference,
        _in_template(account, template[:_MAX_TEXT].replace("\r\n", "\n").strip()),
        f"Written by the Agent `{plan.agent}` in the run `{plan.namespace}/{plan.name}`.",
        OWN_PULL_REQUEST,
    )


def report_on(
    run: PullRequestRun, namespace: str, outputs: Mapping[str, str], discussion: Discussion
) -> Report:
    """A thread gets the agent's comment on its line, or else the agent's last message."""
    subject = SUBJECTS[run.cause]
    if run.phase is not Phase.SUCCEEDED:
        how = f"`jangar get -n {namespace} {run.name}` tells more, and `/jangar` tries again."
        title = f"**Jangar: the run for {subject} ended as {run.reason}**"
        return Report([], joined(title, run.account and quoted(run.account), how))
    account = _readable(outputs.get(ANSWER_OUTPUT) or run.account or "")
    outcome = f"Pushed {run.commit}." if run.commit else "The agent changed nothing."
    notes = {(each.path, each.line): each for each in line_notes_in(outputs)}
    threads = {each.thread: each for each in discussion.line_comments if each.id in run.feedback}
    answers = [(each, notes.get((each.path, each.line or 1))) for each in threads.values()]
    replies = [
        (to, joined(_readable(note.text) if note else account, outcome)) for to, note in answers
    ]
    others = set(notes.values()).difference(note for _, note in answers)
    if not others and any(note is None for _, note in answers):
        return Report(replies, None)  # A reply has the account, which is not said twice.
    title = f"**Jangar: answered {subject}**"
    return Report(replies, joined(title, account, *map(_with_place, sorted(others)), outcome))


def review_of(outputs: Mapping[str, str], diff: str, mark: str) -> WrittenReview:
    """A comment on a line outside the diff goes into the body, since a forge would refuse it."""
    notes, lines = line_notes_in(outputs), set(_new_lines_in(diff))
    inside = [each for each in notes if (each.path, each.line) in lines]
    account = _readable(outputs.get(ANSWER_OUTPUT) or outputs.get(SUMMARY_OUTPUT, ""))
    body = joined(account, *(_with_place(each) for each in notes if each not in inside))
    body = body or ("See the comments on its lines." if inside else "The agent had no comment.")
    return WrittenReview(
        mark + body,
        [each._replace(text=mark + _readable(each.text)) for each in inside],
    )


def _in_template(account: str, template: str) -> str:
    """An account that does not follow the template goes under the template's first heading."""
    headings = [match[1].strip().casefold() for match in _HEADING.finditer(template)]
    if not (first := _HEADING.search(template)):
        last_words = " ".join(template.partition("\n")[0].split()[-2:])
        is_followed = last_words.casefold() in account.casefold()
        return account if is_followed else joined(account, template)
    used = {match[1].strip().casefold() for match in _HEADING.finditer(account)}
    if 2 * len(used.intersection(headings)) >= len(headings):
        return account
    return joined(template[: first.end()], account, template[first.end() :].strip())


def _new_lines_in(diff: str) -> Iterator[tuple[str, int]]:
    """Yield the path and the number of each line that the diff shows of the new files."""
    path, old_left, new_left = "", 0, 0
    for line in diff.split("\n"):
        if old_left > 0 or new_left > 0:  # A line of the file may look like a header.
            old_left -= line[:1] in ("-", " ", "")
            new_left -= line[:1] in ("+", " ", "")
        elif line.startswith("+++ "):
            path = _unquoted(line[4:].rstrip("\t")).removeprefix("b/")
        elif hunk := _HUNK.match(line):
            old_left, start, new_left = (int(each or 1) for each in hunk.groups())
            yield from ((path, number) for number in range(start, start + min(new_left, len(diff))))


def _unquoted(path: str) -> str:
    """Git writes a path that is not ASCII in quotes, with its bytes as octal escapes."""
    if not path.startswith('"'):
        return path
    raw = path[1:-1].encode().decode("unicode_escape", errors="replace")
    return raw.encode("latin-1", errors="replace").decode(errors="replace")


def _with_place(note: LineNote) -> str:
    return f"**{inert(note.path)}, line {note.line}:**\n\n{_readable(note.text)}"


def _readable(text: str) -> str:
    return inert(shortened(text, _MAX_TEXT)) if text.strip() else ""


def joined(*parts: str | None) -> str:
    """Return the parts as one post. The middle of one that is too long is left out."""
    return shortened("\n\n".join(filter(None, parts)), _MAX_POST)
