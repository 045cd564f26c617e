"""A double of GitHub's REST API, served on loopback under /api/v3 as GitHub Enterprise serves it.

It checks credentials as GitHub does: `TOKEN`, the App's JWT, or an installation token that has not
expired and is for the repository. Before it is entered, a test may add routes to its `app`.
"""

import hashlib
import secrets
import time
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import count
from typing import NamedTuple

import jwt
import pytest
from aiohttp import web
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.support.loopback import LoopbackServer

TOKEN = "ghp_token_of_the_double"
APP_ID = "4711"
INSTALLATION_ID = 99


@cache
def app_key():
    return rsa.generate_private_key(public_exponent=65_537, key_size=2048)


def app_secret():
    """The values of a Secret that holds the App."""
    pem = app_key().private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.TraditionalOpenSSL,
        serialization.NoEncryption(),
    )
    return {"githubAppID": APP_ID, "githubAppPrivateKey": pem.decode()}


def failure(status, message, **headers):
    headers = {name.replace("_", "-"): str(value) for name, value in headers.items()}
    return web.json_response({"message": message}, status=status, headers=headers)


class Grant(NamedTuple):
    #: None stands for all of the installation's.
    repositories: list | None
    permissions: dict | None
    expires_at: datetime


class GitHubDouble(LoopbackServer):
    def __init__(self, tls=None):
        super().__init__(tls)
        #: By login: admin, maintain, write, triage or read.
        self.roles = {}
        #: By (`owner/repo`, number).
        self.comments = defaultdict(list)
        #: By `owner/repo`.
        self.pulls = defaultdict(list)
        #: By a path such as /repos/acme/shop/hooks.
        self.hooks = defaultdict(list)
        #: By a hook's path, newest first.
        self.deliveries = defaultdict(list)
        #: Called with each delivery that is asked for again.
        self.redeliver = lambda delivery: None
        #: The installation tokens that were handed out.
        self.grants = {}
        self.token_lifetime = timedelta(hours=1)
        #: How many answers were 304.
        self.unmodified = 0
        self._ids = count(1000)

        repo = "/repos/{owner}/{repo}"
        hooks = r"{hooks:/(repos/[^/]+|orgs)/[^/]+/hooks}"
        hook = r"{hook:/((repos/[^/]+|orgs)/[^/]+/hooks/\d+|app/hook)}"
        for method, path, handler in (
            ("GET", repo, self._repository),
            ("GET", f"{repo}/installation", self._installation),
            ("GET", "/orgs/{owner}/installation", self._installation),
            ("POST", f"/app/installations/{INSTALLATION_ID}/access_tokens", self._grant),
            ("GET", f"{repo}/collaborators/{{login}}/permission", self._permission),
            ("GET", f"{repo}/issues/{{number}}/comments", self._list_comments),
            ("POST", f"{repo}/issues/{{number}}/comments", self._add_comment),
            ("PATCH", f"{repo}/issues/comments/{{id}}", self._edit_comment),
            ("GET", f"{repo}/pulls", self._list_pulls),
            ("POST", f"{repo}/pulls", self._open_pull),
            ("PATCH", f"{repo}/pulls/{{number}}", self._edit_pull),
            ("GET", hooks, self._list_hooks),
            ("GET", f"{hook}/deliveries", self._list_deliveries),
            ("POST", f"{hook}/deliveries/{{id}}/attempts", self._redeliver),
        ):
            self.app.router.add_route(method, f"/api/v3{path}", self._signed_in(handler))
        self.app.router.add_post("/api/graphql", self._set_draft)

    @property
    def api_url(self):
        return f"{self.url}/api/v3"

    def accepts(self, token, repository):
        """Whether this token opens `owner/repo`."""
        if (grant := self.grants.get(token)) is None:
            return token == TOKEN
        return grant.expires_at > datetime.now(UTC) and (
            grant.repositories is None or repository.partition("/")[2] in grant.repositories
        )

    def _signed_in(self, handler):
        async def checked(request):
            token = request.headers.get("Authorization", "").removeprefix("Bearer ")
            if request.path.startswith("/api/v3/app/") or request.path.endswith("/installation"):
                is_known = _is_the_app(token)
            else:
                is_known = self.accepts(token, _repository(request))
            if not is_known:
                return failure(401, "Bad credentials")
            return self._if_modified(request, await handler(request))

        return checked

    def _if_modified(self, request, response):
        if request.method == "GET" and response.status == 200:
            response.headers["ETag"] = f'"{hashlib.sha256(response.body).hexdigest()}"'
            if response.headers["ETag"] == request.headers.get("If-None-Match"):
                self.unmodified += 1
                return web.Response(status=304)
        return response

    async def _repository(self, request):
        return web.json_response({"full_name": _repository(request), "default_branch": "main"})

    async def _installation(self, request):
        return web.json_response({"id": INSTALLATION_ID})

    async def _grant(self, request):
        wanted, token = await request.json(), f"ghs_{secrets.token_hex(18)}"
        expires_at = datetime.now(UTC) + self.token_lifetime
        self.grants[token] = Grant(
            wanted.get("repositories"), wanted.get("permissions"), expires_at
        )
        body = {"token": token, "expires_at": f"{expires_at:%Y-%m-%dT%H:%M:%SZ}"}
        return web.json_response(body, status=201)

    async def _permission(self, request):
        role = self.roles.get(request.match_info["login"], "read")
        permission = {"maintain": "write", "triage": "read"}.get(role, role)
        return web.json_response({"permission": permission, "role_name": role})

    async def _list_comments(self, request):
        return _page(request, self._comments_on(request))

    async def _add_comment(self, request):
        comment = {"id": next(self._ids), "body": (await request.json())["body"]}
        if len(comment["body"]) > 65_536:
            return failure(422, "Body is too long (maximum is 65536 characters)")
        self._comments_on(request).append(comment)
        return web.json_response(comment, status=201)

    async def _edit_comment(self, request):
        wanted = _repository(request), int(request.match_info["id"])
        for (repository, _), comments in self.comments.items():
            for comment in comments:
                if (repository, comment["id"]) == wanted:
                    comment["body"] = (await request.json())["body"]
                    return web.json_response(comment)
        return failure(404, "Not Found")

    def _comments_on(self, request):
        return self.comments[_repository(request), int(request.match_info["number"])]

    async def _list_pulls(self, request):
        head, state = request.query.get("head"), request.query.get("state", "open")
        found = [
            pull
            for pull in self.pulls[_repository(request)]
            if head in (None, pull["head"]["label"]) and state in ("all", pull["state"])
        ]
        return _page(request, found)

    async def _open_pull(self, request):
        wanted, repository = await request.json(), _repository(request)
        branch = wanted["head"].rpartition(":")[2]
        head = {"ref": branch, "label": f"{request.match_info['owner']}:{branch}"}
        if any(pull["head"] == head and pull["state"] == "open" for pull in self.pulls[repository]):
            errors = [{"message": f"A pull request already exists for {head['label']}."}]
            return web.json_response({"message": "Validation Failed", "errors": errors}, status=422)
        number = next(self._ids)
        pull = wanted | {"number": number, "state": "open", "head": head}
        pull |= {"base": {"ref": wanted["base"]}, "node_id": f"PR_{number}"}
        pull |= {"html_url": f"{self.url}/{repository}/pull/{number}"}
        self.pulls[repository].append(pull)
        return web.json_response(pull, status=201)

    async def _edit_pull(self, request):
        for pull in self.pulls[_repository(request)]:
            if pull["number"] == int(request.match_info["number"]):
                pull |= await request.json()
                return web.json_response(pull)
        return failure(404, "Not Found")

    async def _set_draft(self, request):
        """The two mutations of the GraphQL API that Jangar uses."""
        asked = await request.json()
        is_draft = {"convertPullRequestToDraft": True, "markPullRequestReadyForReview": False}
        [name] = (
            each for each in is_draft if f"{each}(input: {{pullRequestId: $id}})" in asked["query"]
        )
        for repository, pulls in self.pulls.items():
            if self.accepts(request.headers["Authorization"].removeprefix("Bearer "), repository):
                for pull in (each for each in pulls if each["node_id"] == asked["variables"]["id"]):
                    pull["draft"] = is_draft[name]
                    return web.json_response({"data": {name: {"clientMutationId": None}}})
        return web.json_response({"errors": [{"message": "Could not resolve to a node"}]})

    async def _list_hooks(self, request):
        return _page(request, self.hooks[request.match_info["hooks"]])

    async def _list_deliveries(self, request):
        return _page(request, self.deliveries[request.match_info["hook"]])

    async def _redeliver(self, request):
        for delivery in self.deliveries[request.match_info["hook"]]:
            if delivery["id"] == int(request.match_info["id"]):
                self.redeliver(delivery)
                return web.json_response({}, status=202)
        return failure(404, "Not Found")


def _repository(request):
    return "/".join(request.path.removeprefix("/api/v3/repos/").split("/")[:2])


def _is_the_app(token):
    try:
        claims = jwt.decode(token, app_key().public_key(), algorithms=["RS256"], issuer=APP_ID)
    except jwt.PyJWTError:
        return False
    return claims["exp"] <= time.time() + 600


def _page(request, items):
    size, page = int(request.query.get("per_page", 30)), int(request.query.get("page", 1))
    response = web.json_response(items[(page - 1) * size : page * size])
    if page * size < len(items):
        response.headers["Link"] = f'<{request.url.update_query(page=page + 1)}>; rel="next"'
    return response


@pytest.fixture
def github():
    with GitHubDouble() as double:
        yield double
