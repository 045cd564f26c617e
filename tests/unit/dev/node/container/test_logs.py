import asyncio

from jangar.dev.node.container import logs
from jangar.dev.node.container.logs import ContainerLog


async def write(log, data):
    stream = asyncio.StreamReader()
    stream.feed_data(data)
    stream.feed_eof()
    await log.copy(stream)


async def read(log):
    return b"".join([chunk async for chunk in log.read(follow=False, tail_lines=None)])


async def test_only_the_newest_file_is_served_after_10_mib(tmp_path, monkeypatch):
    log = ContainerLog(tmp_path / "log")
    with log.writing():
        await write(log, b"old\n" * 3 * 2**20)
        monkeypatch.setattr(logs, "_ROTATE_SECONDS", -1)
        await write(log, b"new\n")

    assert await read(log) == b"new\n"
