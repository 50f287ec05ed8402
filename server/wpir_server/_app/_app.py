"""The FastAPI app. Its routes need no middleware and no lifespan, so they work in any other."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from importlib.metadata import version
from time import monotonic
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from wpir_protocol import Problem
from wpir_protocol._catalog import CATALOG_TYPE, is_catalog_id
from wpir_protocol._common import StrPath
from wpir_protocol._messages import JSON_QUERIES, QUERY_TYPE, Info

from .._blobs import Ranges
from ._limits import Limits
from ._metrics import Metrics
from ._responses import ANSWER_HEADERS, NO_STORE, AnswerResponse, StreamResponse, refusal
from ._route import check_if_match, described, route_class
from ._service import Service, Stream

QUERY_PATH = "/v1/query"

_JSON = "application/json"
_ID = {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}
_TELEMETRY = ("tracing", "metrics", "logs", "operation_spans", "auto_configure")


def create_app(
    store: StrPath,
    *,
    observe: StrPath | None = None,
    token: str | None = None,
    limits: Limits | None = None,
) -> FastAPI:
    """The app for a store: run it, mount it, or include its `router` in an app of your own.

    The limits on time and on connections are then your server's job; `wpir serve` holds them.
    """
    return build_app(Service(store, limits or Limits(), Metrics(), token, observe))


def build_app(service: Service) -> FastAPI:
    async def not_found(request: Request, error: Exception) -> Response:
        problem = Problem(404, "not-found", "there is no such route; start at /v1/info")
        return refusal(service, problem)

    async def admit(request: Request, _: object = Depends(HTTPBearer(auto_error=False))) -> None:
        if not service.admits(request.scope["headers"]):
            detail = "send the server's token as the header Authorization: Bearer TOKEN"
            raise Problem(401, "unauthorized", detail)

    app = FastAPI(
        title="wpir",
        summary="Fetch a file from one server without telling it which.",
        version=version("wpir"),
        # FastAPI's pages load scripts from a third party, so only the description is served.
        openapi_url=None,
        redirect_slashes=False,
        default_response_class=Response,
        lifespan=service.lifespan,
        exception_handlers={404: not_found},
        telemetry=dict.fromkeys(_TELEMETRY, False),  # type: ignore[arg-type]
    )
    app.router.route_class = route_class(service)
    token = [Depends(admit)] if service.needs_token else []

    def get(path: str, dependencies: Sequence[Any] = token, **more: Any) -> Callable[[Any], Any]:
        head = app.head(path, dependencies=dependencies, include_in_schema=False)
        return lambda route: head(app.get(path, dependencies=dependencies, **more)(route))

    @get("/v1/info", responses=described(_JSON, 401) | {200: {"model": Info}})
    async def info() -> Response:
        """The id of the current catalog, its number of files, and the server's limits."""
        listing = service.shelf.current.listing
        body = Info(catalog=listing.catalog, files=listing.files, limits=asdict(service.limits))
        return Response(body.encode(), headers=NO_STORE, media_type=_JSON)

    @get(
        "/v1/catalogs/{id}",
        responses=described(CATALOG_TYPE, 401, 404, 410),
        openapi_extra={"parameters": [_ID]},
    )
    async def catalog(request: Request) -> Response:
        """A catalog. Its id is its SHA-256, so it never changes."""
        if not is_catalog_id(wanted := request.path_params["id"]):
            raise Problem(404, "not-found", "a catalog id is 64 hex digits; /v1/info gives one")
        blob = (await service.snapshot(wanted)).catalog
        audience = "private" if service.needs_token else "public"
        headers = {
            "content-type": CATALOG_TYPE,
            "cache-control": f"{audience}, max-age=31536000, immutable",
            "etag": f'"{wanted}"',
        }
        stream = Stream(blob, Ranges([(0, blob.size)], blob.size), wanted)
        return StreamResponse(service, stream, headers)

    # The route reads its own body, since FastAPI would parse it before the limits are checked.
    forms = {"oneOf": [form.model_json_schema() for form in JSON_QUERIES]}
    body = {
        "required": True,
        "description": f"Read as JSON unless its content type is `{QUERY_TYPE}`.",
        "content": {_JSON: {"schema": forms}, QUERY_TYPE: {}},
    }

    @app.post(
        QUERY_PATH,
        dependencies=token,
        responses=described(ANSWER_HEADERS["content-type"], 401, 410),
        openapi_extra={"requestBody": body},
    )
    async def query(request: Request) -> Response:
        """The bytes of a set of files, joined. The catalog's sizes tell where each one ends."""
        check_if_match(request, None)
        answer = await service.receive(request)
        began = monotonic()
        if isinstance(answer, Stream):
            return AnswerResponse(service, answer, ANSWER_HEADERS)
        service.metrics.answered(monotonic() - began)
        return Response(answer, headers=ANSWER_HEADERS)

    @get("/healthz", dependencies=[], responses=described(_JSON))
    async def health() -> Response:
        """Whether the server answers. It never needs the token."""
        return JSONResponse({"status": "ok"}, headers=NO_STORE)

    @get("/metrics", responses=described("text/plain", 401))
    async def metrics() -> Response:
        """Counters over all workers. None tells of a file or a client."""
        shelf = service.shelf
        text = service.metrics.render(shelf.current.listing.files, len(shelf.snapshots))
        return Response(text, headers=NO_STORE, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @get("/openapi.json", responses=described(_JSON, 401))
    async def description(request: Request) -> Response:
        """This description."""
        prefix = request.scope["path"].removesuffix("/openapi.json")
        return JSONResponse({**app.openapi(), "servers": [{"url": prefix or "/"}]})

    return app
