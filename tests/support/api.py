"""The HTTP API inside the test's own process, asking a real API server who may do what."""

import asyncio
import json
import os
import uuid
from contextlib import AsyncExitStack, asynccontextmanager
from subprocess import PIPE

import aiohttp
import pytest
from aiohttp import web

from jangar.kube import kinds
from jangar.kube.client import KubeClient
from jangar.web.app import create_app
from tests.support.forking import JANGAR, run_jangar
from tests.support.waiting import eventually

GROUP = "agents.jangar.dev"
_READER = {"TZ": "UTC", "PYTHONUTF8": "1"}
_RBAC = "/apis/rbac.authorization.k8s.io/v1"


class Events:
    """A client of a server-sent event stream."""

    def __init__(self, response):
        self.response, self.last_id = response, None

    async def block(self):
        """The next block's fields, with a comment under "". None at the end of the stream."""
        async with asyncio.timeout(90):
            text = (await self.response.content.readuntil(b"\n\n", max_size=2**24)).decode()
        if not text.endswith("\n\n"):
            return None
        fields = dict(line.split(": ", 1) for line in text[:-2].split("\n"))
        self.last_id = fields.get("id", self.last_id)
        return fields

    async def next(self):
        """The next event's name and data."""
        async with asyncio.timeout(90):
            while "data" not in (fields := await self.block()):
                pass
        return fields.get("event", "message"), json.loads(fields["data"])

    async def contents(self, count):
        return [(await self.next())[1]["content"] for _ in range(count)]


class Api:
    """One replica. Jangar's own namespace is the team's."""

    def __init__(self, url, session, store, team, stop):
        self.stop = stop
        self.url, self.session, self.store, self.team = url, session, store, team
        self.namespace = team.namespace

    def request(self, method, path, user="admin", headers=None, body=None, data=None, **query):
        token = {"Authorization": f"Bearer {self.team.stack.user_token(user)}"} if user else {}
        url, headers = f"{self.url}/api/agents{path}", token | (headers or {})
        return self.session.request(
            method, url, params=query, headers=headers, json=body, data=data
        )

    async def call(self, method, path, status=200, **options):
        async with self.request(method, path, **options) as response:
            assert response.status == status, await response.text()
            is_json = response.content_type == "application/json"
            return await (response.json() if is_json else response.read())

    async def get(self, path, status=200, **options):
        return await self.call("GET", path, status, **options)

    async def refusal(self, method, path, status, **options):
        return (await self.call(method, path, status, **options))["error"]["message"]

    @asynccontextmanager
    async def events(self, path="/events", **options):
        async with self.request("GET", path, **options) as response:
            assert response.content_type == "text/event-stream", await response.text()
            yield Events(response)

    def run(self, name="fix", *rest):
        return "/".join(["/runs", self.namespace, name, *rest])

    async def put(self, *messages, **where):
        await self.store.put(*messages, **{"namespace": self.namespace, **where})

    def env(self, user="admin"):
        """With no kubeconfig."""
        token = self.team.stack.user_token(user)
        return {"JANGAR_URL": self.url, "JANGAR_TOKEN": token, "KUBECONFIG": os.devnull}

    @asynccontextmanager
    async def started(self, *arguments, env=None, stdout=PIPE):
        """The `jangar` command, in the team's namespace."""
        process = await asyncio.create_subprocess_exec(
            *(*JANGAR, *arguments, f"--namespace={self.namespace}"),
            env=_READER | (env or self.env()),
            stdin=PIPE,
            stdout=stdout,
            stderr=PIPE,
        )
        try:
            yield process
        finally:
            if process.returncode is None:
                process.kill()
            await process.wait()

    async def jangar(self, *arguments, check=True, stdin=b"", env=None):
        scope, env = f"--namespace={self.namespace}", _READER | (env or self.env())
        done = await asyncio.to_thread(run_jangar, *arguments, scope, env=env, input=stdin)
        assert not (check and done.returncode), done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done


def grant(team, user, verb, resource, group=GROUP):
    """Give one right in the team's namespace, and return a function that takes it away."""
    name, path = uuid.uuid4().hex, f"{_RBAC}/namespaces/{team.namespace}"
    rule = {"apiGroups": [group], "resources": [resource], "verbs": [verb]}
    team.call("POST", f"{path}/roles", {"metadata": {"name": name}, "rules": [rule]})
    binding = {
        "roleRef": {"kind": "Role", "name": name},
        "subjects": [{"kind": "User", "name": user}],
    }
    team.call("POST", f"{path}/rolebindings", {"metadata": {"name": name}, **binding})
    resource, _, sub = resource.partition("/")
    asked = {"namespace": team.namespace, "group": group, "verb": verb}
    asked |= {"resource": resource, "subresource": sub}
    review = {"spec": {"user": user, "resourceAttributes": asked}}
    eventually(
        lambda: team.call("POST", kinds.SUBJECT_ACCESS_REVIEW.path(), review)["status"]["allowed"]
    )
    return lambda: team.call("DELETE", f"{path}/rolebindings/{name}")


@pytest.fixture
async def open_api(unwatched_team, open_store):
    """Opens one more replica, with these settings."""
    team = unwatched_team
    async with AsyncExitStack() as resources:
        kube = await resources.enter_async_context(
            KubeClient.connect(kubeconfig=team.stack.kubeconfig)
        )

        async def open_replica(**settings):
            store = await open_store(namespace=team.namespace, **settings)
            app = create_app(store.settings, kube, store)
            runner = web.AppRunner(app, handler_cancellation=True, shutdown_timeout=0.1)
            await runner.setup()
            resources.push_async_callback(runner.cleanup)
            await web.TCPSite(runner, "127.0.0.1", 0).start()
            session = aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True))
            await resources.enter_async_context(session)
            return Api(
                f"http://127.0.0.1:{runner.addresses[0][1]}", session, store, team, runner.cleanup
            )

        yield open_replica


@pytest.fixture
async def api(open_api):
    """Without NATS."""
    return await open_api()
