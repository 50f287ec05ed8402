"""The FastAPI app. Its routes need no middleware and no lifespan, so they work in any other."""

from contextlib import suppress
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from wpir_protocol import Problem, WpirError
from wpir_protocol._common import StrPath
from wpir_publisher._store import open_store

from ._editions import Editions, is_publication
from ._limits import Limits
from ._metrics import Metrics
from ._observer import ROTATE_BYTES, Observer
from ._publication_routes import PublicationService, add_publication_routes
from ._queries import StoreService
from ._responses import NO_STORE, refusal
from ._route import JSON, Routes, described
from ._service import Service
from ._shelf import Shelf
from ._store_routes import add_store_routes

_TELEMETRY = ("tracing", "metrics", "logs", "operation_spans", "auto_configure")


def create_app(
    store: StrPath,
    *,
    observe: StrPath | None = None,
    token: str | None = None,
    limits: Limits | None = None,
) -> FastAPI:
    """The app for a store or a publication: run it, mount it, or include its `router` in yours.

    The limits on time and on connections are then your server's job; `wpir serve` holds them.
    """
    return build_app(open_service(store, limits or Limits(), Metrics(), token, observe))


def open_service(
    location: StrPath,
    limits: Limits,
    metrics: Metrics,
    token: str | None,
    observe: StrPath | None,
    rotate_bytes: int = ROTATE_BYTES,
) -> Service:
    """It reads the store or the publication, and refuses a damaged one."""
    source: Shelf | Editions
    try:
        source = Shelf(open_store(location), metrics)
    except WpirError:
        if not is_publication(location):
            raise
        source = Editions(location, metrics)
    observer = None if observe is None else Observer(observe, rotate_bytes, metrics)
    kind = StoreService if isinstance(source, Shelf) else PublicationService
    return kind(source, limits, token, observer)


def build_app(service: Service) -> FastAPI:
    async def not_found(request: Request, error: Exception) -> Response:
        is_browser = "text/html" in request.headers.get("accept", "")
        may_read = service.admits(request.scope["headers"])
        if isinstance(service, PublicationService) and is_browser and may_read:
            with suppress(Problem):
                return await service.page_not_found()
        problem = Problem(404, "not-found", "there is no such route; start at /v1/info")
        return refusal(service, problem)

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
    routes = Routes(app.router, service)
    if isinstance(service, StoreService):
        add_store_routes(routes, service)
    elif isinstance(service, PublicationService):
        add_publication_routes(Routes(app.router, service, has_cors=True), service)

    @routes.get("/healthz", dependencies=[], responses=described(JSON))
    async def health() -> Response:
        """Whether this worker can read what it serves. It never needs the token."""
        await service.source.check_health()
        return JSONResponse({"status": "ok"}, headers=NO_STORE)

    @routes.get("/metrics", responses=described("text/plain", 401))
    async def metrics() -> Response:
        """Counters over all workers. None tells of a file or a client."""
        now = service.source.summary()
        text = service.metrics.render(now.files, now.editions)
        return Response(text, headers=NO_STORE, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @routes.get("/openapi.json", responses=described(JSON, 401))
    async def description(request: Request) -> Response:
        """This description."""
        prefix = request.scope["path"].removesuffix("/openapi.json")
        return JSONResponse({**app.openapi(), "servers": [{"url": prefix or "/"}]})

    return app
