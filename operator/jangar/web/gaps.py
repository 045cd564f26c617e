"""Compares a finished run's page with its status, which knows how much each attempt said.

What the page lacks is looked for in the run's event artifacts. What is still missing at the end of
the conversation is shown as a gap.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Final, NamedTuple

from jangar.clock import Clock
from jangar.comms.message import Origin
from jangar.errors import JangarError
from jangar.kube.client import KubeClient
from jangar.kube.cluster import parse_one
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Progress
from jangar.transcripts.query.endings import MissingEnd, unclosed_attempts
from jangar.transcripts.query.pages import Page
from jangar.transcripts.service import Transcripts
from jangar.web.protocol import FINAL_MESSAGE_SECONDS
from jangar.web.runs.views import RunDetail

#: A page waits this long for the artifacts to be read. The reading then goes on without it.
_WAIT_SECONDS: Final = 5
#: A run's artifacts are read at most once in this time.
RETRY_SECONDS = 60.0
_MAX_RECENT: Final = 1_000


class _Attempt(NamedTuple):
    stage: str | None = None
    #: How many messages it sent, if its runner lived to say so.
    sent: int | None = None


class GapCheck:
    def __init__(self, transcripts: Transcripts, kube: KubeClient, clock: Clock) -> None:
        self._kube = kube
        self._transcripts = transcripts
        self._clock = clock
        #: When each run's artifacts began to be read, by uid and oldest first.
        self._recent: dict[str, tuple[float, asyncio.Task[int]]] = {}

    async def close(self) -> None:
        tasks = [task for _, task in self._recent.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def read(self, run: RunDetail, read_page: Callable[[], Awaitable[Page]]) -> Page:
        # A run's status can be ahead of its last messages.
        settled = self._clock.now() - timedelta(seconds=FINAL_MESSAGE_SECONDS)
        if run.deleted or not run.is_finished or not run.finished_at or run.finished_at > settled:
            return await read_page()
        page = await self._with_missing_ends(run, await read_page())
        if any(message.gap for message in page.messages) and await self._restore(run):
            return await self._with_missing_ends(run, await read_page())
        return page

    async def _with_missing_ends(self, run: RunDetail, page: Page) -> Page:
        if page.newer or not run.finished_at:
            return page
        known = await self._attempts(run)
        database = self._transcripts.database
        unclosed = await unclosed_attempts(database, run.namespace, run.uid, known)
        if not unclosed or run.finished_at < await self._transcripts.expired_before():
            return page
        origin = Origin(**run.identity, sender="", agent_id=run.agent or "", run_id=run.uid)
        moment = max([run.finished_at, *(message.timestamp for message in page.messages)])
        for sender, last_seq in unclosed.items():
            stage, sent = known.get(sender, _Attempt())
            attempt = replace(origin, sender=sender, step_id=sender, stage=stage)
            page.messages.append(MissingEnd(attempt, last_seq, sent).note(moment, page.cursor))
        return page

    async def _attempts(self, run: RunDetail) -> dict[str, _Attempt]:
        """Returns the newest attempt of the run or of each step, by sender, if it had a runner."""
        body = await self._kube.get(AGENT_RUN, run.namespace, run.name)
        if not body or RunDetail.of(body).uid != run.uid or not (full := parse_one(AgentRun, body)):
            return {}
        status = full.status
        parts: dict[str, Progress] = status.workflow.parts() or {"": status}
        attempts = {}
        for stage, part in parts.items():
            ref, counts = part.runtime_ref, part.messages
            if not ref or ref.type not in ("job", "pool"):
                continue
            if counts and (sent := sum(counts.to_json().values())):
                attempts[ref.name] = _Attempt(stage or None, sent)
            elif not counts and ref.type == "job" and part.exit_code is not None:
                attempts[ref.name] = _Attempt(stage or None)
        return attempts

    async def _restore(self, run: RunDetail) -> bool:
        """Returns whether the artifacts gave any message while this waited."""
        now = self._clock.monotonic()
        for uid, (started_at, task) in list(self._recent.items()):
            if started_at + RETRY_SECONDS > now:
                break
            if task.done():
                del self._recent[uid]
        if run.uid in self._recent or len(self._recent) >= _MAX_RECENT:
            return False
        task = asyncio.create_task(self._read_artifacts(run))
        self._recent[run.uid] = (now, task)
        done, _ = await asyncio.wait([task], timeout=_WAIT_SECONDS)
        return bool(done and task.result())

    async def _read_artifacts(self, run: RunDetail) -> int:
        with suppress(JangarError):  # The gap stays, and a later reader tries again.
            return await self._transcripts.restore_from_artifacts(run.identity)
        return 0
