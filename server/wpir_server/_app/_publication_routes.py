"""A publication's routes. They serve what its root vouches for, and no other file."""

from pathlib import PurePosixPath

from fastapi import Request, Response

from wpir_protocol._publication import OBJECTS, ROOT, hash_of_path, object_path
from wpir_publisher._store import MissingObjectError, StoreError

from ._editions import Editions, not_here
from ._follower import store_unavailable
from ._responses import NO_STORE, AnswerResponse, Stream, StreamResponse
from ._route import Routes, check_if_match, described, in_path
from ._service import Service

_BINARY, _TEXT = "application/octet-stream", "text/plain; charset=utf-8"
_TYPES = {".html": "text/html; charset=utf-8", ".json": "application/json", ".xml": "text/xml"}
_CAREFUL = {"x-content-type-options": "nosniff", "referrer-policy": "no-referrer"}
# Each has a route, since one for every path would hide the routes of an app that includes ours.
_NAMES = ("index.html", "404.html", "robots.txt", "CNAME", "_headers", ".nojekyll")


class PublicationService(Service):
    source: Editions

    async def object(self, request: Request, hash_: str) -> Response:
        editions = self.source
        # Another worker or replica may have handed out a root that we have not seen yet.
        if not self._offers(hash_):
            is_readable = await editions.refresh()
            if not self._offers(hash_):
                raise not_here() if is_readable else store_unavailable()
        stream = await self._open(object_path(hash_), hash_)
        headers = _headers(_BINARY, self.immutable, hash_)
        check_if_match(request, headers["etag"])
        for edition in editions.state if request.method == "GET" else ():
            if query := edition.query(hash_):
                if len(query) > self.limits.max_files:
                    raise self.limits.passed("max_files", 413, f"the band holds {len(query)} files")
                self.accept(edition.id, edition.files, query, stream.blob.size)
                return AnswerResponse(self, stream, headers)
        return StreamResponse(self, stream, headers)

    async def plain_file(self, name: str) -> Response:
        if (hash_ := self.source.current.plain.get(name)) is None:
            raise not_here()
        headers = _headers(_TYPES.get(PurePosixPath(name).suffix, _TEXT), self.changing, hash_)
        return StreamResponse(self, await self._open(name, hash_), headers)

    async def page_not_found(self) -> Response:
        """404.html, which forwards an old address into the reader."""
        page = await self.plain_file("404.html")
        del page.headers["etag"]
        page.headers.update(NO_STORE)
        page.status_code = 404
        self.metrics.refused(404)
        return page

    @property
    def changing(self) -> str:
        return "private, no-cache" if self.needs_token else "no-cache"

    def _offers(self, hash_: str) -> bool:
        return self.source.current.reaches(hash_) or hash_ in self.source.current.retired

    async def _open(self, path: str, hash_: str) -> Stream:
        try:
            return Stream.whole(await self.source.open(path, hash_), hash_)
        except StoreError as error:
            is_missing = isinstance(error, MissingObjectError)
            if not (is_missing and await self.source.refresh() and self.source.retired(hash_)):
                self.source.report(error)
            raise not_here() if is_missing else store_unavailable() from None


def add_publication_routes(routes: Routes, service: PublicationService) -> None:
    @routes.get(
        f"/{OBJECTS}/{{start}}/{{name}}",
        responses=described(_BINARY, 401, 404),
        openapi_extra=in_path(start="^[0-9a-f]{2}$", name=r"^[0-9a-f]{64}\.bin$"),
    )
    async def stored_object(request: Request) -> Response:
        """A bundle, an index or a shard. It is named by its SHA-256, so it never changes."""
        path = "{}/{start}/{name}".format(OBJECTS, **request.path_params)
        if (hash_ := hash_of_path(path)) is None:
            raise not_here()
        return await service.object(request, hash_)

    @routes.get(f"/{ROOT}", responses=described("text/plain", 401))
    async def root() -> Response:
        """The publication's root, from which all else is reached."""
        # A reader refuses a root that is older than one which another worker gave it.
        await service.source.refresh_if_quick()
        edition = service.source.current
        return Response(edition.encoded, headers=_headers(_TEXT, service.changing, edition.tag))

    @routes.get("/", responses=described("text/html", 401, 404))
    async def reader() -> Response:
        """The browser reader."""
        return await service.plain_file("index.html")

    @routes.get("/.well-known/{name:path}", include_in_schema=False)
    async def well_known(request: Request) -> Response:
        return await service.plain_file(f".well-known/{request.path_params['name']}")

    async def named_file(request: Request) -> Response:
        return await service.plain_file(request.scope["path"].rpartition("/")[2])

    for name in _NAMES:
        routes.get(f"/{name}", include_in_schema=False)(named_file)


def _headers(content_type: str, caching: str, tag: str) -> dict[str, str]:
    return {"content-type": content_type, "cache-control": caching, "etag": f'"{tag}"', **_CAREFUL}
