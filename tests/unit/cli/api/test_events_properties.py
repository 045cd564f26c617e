"""The event stream, from the server's writing to the command line's reading."""

import asyncio
import json
from contextlib import asynccontextmanager
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from aiohttp import StreamReader
from hypothesis import strategies as st
from pydantic_core import to_json

from jangar.cli.api import client
from jangar.cli.api.client import Api, ApiFailure, ServerSentEvent
from jangar.web.streams import event
from tests.support.strategies import cuts_of, for_all, json_values

events = st.lists(
    st.builds(ServerSentEvent, st.sampled_from(["message", "run"]), json_values()), max_size=5
)


@pytest.fixture(autouse=True, scope="module")
def no_pause_before_resuming():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "_RETRY_SECONDS", 0)
        yield


def stream_of(sent, after):
    blocks = [
        b"id: %d\n" % number + event(each.name, to_json(each.data).decode())
        for number, each in enumerate(sent, 1)
    ]
    return b": keep-alive\n\n".join([b": connected\n\n", *blocks[after:]])


async def received(answer):
    """`answer` gives a connection's reads for its cursor, and None to refuse it."""

    async def feed(content, reads):
        for each in reads:
            content.feed_data(each)
            await asyncio.sleep(0)
        content.feed_eof()

    @asynccontextmanager
    async def request(method, url, headers, **_):
        if (reads := answer(int(headers.get("Last-Event-ID", 0)))) is None:
            raise ApiFailure("forbidden", "no more")
        content = StreamReader(Mock(_reading_paused=False), 2**16, loop=asyncio.get_running_loop())
        feeding = asyncio.create_task(feed(content, reads))
        yield SimpleNamespace(status=200, content=content)
        await feeding

    got = []
    with pytest.raises(ApiFailure, match="no more"):
        async for each in Api(SimpleNamespace(request=request), "http://127.0.0.1").events("", {}):
            got.append(each)
    return got


@for_all(events, st.integers(0, 3), st.data())
def test_each_event_comes_once_wherever_reads_end_and_connections_break(sent, breaks, data):
    left = iter(range(breaks, -1, -1))

    def answer(cursor):
        if (breaks_to_come := next(left, None)) is None:
            return None
        stream = stream_of(sent, cursor)
        end = data.draw(st.integers(0, len(stream))) if breaks_to_come else None
        return data.draw(cuts_of(stream[:end]))

    assert json.dumps(asyncio.run(received(answer))) == json.dumps(sent)
