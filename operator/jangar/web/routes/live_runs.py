"""The route that streams runs: first a snapshot, then each change."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Final

from aiohttp import web

from jangar.web.auth.access import READ_RUNS
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ShortString
from jangar.web.routes.runs import (
    RunListQuery,
    newest_first,
    readable_run_namespaces,
    runs_in,
    with_caller_details,
)
from jangar.web.routing import RouteTable
from jangar.web.runs.index import Changes
from jangar.web.runs.views import RunDetail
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
    await context.services.runs.all()
    source: _SingleRunEvents | _RunListEvents = _RunListEvents(context, query)
    if query.namespace and query.name:
        await context.services.runs.fetch(query.namespace, query.name)
        source = _SingleRunEvents(context, query.namespace, query.name)
    with context.services.runs.changes() as changes:
        async with event_stream(context) as stream:
            while True:
                async with stream.tolerating_outages():
                    await stream.send(*await source.next_events(changes))
                    await _wait_for_changes(changes, stream)
    return stream.response


class _SingleRunEvents:
    def __init__(self, context: RequestContext, namespace: str, name: str) -> None:
        self._call = context
        self._namespace, self._name = namespace, name
        self._snapshot_sent = False
        self._last_sent: RunDetail | None = None

    async def next_events(self, changes: Changes) -> list[bytes]:
        changes.take()
        await self._call.caller.require(READ_RUNS, self._namespace)
        run = self._call.services.runs.named(self._namespace, self._name)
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
    def __init__(self, context: RequestContext, query: RunListQuery) -> None:
        self._call = context
        self._query = query
        self._snapshot_sent = False
        self._namespaces: frozenset[str] | None = None
        self._positions: Mapping[str, int] = {}
        self._changed: dict[str, RunDetail] = {}

    async def next_events(self, changes: Changes) -> list[bytes]:
        index = self._call.services.runs
        # The changes are kept on the object, so they are not lost if a call below fails.
        self._changed |= changes.take()
        namespaces = await readable_run_namespaces(self._call, self._query.namespace)
        known = await index.all()
        if not self._snapshot_sent or namespaces != self._namespaces:
            runs = newest_first(
                self._call, await runs_in(self._call, namespaces), self._query.limit
            )
            self._snapshot_sent, self._namespaces = True, namespaces
            self._changed, self._positions = {}, index.positions
            return [event("snapshot", runs.model_dump_json())]
        moved = [
            uid for uid, position in index.positions.items() if self._positions.get(uid) != position
        ]
        changed = self._changed | {uid: known[uid] for uid in moved}
        self._changed, self._positions = {}, index.positions
        return [
            _deleted_event(run)
            if run.deleted
            else event("run", index.placed(run).as_list_item().model_dump_json())
            for run in changed.values()
            if namespaces is None or run.namespace in namespaces
        ]


def _deleted_event(run: RunDetail) -> bytes:
    return event("deleted", run.model_dump_json(include={"namespace", "name", "uid"}))


async def _wait_for_changes(changes: Changes, stream: EventStream) -> None:
    await asyncio.sleep(_DEBOUNCE_SECONDS)
    with suppress(TimeoutError):
        async with asyncio.timeout(stream.seconds_until_keep_alive):
            await changes.any.wait()
