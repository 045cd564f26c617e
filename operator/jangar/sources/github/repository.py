"""The calls that Jangar makes to GitHub about one repository and its pull requests."""

import base64
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Final
from urllib.parse import quote

from jangar.resources.runs.git import MergeMethod
from jangar.sources.client import ModelT, TrackerError, if_available, read_as
from jangar.sources.forge import RepositoryApi
from jangar.sources.github import objects
from jangar.sources.github.api import GitHub
from jangar.sources.pull_requests.model import (
    Check,
    CheckOutput,
    Discussion,
    LineComment,
    PullRequest,
    Review,
)
from jangar.sources.pull_requests.posts import WrittenReview
from jangar.sources.texts.remarks import Remark

MAX_DIFF_BYTES: Final = 2 * 2**20
#: How much of a log's end is searched for its last error.
MAX_LOG_BYTES: Final = 512 * 1024
_MAX_ANNOTATIONS: Final = 50


@dataclass(frozen=True)
class GitHubRepository(RepositoryApi):
    api: GitHub
    #: `owner/repo`.
    name: str

    async def can_write(self, login: str) -> bool:
        return (await self.access_of(login)).get("permission") in ("admin", "write", "owner")

    async def access_of(self, login: str) -> dict[str, Any]:
        try:
            access = await self.call("GET", f"/collaborators/{quote(login, safe='')}/permission")
        except TrackerError as error:
            if error.status != 404:
                raise
            # GitHub also answers 404 if the token cannot see the repository. This call then raises.
            await self.call("GET", "")
            return {}
        return access if isinstance(access, dict) else {}

    async def pull_request(self, number: int) -> PullRequest:
        return (await self._get(objects.PullRequest, f"/pulls/{number}")).to_pull_request()

    async def diff(self, number: int) -> str:
        with suppress(TrackerError):  # A diff that is too large may also get a 5xx, every time.
            accept = "application/vnd.github.diff"
            return await self._text(self._diff_path(number), MAX_DIFF_BYTES, accept=accept)
        return ""

    async def comments(self, number: int) -> list[Remark]:
        listed = await self._list(objects.Comment, f"/issues/{number}/comments")
        return [each.to_remark() for each in listed if each.at]

    async def discussion(self, number: int) -> Discussion:
        # The reviews are read first, so that each one's comments are there when those are read.
        listed = await self._reviews(number)
        reviews: list[Review] = [each.to_review() for each in listed]
        known = {each.id for each in reviews} | {"review/None"}
        lines = [each for each in await self._line_comments(number, listed) if each.review in known]
        return Discussion(await self.comments(number), reviews, lines)

    async def tip_of(self, branch: str) -> str:
        return (await self._get(objects.BranchTip, f"/branches/{quote(branch)}")).commit.sha

    async def checks(self, commit: str) -> list[Check] | None:
        with if_available():
            statuses = await self._list(objects.Status, f"/commits/{commit}/statuses")
            newest = {each.context: each for each in sorted(statuses, key=lambda each: each.id)}
            return [*(each.to_check() for each in newest.values()), *await self._check_runs(commit)]
        return None

    async def output_of(self, check: Check, workflow_runs: Sequence[int]) -> CheckOutput:
        if check.job is None:
            return CheckOutput()
        annotations = []
        with if_available():
            listed = await self.call(
                "GET", f"/check-runs/{check.job}/annotations?per_page={_MAX_ANNOTATIONS}"
            )
            annotations = [str(read_as(objects.Annotation, each)) for each in listed or ()]
        return CheckOutput(annotations, await self._log(check.job))

    async def read_file(self, path: str, ref: str) -> str:
        file = await self._get(objects.File, f"/contents/{quote(path)}?ref={quote(ref, safe='')}")
        return base64.b64decode(f"{file.content}==".encode()).decode("utf-8-sig", errors="replace")

    async def add_comment(self, number: int, text: str) -> None:
        await self.call("POST", f"/issues/{number}/comments", {"body": text})

    async def reply(self, number: int, to: LineComment, text: str) -> None:
        await self.call("POST", f"/pulls/{number}/comments/{to.thread}/replies", {"body": text})

    async def add_review(self, number: int, commit: str, review: WrittenReview) -> None:
        comments = [self._anchor(n.path, n.line) | {"body": n.text} for n in review.notes]
        body = {"commit_id": commit, "event": "COMMENT", "body": review.body, "comments": comments}
        await self.call("POST", f"/pulls/{number}/reviews", body)

    async def merge(self, number: int, head: str, method: MergeMethod) -> None:
        await self.call("PUT", f"/pulls/{number}/merge", {"sha": head, "merge_method": method})

    async def call(self, method: str, path: str, body: object = None) -> Any:
        return await self.api.call(method, f"/repos/{self.name}{path}", body, repository=self.name)

    async def _reviews(self, number: int) -> list[objects.Review]:
        listed = await self._list(objects.Review, f"/pulls/{number}/reviews")
        return [each for each in listed if each.at and each.state.lower() != "pending"]

    async def _line_comments(self, number: int, reviews: list[objects.Review]) -> list[LineComment]:
        return [
            each.to_line_comment(
                str(each.in_reply_to_id or each.id),
                each.line or each.original_line,
                is_on_old_side=each.side == "LEFT",
            )
            for each in await self._list(objects.LineComment, f"/pulls/{number}/comments")
            if each.at
        ]

    async def _check_runs(self, commit: str) -> list[Check]:
        try:
            runs = await self._list(
                objects.CheckRun, f"/commits/{commit}/check-runs", key="check_runs"
            )
        except TrackerError as error:
            if error.status != 403:
                raise
            runs = await self._jobs(commit)
        # A workflow that ran again in another suite leaves a cancelled run of the same name.
        last = {each.name: each for each in sorted(runs, key=lambda each: each.id)}
        return [r.to_check() for r in runs if r.conclusion != "cancelled" or last[r.name] is r]

    async def _jobs(self, commit: str) -> list[objects.CheckRun]:
        """A fine-grained token may not read check runs, but it may read those of GitHub Actions."""
        runs = await self._list(
            objects.WorkflowRun, "/actions/runs", key="workflow_runs", head_sha=commit
        )
        paths = (f"/actions/runs/{each.id}/jobs" for each in runs)
        return [
            job for path in paths for job in await self._list(objects.CheckRun, path, key="jobs")
        ]

    async def _log(self, job: int) -> str:
        """Logs are on another server, whose outage must not hold up the follow-up."""
        try:
            return await self._text(f"/actions/jobs/{job}/logs", MAX_LOG_BYTES, keeps_end=True)
        except TrackerError as error:
            return f"[The log could not be read: {error}]"

    def _diff_path(self, number: int) -> str:
        return f"/pulls/{number}"

    def _anchor(self, path: str, line: int) -> dict[str, object]:
        return {"path": path, "line": line, "side": "RIGHT"}

    async def _get(self, model: type[ModelT], path: str) -> ModelT:
        return read_as(model, await self.call("GET", path))

    async def _list(
        self, model: type[ModelT], path: str, *, key: str | None = None, **query: str
    ) -> list[ModelT]:
        pages = self.api.pages(f"/repos/{self.name}{path}", query, repository=self.name, key=key)
        return [read_as(model, each) async for each in pages]

    async def _text(
        self, path: str, limit: int, *, accept: str = "*/*", keeps_end: bool = False
    ) -> str:
        data = await self.api.download(
            f"/repos/{self.name}{path}",
            limit,
            repository=self.name,
            accept=accept,
            keeps_end=keeps_end,
        )
        return data.decode(errors="replace").replace("\0", "\ufffd")
