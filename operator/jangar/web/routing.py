"""Declares routes. A handler's signature gives both its validation and its OpenAPI description.

The `query` argument is parsed from the path and the query string, and `body` from the JSON body. A
model that the handler returns is sent as JSON. The caller is authenticated before the handler runs,
unless the route is `public`.
"""

import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Final, TypeAlias, TypeVar, get_origin, get_type_hints

from aiohttp import web
from pydantic import BaseModel, ValidationError

from jangar.resources.base import describe
from jangar.web.auth.access import Caller, require_csrf_header, token_from
from jangar.web.context import RequestContext, Services
from jangar.web.errors import ApiError

JSON: Final = "application/json"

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
        caller = Caller(token_from(request), services.auth, services.settings)
        # Until Kubernetes has accepted a token, its requests count against the client's address.
        name = services.auth.cached_username(caller.token) if caller.token else None
        await services.rate_limit.admit(
            f'user "{name}"' if name else f"the address {request.remote}"
        )
        if not self.public:
            await caller.user()
        require_csrf_header(request)
        result = await self.handler(
            RequestContext(request, caller, services), **await self._parse_arguments(request)
        )
        if isinstance(result, BaseModel):
            return web.json_response(text=result.model_dump_json(by_alias=True), status=self.status)
        return result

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
        data = await request.clone(client_max_size=self.max_body_bytes).read()
        try:
            # Unlike pydantic's parser, this accepts the lone surrogates that agents' logs contain.
            return json.loads(data)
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
