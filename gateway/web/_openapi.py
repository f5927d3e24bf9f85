"""The OpenAPI description, made of the routes and of the types that their handlers are held to."""

import re
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NotRequired, Union, get_args, get_origin, is_typeddict

from aiohttp import web

from gateway.web._shapes import Error

Json = dict[str, Any]

_PLAIN = {str: "string", float: "number", int: "integer", bool: "boolean", NoneType: "null"}
_GUARDED = {
    401: "The access file does not list the caller",
    403: "A foreign Host header, a cross-site request, or a role that may not do this",
}


@dataclass(frozen=True, slots=True)
class Route:
    path: str
    handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    summary: str
    answer: object  # a type of `_shapes`, or a media type
    body: object = None  # makes it a POST
    query: Mapping[str, object] = field(default_factory=dict)
    errors: Mapping[int, str] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return "post" if self.body else "get"


def describe(routes: Iterable[Route], version: str) -> Json:
    schemas: Json = {}
    paths = {route.path: {route.method: _operation(route, schemas)} for route in routes}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "der-gateway",
            "version": version,
            "description": "Values are in W, var and seconds. Positive power flows into the grid.",
        },
        "paths": paths,
        "security": [{}, {"password": []}, {"certificate": []}],
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "password": {"type": "http", "scheme": "basic"},
                "certificate": {"type": "mutualTLS"},
            },
        },
    }


def _operation(route: Route, schemas: Json) -> Json:
    def content(shape: object) -> Json:
        if isinstance(shape, str):
            return {shape: {"schema": {"type": "string"}}}
        return {"application/json": {"schema": _schema(shape, schemas)}}

    in_path = re.findall(r"{(\w+)}", route.path)
    errors = _GUARDED | ({404: "There is no such group"} if in_path else {}) | dict(route.errors)
    responses = {"200": {"description": route.summary, "content": content(route.answer)}}
    for status, cause in sorted(errors.items()):
        # A health check gives the same document, whatever its verdict.
        shape = route.answer if (route.path, status) == ("/healthz", 503) else Error
        responses[str(status)] = {"description": cause, "content": content(shape)}
    operation: Json = {
        "operationId": route.handler.__name__.lstrip("_"),
        "summary": route.summary,
        "parameters": [
            {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
            for name in in_path
        ]
        + [
            {"name": name, "in": "query", "schema": _schema(shape, schemas)}
            for name, shape in route.query.items()
        ],
        "responses": responses,
    }
    if route.body:
        operation["requestBody"] = {"required": True, "content": content(route.body)}
    return operation


def _schema(shape: Any, schemas: Json) -> Json:
    origin, parts = get_origin(shape), get_args(shape)
    if origin is Annotated:
        return _schema(parts[0], schemas) | {"description": parts[-1]}
    if origin is NotRequired:
        return _schema(parts[0], schemas)
    if origin in (Union, UnionType):
        return {"anyOf": [_schema(part, schemas) for part in parts]}
    if origin is list:
        return {"type": "array", "items": _schema(parts[0], schemas)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _schema(parts[1], schemas)}
    if origin is Literal or issubclass(shape, Enum):
        return {"type": "string", "enum": [str(value) for value in parts or shape]}
    if not is_typeddict(shape):
        return {"type": _PLAIN[shape]}
    fields = shape.__annotations__
    schemas[shape.__name__] = {
        "type": "object",
        "properties": {name: _schema(each, schemas) for name, each in fields.items()},
        "required": [name for name in fields if name in shape.__required_keys__],
    } | ({"description": shape.__doc__} if shape.__doc__ else {})
    return {"$ref": f"#/components/schemas/{shape.__name__}"}
