"""What every route does by itself, since `include_router` carries no middleware or handler."""

import re
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from wpir_protocol import Problem
from wpir_protocol._common import PROBLEM_TYPE, ProblemBody

from ._responses import refusal
from ._service import Service


def route_class(service: Service) -> type[APIRoute]:
    class Route(APIRoute):
        async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
            if scope["method"] in (self.methods or ()):
                await super().handle(scope, receive, send)
            else:
                allow = "POST" if self.methods == {"POST"} else "GET, HEAD"
                problem = Problem(405, "wrong-method", "use a method that the Allow header names")
                await refusal(service, problem, allow=allow)(scope, receive, send)

        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            respond = super().get_route_handler()

            async def handler(request: Request) -> Response:
                try:
                    await service.shelf.catch_up()
                    return _if_conditions_hold(request, await respond(request))
                except Problem as problem:
                    return refusal(service, problem)
                except ClientDisconnect:
                    return Response(status_code=400)

            return handler

    return Route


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
