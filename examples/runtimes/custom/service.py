"""A service for the `custom` runtime: it answers 202, runs the agent, and reports back.

    export NATS_URL=nats://… NATS_CREDS=publisher.creds
    python service.py --token-file token --state keys.db

Agents run as this process's user, with its environment: give it a machine or a pod of its own.
"""

import argparse
import asyncio
import hmac
import json
import sqlite3
from pathlib import Path
from typing import Any

import aiohttp
from aiohttp import web

from jangar.runtimes.worker import run_agent

CANCELLED = {"phase": "Cancelled"}
LOST = {"phase": "Failed", "message": "The service was restarted", "fatal": True}
# A key is stored before its agent starts, and is never forgotten: so none runs twice.
SCHEMA = """CREATE TABLE IF NOT EXISTS attempts (
    key TEXT PRIMARY KEY, callback TEXT, token TEXT, report TEXT, is_delivered INTEGER DEFAULT 0)"""


class Service:
    def __init__(self, state: Path, token: str) -> None:
        self.db = sqlite3.connect(state, isolation_level=None)
        self.db.execute(SCHEMA)
        self.authorization = f"Bearer {token}".encode()
        self.agents: dict[str, asyncio.Task[dict[str, Any]]] = {}
        self.tasks: set[asyncio.Task[None]] = set()

    async def submit(self, request: web.Request) -> web.Response:
        self.authenticate(request)
        try:
            key, callback, token = (
                request.headers[name]
                for name in ("Idempotency-Key", "Jangar-Callback-Url", "Jangar-Callback-Token")
            )
            spec = await request.json()
        except (KeyError, ValueError) as error:
            raise web.HTTPBadRequest(text=f"a header or the JSON is missing: {error}") from None
        new = "INSERT OR IGNORE INTO attempts (key, callback, token) VALUES (?, ?, ?)"
        if self.db.execute(new, (key, callback, token)).rowcount:
            self.agents[key] = asyncio.create_task(run_agent(spec, runtime="custom"))
            self.follow(key)
        return self.answer(key)

    async def cancel(self, request: web.Request) -> web.Response:
        self.authenticate(request)
        key = request.match_info["key"]
        # The request that it cancels may still be on its way, and must then find its key used.
        unseen = "INSERT OR IGNORE INTO attempts (key, report, is_delivered) VALUES (?, ?, 1)"
        self.db.execute(unseen, (key, json.dumps(CANCELLED)))
        if (agent := self.agents.get(key)) and not agent.cancelling():
            agent.cancel()
        return self.answer(key)

    async def resume(self, _: web.Application) -> None:
        for (key,) in self.db.execute("SELECT key FROM attempts WHERE NOT is_delivered").fetchall():
            self.follow(key)

    def authenticate(self, request: web.Request) -> None:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if not hmac.compare_digest(given, self.authorization):
            raise web.HTTPUnauthorized(text="the token is wrong")

    def answer(self, key: str) -> web.Response:
        (report,) = self.db.execute("SELECT report FROM attempts WHERE key = ?", (key,)).fetchone()
        return web.json_response(text=report) if report else web.Response(status=202)

    def follow(self, key: str) -> None:
        task = asyncio.create_task(self.conclude(key))
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)

    async def conclude(self, key: str) -> None:
        report = LOST
        if agent := self.agents.get(key):
            await asyncio.wait([agent])
            del self.agents[key]
            if agent.cancelled():
                report = CANCELLED
            elif error := agent.exception():
                report = {"phase": "Failed", "message": f"Not a runner spec: {error!r}"}
            else:
                report = agent.result()
        first = "UPDATE attempts SET report = ? WHERE key = ? AND report IS NULL"
        self.db.execute(first, (json.dumps(report), key))
        query = "SELECT callback, token, report FROM attempts WHERE key = ?"
        await deliver(*self.db.execute(query, (key,)).fetchone())
        self.db.execute("UPDATE attempts SET is_delivered = 1 WHERE key = ?", (key,))


async def deliver(callback: str, token: str, report: str) -> None:
    """Nothing asks for the result, so it is sent until Jangar has taken or refused it."""
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    pause, timeout = 0.5, aiohttp.ClientTimeout(total=30)
    while True:
        try:
            call = aiohttp.request("POST", callback, data=report, headers=headers, timeout=timeout)
            async with call as response:
                if response.status < 500 and response.status != 429:
                    return
        except (aiohttp.ClientError, TimeoutError) as error:
            print(f"Cannot report to {callback} yet: {error}", flush=True)
        await asyncio.sleep(pause)
        pause = min(pause * 2, 10)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--token-file", type=Path, required=True)
    parser.add_argument("--state", type=Path, default="keys.db")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8700)
    options = parser.parse_args()
    service = Service(options.state, options.token_file.read_text().strip())
    app = web.Application(client_max_size=8 * 2**20)
    app.add_routes([web.post("/runs", service.submit), web.delete("/runs/{key}", service.cancel)])
    app.on_startup.append(service.resume)
    web.run_app(app, host=options.host, port=options.port)


if __name__ == "__main__":
    main()
