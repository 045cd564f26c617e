"""Generates the OpenAPI document from the routes."""

from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from inspect import getdoc
from typing import Any, Final

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from jangar.web.errors import Failure
from jangar.web.protocol import PREFIX, SESSION_COOKIE
from jangar.web.routing import JSON, Route

_REFERENCE: Final = "#/components/schemas/{model}"


def openapi_document(routes: Sequence[Route]) -> dict[str, Any]:
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [(Failure, "serialization")]
    models += [(route.response_model, "serialization") for route in routes if route.response_model]
    models += [(route.body, "validation") for route in routes if route.body]
    references, definitions = models_json_schema(models, ref_template=_REFERENCE)
    schemas: dict[type, Any] = {model: schema for (model, _), schema in references.items()}
    paths: dict[str, dict[str, Any]] = defaultdict(dict)
    for route in routes:
        paths[PREFIX + route.path][route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Jangar", "version": version("jangar")},
        "paths": paths,
        "security": [{"token": []}, {"session": []}],
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer"},
                "session": {"type": "apiKey", "in": "cookie", "name": SESSION_COOKIE},
            },
        },
    }


def _operation(route: Route, schemas: dict[type, Any]) -> dict[str, Any]:
    success: dict[str, Any] = {"description": "Success"}
    if route.media_type:
        schema = schemas[route.response_model] if route.response_model else {"type": "string"}
        success["content"] = {route.media_type: {"schema": schema}}
    failure = {"description": "Failure", "content": {JSON: {"schema": schemas[Failure]}}}
    operation = {
        "operationId": route.handler.__name__,
        "summary": (getdoc(route.handler) or "").partition("\n")[0],
        "parameters": _parameters(route),
        "responses": {str(route.status): success, "default": failure},
    }
    if route.body:
        content = {JSON: {"schema": schemas[route.body]}}
        operation["requestBody"] = {"required": True, "content": content}
    return operation | {"security": []} if route.public else operation


def _parameters(route: Route) -> list[dict[str, Any]]:
    if route.query is None:
        return []
    schema = route.query.model_json_schema(ref_template=_REFERENCE)
    return [
        {
            "name": name,
            "in": "path" if f"{{{name}}}" in route.path else "query",
            "required": name in schema.get("required", ()),
            "description": field.pop("description", ""),
            "schema": field,
        }
        for name, field in schema["properties"].items()
    ]
