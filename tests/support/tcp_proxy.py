"""A TCP relay on loopback, which a test can cut or silence while the server behind it lives on."""

import asyncio
import threading
from contextlib import contextmanager, suppress


class TcpProxy:
    def __init__(self, to_port, tls=None):
        self._to_port, self._tls = to_port, tls
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._flowing = asyncio.Event()
        self._writers = set()
        self._is_cut = False

    def __enter__(self):
        self._flowing.set()
        self._thread.start()
        self._server = self._call(asyncio.start_server(self._relay, "127.0.0.1", 0, ssl=self._tls))
        self.port = self._server.sockets[0].getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        return self

    def __exit__(self, *_):
        self._call(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @contextmanager
    def cut(self):
        self._is_cut = True
        self._call(self._hang_up())
        try:
            yield
        finally:
            self._is_cut = False

    @contextmanager
    def silent(self):
        self._loop.call_soon_threadsafe(self._flowing.clear)
        try:
            yield
        finally:
            self._loop.call_soon_threadsafe(self._flowing.set)

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _hang_up(self):
        for writer in list(self._writers):
            writer.transport.abort()

    async def _close(self):
        self._server.close()
        await self._hang_up()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

    async def _relay(self, reader, writer):
        with suppress(OSError):
            if not self._is_cut:
                answers, server = await asyncio.open_connection("127.0.0.1", self._to_port)
                await asyncio.gather(self._copy(reader, server), self._copy(answers, writer))
        writer.transport.abort()

    async def _copy(self, reader, writer):
        self._writers.add(writer)
        with suppress(OSError):
            while data := await reader.read(2**16):
                await self._flowing.wait()
                writer.write(data)
                await writer.drain()
        self._writers.discard(writer)
        writer.close()
