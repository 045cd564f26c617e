"""Declares routes. A handler's signature gives both its validation and its OpenAPI description.

The `query` argument is parsed from the path and the query string, and `body` from the JSON body. A
model that the handler returns is sent as JSON. The caller is authenticated before the handler runs,
unless the route is `public`.
"""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import Any, Final, TypeAlias, TypeVar, get_origin, get_type_hints

from aiohttp import web
from pydantic import BaseModel, ValidationError

from jangar.json_size import has_more_values
from jangar.resources.base import describe
from jangar.turns import current_owner
from jangar.web.auth.access import Caller, require_csrf_header, require_shown_user
from jangar.web.context import RequestContext, Services
from jangar.web.errors import ApiError
from jangar.web.protocol import MAX_BODY_VALUES
from jangar.web.streams import send_whole

JSON: Final = "application/json"
#: A route whose body may be larger than this takes turns with others of its kind.
_LARGE_BODY_BYTES: Final = 2**20
BODY_SECONDS = 10.0
LARGE_BODY_SECONDS = 120.0

Handler: TypeAlias = Callable[..., Awaitable[BaseModel | web.StreamResponse]]
HandlerT = TypeVar("HandlerT", bound=Handler)


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Handler
    query: type[BaseModel] | None
    body: type[BaseModel] | None
    response_model: type[BaseModel] | None
    status: int = 200
    media_type: str | None = JSON
    public: bool = False
    max_body_bytes: int = 64 * 1024

    async def serve(self, services: Services, request: web.Request) -> web.StreamResponse:
        caller = Caller.of(request, services.auth, services.settings)
        # Until a token has been accepted, its requests count against the client's address.
        name = services.auth.cached_username(caller.token) if caller.token else None
        address = f"the address {request.remote}"
        await services.rate_limit.admit(f'user "{name}"' if name else address)
        previous_owner = current_owner.set(address)
        try:
            team = address
            if not self.public:
                user = await caller.user()
                require_shown_user(request, user)
                team = user.team
            current_owner.set(team)
            require_csrf_header(request)
            context = RequestContext(request, caller, services, team)
            with services.shares.open_request(team):
                return await services.shares.pacer.run(team, self._respond(context))
        finally:
            current_owner.reset(previous_owner)

    async def _respond(self, context: RequestContext) -> web.StreamResponse:
        shares = context.services.shares
        async with AsyncExitStack() as turns:
            if self.max_body_bytes > _LARGE_BODY_BYTES:
                await turns.enter_async_context(shares.uploads.take(context.team))
            # A stream takes its turns as it goes, and a stranger must not take any.
            if self.media_type == JSON and not self.public:
                await turns.enter_async_context(shares.building(shares.answers, context.team))
            result = await self.handler(context, **await self._parse_arguments(context.request))
            if not isinstance(result, BaseModel):
                return result
            body = result.model_dump_json(by_alias=True).encode()
            del result
        return await send_whole(context, body, JSON, self.status)

    async def _parse_arguments(self, request: web.Request) -> dict[str, BaseModel]:
        parsed = {}
        try:
            if self.query:
                parsed["query"] = self.query.model_validate(_parameters(self.query, request))
            if self.body:
                parsed["body"] = self.body.model_validate(await self._read_json(request))
        except ValidationError as error:
            raise ApiError(400, describe(error)) from None
        return parsed

    async def _read_json(self, request: web.Request) -> object:
        seconds = LARGE_BODY_SECONDS if self.max_body_bytes > _LARGE_BODY_BYTES else BODY_SECONDS
        try:
            async with asyncio.timeout(seconds):
                data = await request.clone(client_max_size=self.max_body_bytes).read()
        except TimeoutError:
            raise ApiError(408, f"the body did not arrive in {seconds:g} seconds") from None
        try:
            if (encoding := json.detect_encoding(data)) != "utf-8":
                data = data.decode(encoding, "surrogatepass").encode(errors="surrogatepass")
            if has_more_values(data, MAX_BODY_VALUES):
                raise ApiError(413, f"the body has over {MAX_BODY_VALUES:,} JSON values")
            # Unlike pydantic's parser, this accepts the lone surrogates that agents' logs contain.
            return json.loads(data.decode(errors="surrogatepass") or "{}")
        except (ValueError, RecursionError) as error:
            raise ApiError(400, f"the body is not JSON that can be read: {error}") from None


class RouteTable(list[Route]):
    def add(
        self,
        method: str,
        path: str,
        *,
        response_model: type[BaseModel] | None = None,
        **options: Any,
    ) -> Callable[[HandlerT], HandlerT]:
        """Registers a handler. Pass `response_model` if it builds its own JSON response."""

        def register(handler: HandlerT) -> HandlerT:
            hints = get_type_hints(handler)
            model = hints["return"] if issubclass(hints["return"], BaseModel) else response_model
            query, body = hints.get("query"), hints.get("body")
            self.append(Route(method, path, handler, query, body, model, **options))
            return handler

        return register


def _parameters(model: type[BaseModel], request: web.Request) -> dict[str, object]:
    """Collects the path and query parameters. An empty parameter counts as absent."""
    lists = {f.alias for f in model.model_fields.values() if get_origin(f.annotation) is list}
    values = {
        name: request.query.getall(name) if name in lists else value
        for name, value in request.query.items()
        if value or name in lists
    }
    return {**values, **request.match_info}
