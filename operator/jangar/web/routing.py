"""Routes, declared once: a handler's signature gives its checks and its OpenAPI description.

Its `query` is parsed from the path and the query string, its `body` from JSON, and a model that it
returns is sent as JSON. No handler runs before its caller is authenticated, unless it is `public`.
"""

import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Final, TypeAlias, TypeVar, get_origin, get_type_hints

from aiohttp import web
from pydantic import BaseModel, ValidationError

from jangar.resources.base import describe
from jangar.web.auth.access import Caller, refuse_forgery, token_of
from jangar.web.context import Call, Services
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
    answer: type[BaseModel] | None
    status: int = 200
    media: str | None = JSON
    public: bool = False
    max_body_bytes: int = 64 * 1024

    async def serve(self, services: Services, request: web.Request) -> web.StreamResponse:
        caller = Caller(token_of(request), services.reviews, services.settings)
        # Until Kubernetes has vouched for a token, its bearer is known only by an address.
        name = services.reviews.remembered_name(caller.token) if caller.token else None
        await services.pace.admit(f'user "{name}"' if name else f"the address {request.remote}")
        if not self.public:
            await caller.user()
        refuse_forgery(request)
        outcome = await self.handler(Call(request, caller, services), **await self._parse(request))
        if isinstance(outcome, BaseModel):
            return web.json_response(
                text=outcome.model_dump_json(by_alias=True), status=self.status
            )
        return outcome

    async def _parse(self, request: web.Request) -> dict[str, BaseModel]:
        parsed = {}
        try:
            if self.query:
                parsed["query"] = self.query.model_validate(_parameters(self.query, request))
            if self.body:
                parsed["body"] = self.body.model_validate(await self._json(request))
        except ValidationError as error:
            raise ApiError(400, describe(error)) from None
        return parsed

    async def _json(self, request: web.Request) -> object:
        data = await request.clone(client_max_size=self.max_body_bytes).read()
        try:
            return json.loads(data)  # Unlike pydantic's parser, it takes what agents really write.
        except (ValueError, RecursionError) as error:
            raise ApiError(400, f"the body is not JSON that can be read: {error}") from None


class Routes(list[Route]):
    def add(
        self, method: str, path: str, *, answer: type[BaseModel] | None = None, **options: Any
    ) -> Callable[[HandlerT], HandlerT]:
        """`answer` is for a handler that builds its own response."""

        def declare(handler: HandlerT) -> HandlerT:
            hints = get_type_hints(handler)
            model = hints["return"] if issubclass(hints["return"], BaseModel) else answer
            query, body = hints.get("query"), hints.get("body")
            self.append(Route(method, path, handler, query, body, model, **options))
            return handler

        return declare


def _parameters(model: type[BaseModel], request: web.Request) -> dict[str, object]:
    """An empty parameter counts as absent."""
    lists = {f.alias for f in model.model_fields.values() if get_origin(f.annotation) is list}
    given = {
        name: request.query.getall(name) if name in lists else value
        for name, value in request.query.items()
        if value or name in lists
    }
    return {**given, **request.match_info}
