"""A store's routes: its front page, its catalogs and the query."""

from dataclasses import asdict
from time import monotonic

from fastapi import Request, Response

from wpir_protocol import Problem
from wpir_protocol._catalog import CATALOG_TYPE, is_catalog_id
from wpir_protocol._messages import JSON_QUERIES, QUERY_TYPE, Info

from ._front_page import front_page
from ._queries import StoreService
from ._responses import ANSWER_HEADERS, NO_STORE, AnswerResponse, Stream, StreamResponse
from ._route import JSON, Routes, check_if_match, described, in_path

QUERY_PATH = "/v1/query"


def add_store_routes(routes: Routes, service: StoreService) -> None:
    # The route reads its own body, since FastAPI would parse it before the limits are checked.
    forms = {"oneOf": [form.model_json_schema() for form in JSON_QUERIES]}
    body = {
        "required": True,
        "description": f"Read as JSON unless its content type is `{QUERY_TYPE}`.",
        "content": {JSON: {"schema": forms}, QUERY_TYPE: {}},
    }

    @routes.post(
        QUERY_PATH,
        responses=described(ANSWER_HEADERS["content-type"], 401, 410),
        openapi_extra={"requestBody": body},
    )
    async def query(request: Request) -> Response:
        """The bytes of a set of files, joined. The catalog's sizes tell where each one ends."""
        check_if_match(request, None)
        answer = await service.receive(request)
        if isinstance(answer, Stream):
            return AnswerResponse(service, answer, ANSWER_HEADERS)
        began, response = monotonic(), Response(answer, headers=ANSWER_HEADERS)
        service.metrics.answered(monotonic() - began)
        return response

    @routes.get("/v1/info", responses=described(JSON, 401) | {200: {"model": Info}})
    async def info() -> Response:
        """The id of the current catalog, its number of files, and the server's limits."""
        now = service.source.summary()
        body = Info(catalog=now.catalog, files=now.files, limits=asdict(service.limits))
        return Response(body.encode(), headers=NO_STORE, media_type=JSON)

    @routes.get(
        "/v1/catalogs/{id}",
        responses=described(CATALOG_TYPE, 401, 404, 410),
        openapi_extra=in_path(id="^[0-9a-f]{64}$"),
    )
    async def catalog(request: Request) -> Response:
        """A catalog. Its id is its SHA-256, so it never changes."""
        if not is_catalog_id(wanted := request.path_params["id"]):
            raise Problem(404, "not-found", "a catalog id is 64 hex digits; /v1/info gives one")
        blob = (await service.snapshot(wanted)).catalog
        headers = {
            "content-type": CATALOG_TYPE,
            "cache-control": service.immutable,
            "etag": f'"{wanted}"',
        }
        return StreamResponse(service, Stream.whole(blob, wanted), headers)

    @routes.get("/", responses=described("text/html", 401))
    async def front(request: Request) -> Response:
        """A page that says what this is, and how to read it."""
        return front_page(request, service)
