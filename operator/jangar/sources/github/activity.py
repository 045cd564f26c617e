"""Reads from a delivery of GitHub or Gitea which pull requests it may concern."""

from typing import Annotated, Final

from pydantic import AliasChoices, AliasPath, BaseModel, Field

from jangar.sources.issues.events import parse
from jangar.sources.pull_requests.model import Activity

_CHECK_EVENTS: Final = ("check_run", "check_suite", "workflow_run", "workflow_job")
_BRANCHES: Final = "refs/heads/"


class _Payload(BaseModel):
    repository_url: Annotated[str, Field(validation_alias=AliasPath("repository", "html_url"))] = ""
    number: Annotated[int | None, Field(validation_alias=AliasPath("pull_request", "number"))] = (
        None
    )
    issue: Annotated[int | None, Field(validation_alias=AliasPath("issue", "number"))] = None
    issue_is_pull: Annotated[object, Field(validation_alias=AliasPath("issue", "pull_request"))] = (
        None
    )
    # The pull requests that a check's event lists are missing or out of date at times.
    commit: str | None = Field(
        default=None,
        validation_alias=AliasChoices("sha", *(AliasPath(e, "head_sha") for e in _CHECK_EVENTS)),
    )
    ref: str = ""


def read(kind: str, payload: object) -> Activity | None:
    if not (
        kind.startswith("pull_request")
        or kind in (*_CHECK_EVENTS, "status", "push", "issue_comment")
    ):
        return None
    event = parse(_Payload, payload)
    number = event.number or (event.issue if event.issue_is_pull else None)
    branch = event.ref.removeprefix(_BRANCHES) if event.ref.startswith(_BRANCHES) else None
    if not (event.repository_url and (number or event.commit or branch)):
        return None
    return Activity(event.repository_url, number, event.commit, branch)
