"""What every route does by itself, since `include_router` carries no middleware or handler."""

import re
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from wpir_protocol import Problem
from wpir_protocol._common import PROBLEM_TYPE, ProblemBody

from ._responses import refusal
from ._service import Service

JSON = "application/json"
ANY_ORIGIN = {"access-control-allow-origin": "*", "access-control-expose-headers": "etag"}

Endpoint = Callable[..., Coroutine[Any, Any, Response]]

# It only puts the token in the OpenAPI description.
_BEARER = Depends(HTTPBearer(auto_error=False))
_PREFLIGHT = {
    "access-control-allow-methods": "GET, HEAD",
    # The star does not stand for `authorization`.
    "access-control-allow-headers": "authorization, *",
    "access-control-max-age": "86400",
}


class Routes:
    """Adds routes that need the token. With `has_cors`, a page of any origin may read them."""

    def __init__(self, router: APIRouter, service: Service, has_cors: bool = False) -> None:
        async def admit(request: Request, _: object = _BEARER) -> None:
            if not service.admits(request.scope["headers"]):
                detail = "send the server's token as the header Authorization: Bearer TOKEN"
                raise Problem(401, "unauthorized", detail)

        self._has_cors = has_cors
        self._add = partial(
            router.add_api_route,
            dependencies=[Depends(admit)] if service.needs_token else [],
            route_class_override=_route_class(service, has_cors),
        )

    def post(self, path: str, **options: Any) -> Callable[[Endpoint], None]:
        return partial(self._add, path, methods=["POST"], **options)

    def get(self, path: str, **options: Any) -> Callable[[Endpoint], None]:
        def add(endpoint: Endpoint) -> None:
            options["responses"] = {**options.get("responses", {}), 304: {}}
            self._add(path, endpoint, methods=["GET"], **options)
            # One route for both would have two operations with one id.
            options["include_in_schema"] = False
            self._add(path, endpoint, methods=["HEAD"], **options)
            if self._has_cors:  # a browser sends its preflight without the token
                self._add(
                    path, _preflight, methods=["OPTIONS"], dependencies=[], include_in_schema=False
                )

        return add


async def _preflight() -> Response:
    return Response(status_code=204, headers=_PREFLIGHT)


def _route_class(service: Service, has_cors: bool) -> type[APIRoute]:
    class Route(APIRoute):
        async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
            if scope["method"] in (self.methods or ()):
                await super().handle(scope, receive, send)
            else:
                allow = "POST" if self.methods == {"POST"} else "GET, HEAD" + ", OPTIONS" * has_cors
                problem = Problem(405, "wrong-method", "use a method that the Allow header names")
                await refusal(service, problem, allow=allow)(scope, receive, send)

        def get_route_handler(self) -> Endpoint:
            respond = super().get_route_handler()

            async def handler(request: Request) -> Response:
                try:
                    await service.source.catch_up()
                    response = _if_conditions_hold(request, await respond(request))
                except Problem as problem:
                    response = refusal(service, problem)
                except ClientDisconnect:
                    response = Response(status_code=400)
                if service.observer:
                    service.observer.flush()  # this event loop may end with the request
                if has_cors:
                    response.headers.update(ANY_ORIGIN)
                return response

            return handler

    return Route


def in_path(**patterns: str) -> dict[str, Any]:
    """Parameters, for OpenAPI. Declared as arguments, they would promise a 422 that never comes."""
    return {
        "parameters": [
            {
                "name": name,
                "in": "path",
                "required": True,
                "schema": {"type": "string", "pattern": p},
            }
            for name, p in patterns.items()
        ]
    }


def described(media_type: str, *statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's responses, for OpenAPI: its own refusals, and those that any request can meet."""
    problem = {"content": {PROBLEM_TYPE: {"schema": ProblemBody.model_json_schema()}}}
    refusals = sorted((*statuses, 400, 408, 412, 413, 431, 503))
    return {200: {"content": {media_type: {}}}, **dict.fromkeys(refusals, problem)}


def check_if_match(request: Request, tag: str | None) -> None:
    """`tag` is the resource's: empty if it has none, and None if a GET would find nothing."""
    if "if-match" in request.headers and not _matches(request, "if-match", tag, ""):
        raise Problem(412, "changed", "the tag in If-Match is not this resource's")


def _if_conditions_hold(request: Request, response: Response) -> Response:
    """RFC 9110, section 13.2.2. Nothing here has a date, so only tags are compared."""
    if request.method in ("GET", "HEAD") and response.status_code == 200:
        check_if_match(request, tag := response.headers.get("etag", ""))
        if _matches(request, "if-none-match", tag, "", "W/"):
            kept = {k: v for k, v in response.headers.items() if not k.startswith("content-")}
            return Response(status_code=304, headers=kept)
    return response


def _matches(request: Request, header: str, tag: str | None, *prefixes: str) -> bool:
    given = ",".join(request.headers.getlist(header)).strip()
    tags = re.findall(r'(?:W/)?"[^"]*"', given)
    return tag is not None and (given == "*" or any(start + tag in tags for start in prefixes))
