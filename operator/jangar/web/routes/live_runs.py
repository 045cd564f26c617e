"""The route that streams runs: first a snapshot, then each change."""

import asyncio
import json
from contextlib import suppress
from itertools import islice
from typing import Final

from aiohttp import web

from jangar.pacing import count_short_steps
from jangar.web.auth.access import READ_RUNS
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ShortString
from jangar.web.routes.runs import (
    RunListQuery,
    first_of,
    readable_run_namespaces,
    with_caller_details,
)
from jangar.web.routing import RouteTable
from jangar.web.runs.index import FollowedRun
from jangar.web.runs.views import Run, RunDetail
from jangar.web.streams import EVENT_STREAM, EventStream, event, event_stream

routes: Final = RouteTable()
#: Admitting one run changes the position of every queued run, so changes are batched this long.
_DEBOUNCE_SECONDS: Final = 0.1


class RunEventsQuery(RunListQuery):
    name: ShortString | None = None
    """Stream only this run, with all of its details. It needs `namespace`."""


@routes.add("GET", "/runs/events", media_type=EVENT_STREAM)
async def stream_runs(context: RequestContext, query: RunEventsQuery) -> web.StreamResponse:
    """Stream runs as the events `snapshot`, `run`, `deleted` and `failure`."""
    if query.name and not query.namespace:
        raise ApiError(400, "name needs a namespace")
    await readable_run_namespaces(context, query.namespace)
    index = context.services.runs
    await index.all()
    source: _SingleRunEvents | _RunListEvents = _RunListEvents(context, query)
    if query.namespace and query.name:
        source = _SingleRunEvents(context, index.follow(query.namespace, query.name))
        await index.fetch(query.namespace, query.name)
    count_short_steps()
    with index.changes(query.namespace) as changed:
        async with event_stream(context) as stream:
            while True:
                async with stream.tolerating_outages():
                    async with stream.building():
                        changed.clear()
                        events = await source.next_events()
                    await stream.send(*events)
                    del events
                    await _wait_for(changed, stream)
    return stream.response


class _SingleRunEvents:
    def __init__(self, context: RequestContext, followed: FollowedRun) -> None:
        self._call, self._followed = context, followed
        self._snapshot_sent = False
        self._last_sent: RunDetail | None = None

    async def next_events(self) -> list[bytes]:
        await self._call.caller.require(READ_RUNS, self._followed.key.namespace)
        run = await self._call.services.runs.detail_of(self._followed)
        run = run and await with_caller_details(self._call, run)
        before, self._last_sent = self._last_sent, run
        if not self._snapshot_sent:
            self._snapshot_sent = True
            runs = [run.model_dump(mode="json", by_alias=True)] if run else []
            return [event("snapshot", json.dumps({"runs": runs, "total": len(runs)}))]
        events = [_deleted_event(before)] if before and (not run or run.uid != before.uid) else []
        if run and run != before:
            events.append(event("run", run.model_dump_json(by_alias=True)))
        return events


class _RunListEvents:
    """Tells only of the newest `limit` runs, so one change makes at most that many events."""

    def __init__(self, context: RequestContext, query: RunListQuery) -> None:
        self._call, self._query = context, query
        self._namespaces: frozenset[str] | None = None
        #: Each run that the reader has, with its position in the queue, by its object's uid.
        self._sent: dict[str, tuple[Run, int | None]] | None = None

    async def next_events(self) -> list[bytes]:
        index = self._call.services.runs
        namespaces = await readable_run_namespaces(self._call, self._query.namespace)
        known = await index.all()
        newest = islice(index.newest_first(namespaces), self._query.limit)
        window = {uid: (run, index.position_of(run)) for uid, run in newest}
        sent, self._sent = self._sent, window
        if sent is None or namespaces != self._namespaces:
            self._namespaces = namespaces
            runs = (run for _, run in index.newest_first(namespaces))
            return [event("snapshot", first_of(index, runs, self._query.limit).model_dump_json())]
        # A restored run takes its original uid a moment after it appears.
        gone = (
            run for uid, (run, _) in sent.items() if uid not in known or known[uid].uid != run.uid
        )
        changed = (
            run for uid, (run, _) in reversed(window.items()) if sent.get(uid) != window[uid]
        )
        return [
            *map(_deleted_event, gone),
            *(event("run", index.placed(run).model_dump_json()) for run in changed),
        ]


def _deleted_event(run: Run) -> bytes:
    return event("deleted", run.model_dump_json(include={"namespace", "name", "uid"}))


async def _wait_for(changed: asyncio.Event, stream: EventStream) -> None:
    await asyncio.sleep(_DEBOUNCE_SECONDS)
    with suppress(TimeoutError):
        async with asyncio.timeout(stream.seconds_until_keep_alive):
            await changed.wait()
