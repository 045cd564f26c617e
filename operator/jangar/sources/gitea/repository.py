"""The calls that Jangar makes to Gitea about one repository and its pull requests."""

import re
from collections.abc import Sequence
from dataclasses import replace
from http import HTTPStatus
from typing import Any, Final

from pydantic import BaseModel

from jangar.resources.runs.git import MergeMethod
from jangar.sources.client import TrackerError, if_available
from jangar.sources.github import objects
from jangar.sources.github.repository import GitHubRepository
from jangar.sources.pull_requests.model import Check, CheckOutput, LineComment, PullRequest

_EVENT: Final = re.compile(r" \((push|pull_request\w*)\)$")
_JOB_PAGE: Final = re.compile(r"/actions/runs/(\d{1,18})/jobs/\d+$")


class _Job(BaseModel):
    id: int
    html_url: str


class GiteaRepository(GitHubRepository):
    async def access_of(self, login: str) -> dict[str, Any]:
        try:
            return await super().access_of(login)
        except TrackerError as error:
            if error.status != HTTPStatus.FORBIDDEN:
                raise
        # Only a repository's admin may ask that. Those who can be assigned are the same people,
        # except in an organization, where a team that only reads can be assigned too.
        if not await self._is_personal():
            advice = f"make the token's account an admin of {self.name}"
            raise TrackerError(f"Gitea does not say who may write: {advice}", HTTPStatus.FORBIDDEN)
        writers = {each.login.casefold() for each in await self._list(objects.User, "/assignees")}
        return {"permission": "write"} if login.casefold() in writers else {}

    async def pull_request(self, number: int) -> PullRequest:
        """Gitea also says "not mergeable" of a draft, and while it is still looking."""
        answer = await self._get(objects.PullRequest, f"/pulls/{number}")
        is_up_to_date = answer.merge_base == answer.base.sha
        if not answer.mergeable and (answer.draft or is_up_to_date):
            answer.mergeable = None
        return answer.to_pull_request()

    async def checks(self, commit: str) -> list[Check] | None:
        """A job's name ends in its event, which differs between a pull request and its base."""
        checks = await super().checks(commit)
        return checks and [replace(each, name=_EVENT.sub("", each.name)) for each in checks]

    async def output_of(self, check: Check, workflow_runs: Sequence[int]) -> CheckOutput:
        """A status of Gitea Actions links to its job's page, whose address lacks the job's id.

        Only a repository's owner may list all jobs, so it is looked for in the runs that are known.
        """
        if not (page := _JOB_PAGE.search(check.url)):
            return CheckOutput()
        for run in dict.fromkeys([*workflow_runs, int(page[1])]):
            with if_available():
                for job in await self._list(_Job, f"/actions/runs/{run}/jobs", key="jobs"):
                    if job.html_url.endswith(page[0]):
                        return CheckOutput(log=await self._log(job.id))
        return CheckOutput(log="[The log was not found: no delivery has told of this job.]")

    async def reply(self, number: int, to: LineComment, text: str) -> None:
        """Gitea has no call for a reply, and shows all comments on one line as a thread."""
        side = "old_position" if to.is_on_old_side else "new_position"
        comment = {"path": to.path, side: to.line, "body": text}
        await self.call(
            "POST", f"/pulls/{number}/reviews", {"event": "COMMENT", "comments": [comment]}
        )

    async def merge(self, number: int, head: str, method: MergeMethod) -> None:
        await self.call("POST", f"/pulls/{number}/merge", {"Do": method, "head_commit_id": head})

    async def _is_personal(self) -> bool:
        try:
            await self.call("GET", "/teams")
        except TrackerError as error:
            if error.status not in (HTTPStatus.METHOD_NOT_ALLOWED, HTTPStatus.FORBIDDEN):
                raise
            return error.status == HTTPStatus.METHOD_NOT_ALLOWED
        return False

    async def _reviews(self, number: int) -> list[objects.Review]:
        """Gitea dismisses a review when its author gives a new verdict, but its comments stand."""
        reviews = await super()._reviews(number)
        verdicts = [each for each in reviews if each.state in ("APPROVED", "REQUEST_CHANGES")]
        newest = {each.author: each for each in verdicts}
        for review in verdicts:
            if review.state == "REQUEST_CHANGES" and review is not newest[review.author]:
                review.state, review.dismissed = "COMMENT", False
        return reviews

    async def _line_comments(self, number: int, reviews: list[objects.Review]) -> list[LineComment]:
        comments = [
            each.to_line_comment(
                f"{each.path}:{each.position}:{each.original_position}",
                each.position or each.original_position,
                is_on_old_side=not each.position,
            )
            for review in reviews
            if review.comments_count
            for each in await self._list(
                objects.LineComment, f"/pulls/{number}/reviews/{review.id}/comments"
            )
        ]
        return sorted(comments, key=lambda each: (each.at, len(each.id), each.id))

    async def _check_runs(self, commit: str) -> list[Check]:
        return []

    def _diff_path(self, number: int) -> str:
        return f"/pulls/{number}.diff"

    def _anchor(self, path: str, line: int) -> dict[str, object]:
        return {"path": path, "new_position": line}
