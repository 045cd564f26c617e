"""Runs as an event stream: a snapshot, then each change."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Final

from aiohttp import web

from jangar.web.auth.access import READ
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import Text
from jangar.web.routes.runs import RunsQuery, detailed, newest, run_namespaces, runs_in
from jangar.web.routing import Routes
from jangar.web.runs.index import Changes
from jangar.web.runs.views import RunDetail
from jangar.web.streams import EVENT_STREAM, EventStream, event, event_stream

routes: Final = Routes()
#: One admission moves every queued run, so changes are gathered for this long.
_GATHER_SECONDS: Final = 0.1


class LiveRunsQuery(RunsQuery):
    name: Text | None = None
    """Follow one run of the namespace, in its long form."""


@routes.add("GET", "/runs/events", media=EVENT_STREAM)
async def stream_runs(call: Call, query: LiveRunsQuery) -> web.StreamResponse:
    """The events `snapshot`, `run`, `deleted` and `failure`."""
    if query.name and not query.namespace:
        raise ApiError(400, "name needs a namespace")
    await run_namespaces(call, query.namespace)
    await call.services.runs.all()
    view: _OneRun | _ManyRuns = _ManyRuns(call, query)
    if query.namespace and query.name:
        await call.services.runs.fetch(query.namespace, query.name)
        view = _OneRun(call, query.namespace, query.name)
    with call.services.runs.changes() as changes:
        async with event_stream(call) as stream:
            while True:
                async with stream.through_outages():
                    await stream.send(*await view.news(changes))
                    await _wait(changes, stream)
    return stream.response


class _OneRun:
    def __init__(self, call: Call, namespace: str, name: str) -> None:
        self._call = call
        self._namespace, self._name = namespace, name
        self._has_begun = False
        self._sent: RunDetail | None = None

    async def news(self, changes: Changes) -> list[bytes]:
        changes.take()
        await self._call.caller.require(READ, self._namespace)
        run = self._call.services.runs.named(self._namespace, self._name)
        run = run and await detailed(self._call, run)
        before, self._sent = self._sent, run
        if not self._has_begun:
            self._has_begun = True
            runs = [run.model_dump(mode="json", by_alias=True)] if run else []
            return [event("snapshot", json.dumps({"runs": runs, "total": len(runs)}))]
        events = [_deleted(before)] if before and (not run or run.uid != before.uid) else []
        if run and run != before:
            events.append(event("run", run.model_dump_json(by_alias=True)))
        return events


class _ManyRuns:
    def __init__(self, call: Call, query: RunsQuery) -> None:
        self._call = call
        self._query = query
        self._has_begun = False
        self._namespaces: frozenset[str] | None = None
        self._positions: Mapping[str, int] = {}
        self._changed: dict[str, RunDetail] = {}

    async def news(self, changes: Changes) -> list[bytes]:
        index = self._call.services.runs
        self._changed |= changes.take()  # Kept through an outage of the calls below.
        namespaces = await run_namespaces(self._call, self._query.namespace)
        known = await index.all()
        if not self._has_begun or namespaces != self._namespaces:
            runs = newest(self._call, await runs_in(self._call, namespaces), self._query.limit)
            self._has_begun, self._namespaces = True, namespaces
            self._changed, self._positions = {}, index.positions
            return [event("snapshot", runs.model_dump_json())]
        moved = [uid for uid, at in index.positions.items() if self._positions.get(uid) != at]
        changed = self._changed | {uid: known[uid] for uid in moved}
        self._changed, self._positions = {}, index.positions
        return [
            _deleted(run)
            if run.deleted
            else event("run", index.placed(run).brief().model_dump_json())
            for run in changed.values()
            if namespaces is None or run.namespace in namespaces
        ]


def _deleted(run: RunDetail) -> bytes:
    return event("deleted", run.model_dump_json(include={"namespace", "name", "uid"}))


async def _wait(changes: Changes, stream: EventStream) -> None:
    await asyncio.sleep(_GATHER_SECONDS)
    with suppress(TimeoutError):
        async with asyncio.timeout(stream.patience):
            await changes.any.wait()
