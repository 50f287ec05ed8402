"""The FastAPI app: every route but the query, which `Gate` answers."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from wpir_protocol import Problem
from wpir_protocol._catalog import CATALOG_TYPE, is_catalog_id
from wpir_protocol._common import PROBLEM_TYPE, StrPath
from wpir_protocol._messages import Info

from .._blobs import Ranges
from . import _openapi
from ._gate import QUERY_PATH, Gate
from ._limits import Limits
from ._metrics import Metrics
from ._responses import send_stream
from ._service import Service, Stream

_NO_STORE = {"cache-control": "no-store"}
_CATALOG_PARAMETER = {"name": "id", "in": "path", "required": True, "schema": _openapi.CATALOG_ID}


def create_app(
    store: StrPath,
    *,
    observe: StrPath | None = None,
    token: str | None = None,
    limits: Limits | None = None,
) -> FastAPI:
    """The app for a store, to run in an ASGI server of your own, with lifespan events on.

    The limits on time and on connections are then that server's job; `wpir serve` holds them.
    """
    return build_app(Service(store, limits or Limits(), Metrics(), token, observe))


def build_app(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        watch = asyncio.create_task(service.shelf.watch())
        try:
            yield
        finally:
            watch.cancel()
            if service.observer:
                service.observer.close()

    async def refuse(request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        if error.status_code == 405:
            problem = Problem(405, "wrong-method", "use a method that the Allow header names")
        else:
            problem = Problem(404, "not-found", "there is no such route; start at /v1/info")
        service.metrics.refused(problem.status)
        return Response(problem.encode(), problem.status, error.headers, PROBLEM_TYPE)

    app = FastAPI(
        title="wpir",
        summary="Fetch a file from one server without telling it which.",
        version=version("wpir"),
        # FastAPI's pages load scripts from a third party, so only the description is served.
        openapi_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        exception_handlers={HTTPException: refuse},
        telemetry={
            "tracing": False,
            "metrics": False,
            "logs": False,
            "operation_spans": False,
            "auto_configure": False,
        },
    )
    _add_protocol_routes(app.router, service)
    _add_operator_routes(app, service)
    app.add_middleware(Gate, service)
    return app


def _add_protocol_routes(router: APIRouter, service: Service) -> None:
    @router.get("/v1/info", response_class=Response, responses=_openapi.INFO)
    async def info() -> Response:
        """The id of the current catalog, its number of files, and the server's limits."""
        listing = service.shelf.current.listing
        limits = asdict(service.limits)
        body = Info(catalog=listing.catalog, files=listing.files, limits=limits).encode()
        return Response(body, headers=_NO_STORE, media_type="application/json")

    @router.get(
        "/v1/catalogs/{id}",
        response_class=Response,
        responses=_openapi.CATALOG,
        openapi_extra={"parameters": [_CATALOG_PARAMETER]},
    )
    async def catalog(request: Request) -> Response:
        """A catalog. Its id is its SHA-256, so it never changes."""
        wanted = request.path_params["id"]
        if not is_catalog_id(wanted):
            raise Problem(404, "not-found", "a catalog id is 64 hex digits; /v1/info gives one")
        blob = (await service.snapshot(wanted)).catalog
        audience = "private" if service.needs_token else "public"
        headers = {
            "cache-control": f"{audience}, max-age=31536000, immutable",
            "etag": f'"{wanted}"',
        }
        if headers["etag"] in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        stream = Stream(blob, Ranges([(0, blob.size)], blob.size), wanted)
        return _StreamResponse(service, stream, {**headers, "content-type": CATALOG_TYPE})

    @router.post(
        QUERY_PATH,
        response_class=Response,
        responses=_openapi.QUERY,
        openapi_extra={"requestBody": _openapi.QUERY_BODY},
    )
    async def query() -> Response:
        """The bytes of a set of files. The catalog's sizes tell where each one ends."""
        raise AssertionError("Gate answers queries; this route describes them and gives the 405")


def _add_operator_routes(app: FastAPI, service: Service) -> None:
    @app.get("/healthz", response_class=Response, responses=_openapi.HEALTH)
    async def health() -> Response:
        """Whether the server answers. It never needs the token."""
        return JSONResponse({"status": "ok"}, headers=_NO_STORE)

    @app.get("/metrics", response_class=Response, responses=_openapi.METRICS)
    async def metrics() -> Response:
        """Counters over all workers. None tells of a file or a client."""
        shelf = service.shelf
        body = service.metrics.render(shelf.current.listing.files, len(shelf.snapshots))
        return Response(body, headers=_NO_STORE, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/openapi.json", response_class=Response, responses=_openapi.DESCRIPTION)
    async def description() -> Response:
        """This description."""
        document = app.openapi()
        document["components"] = {"schemas": {"Problem": _openapi.PROBLEM}}
        if service.needs_token:
            scheme = {"type": "http", "scheme": "bearer"}
            document["components"]["securitySchemes"] = {"token": scheme}
            document["security"] = [{"token": []}]
            document["paths"]["/healthz"]["get"]["security"] = []
        return JSONResponse(document)


class _StreamResponse(Response):
    def __init__(self, service: Service, stream: Stream, headers: dict[str, str]) -> None:
        self._service, self._stream = service, stream
        self.raw_headers = [(name.encode(), value.encode()) for name, value in headers.items()]
        self.background = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send_stream(self._service, self._stream, self.raw_headers, scope, receive, send)
