"""Builders of what a forge says of a pull request. A time is a number of seconds after `START`."""

from datetime import timedelta
from itertools import count

from jangar.sources.pull_requests.feedback import Situation
from jangar.sources.pull_requests.model import Check, Discussion, LineComment, PullRequest, Review
from jangar.sources.texts.remarks import Remark
from tests.support.clock import START

HEAD, OLD_HEAD = "a" * 40, "b" * 40
_numbers = count(1)


def _remark(kind, body, by, at):
    return {
        "id": f"{kind}/{next(_numbers)}",
        "author": by,
        "body": body,
        "at": START + timedelta(seconds=at),
    }


def comment(body, by="maintainer", at=0):
    return Remark(**_remark("comment", body, by, at))


def review(state, body="", by="maintainer", commit=HEAD):
    return Review(**_remark("review", body, by, 0), state=state, commit=commit)


def on_line(body, line=1, of="review/0", by="maintainer"):
    place = {"thread": str(line), "path": "cart.py", "line": line, "hunk": "+total = 0"}
    return LineComment(**_remark("line", body, by, 0), review=of, **place)


def checks(**states):
    return [Check(name, state) for name, state in states.items()]


def situation(*remarks, on_head=(), on_base=(), **pull):
    """Other keywords describe the pull request. `on_head=None` is checks that cannot be read."""
    fields = {"number": 13, "url": "https://github.com/acme/shop/pull/13", "state": "Open"}
    kinds = ([each for each in remarks if type(each) is it] for it in (Remark, Review, LineComment))
    return Situation(
        PullRequest(**fields | {"head": HEAD, "base": "main"} | pull),
        Discussion(*kinds),
        None if on_head is None else list(on_head),
        list(on_base),
        writers={"maintainer", "other"},
    )
