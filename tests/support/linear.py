"""A double of the parts of Linear's GraphQL API that Jangar uses, served on loopback."""

import time
from uuid import UUID

from aiohttp import web

from tests.support.loopback import LoopbackServer

API_KEY = "lin_api_key_of_the_double"
OAUTH_TOKEN = "lin_oauth_token_of_the_double"


def failure(code, message, status=400, headers=None):
    errors = [{"message": message, "extensions": {"code": code}}]
    return web.json_response({"errors": errors}, status=status, headers=headers)


def rate_limit(seconds):
    reset = {"x-ratelimit-requests-reset": str(int((time.time() + seconds) * 1000))}
    return failure("RATELIMITED", "Rate limit exceeded", headers=reset)


def scopes_for(query):
    if query.startswith("query"):
        return ["read"]
    return ["write", "comments:create"] if "commentCreate" in query else ["write"]


class LinearDouble(LoopbackServer):
    def __init__(self):
        super().__init__()
        #: By id, each with `issueId` and `body`.
        self.comments = {}
        #: What people have written on the issue, as the query for its comments returns it.
        self.discussion = []
        #: The scopes of the key. With `comments:create` in place of `write`, it cannot edit.
        self.scopes = {"read", "write"}
        self.app.router.add_post("/graphql", self._serve)

    @property
    def api_url(self):
        return f"{self.url}/graphql"

    async def _serve(self, request):
        if request.headers.get("Authorization") not in (API_KEY, f"Bearer {OAUTH_TOKEN}"):
            return failure("AUTHENTICATION_ERROR", "Authentication required", 401)
        asked = await request.json()
        id, given = asked["variables"]["id"], asked["variables"]
        if not self.scopes.intersection(needed := scopes_for(asked["query"])):
            names = " or ".join(f"`{each}`" for each in needed)
            return failure("FORBIDDEN", f"Invalid scope: {names} required")
        if asked["query"].startswith("query"):
            return web.json_response({"data": {"issue": {"comments": {"nodes": self.discussion}}}})
        if "commentCreate" in asked["query"]:
            if id in self.comments or UUID(id).version != 4:
                return failure("INPUT_ERROR", "conflict on insert of Comment", 200)
            self.comments[id] = given
            return web.json_response({"data": {"commentCreate": {"success": True}}})
        if id not in self.comments:
            return failure("INPUT_ERROR", "Entity not found: Comment", 200)
        self.comments[id]["body"] = given["body"]
        return web.json_response({"data": {"commentUpdate": {"success": True}}})
