"""Sending problems and streams over ASGI."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import aclosing
from time import monotonic

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from wpir_protocol import Problem
from wpir_protocol._common import PROBLEM_TYPE
from wpir_publisher._store import MissingObjectError, StoreError

from .._blobs import FileBlob, Wire
from ._metrics import ANSWERS_CUT, STORE_ERRORS
from ._service import Service, Stream, UnknownCatalog, store_unavailable

NO_STORE = {"cache-control": "no-store"}
ANSWER_HEADERS = {"content-type": "application/octet-stream", **NO_STORE}
# A key that our own connection class adds to a scope. Other ASGI servers do without it.
WIRE = "wpir.wire"

_log = logging.getLogger("wpir")
_HINTS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}
# A connection's TLS buffers grow to its largest write, and never shrink.
_WRITE_BYTES = 64 << 10


def refusal(service: Service, problem: Problem, **headers: str) -> Response:
    service.metrics.refused(problem.status)
    headers |= NO_STORE | _HINTS.get(problem.status, {})
    return Response(problem.encode(), problem.status, headers, PROBLEM_TYPE)


class StreamResponse(Response):
    """It is a problem if the store fails before the first byte, and is cut off after it."""

    def __init__(self, service: Service, stream: Stream, headers: Mapping[str, str]) -> None:
        super().__init__(headers={**headers, "content-length": str(stream.ranges.left)})
        self._service, self._stream, self._has_begun = service, stream, False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service, wire = self._service, scope.get(WIRE)
        try:
            if scope["method"] == "HEAD" or await self._send_body(wire, receive, send):
                await self._begin(send)
                await send({"type": "http.response.body", "body": b""})
                if self.background:
                    await self.background()
                return
        except StoreError as error:
            if not self._has_begun:
                await refusal(service, await self._blame(error))(scope, receive, send)
                return
            self._report(error)
        service.metrics.add(ANSWERS_CUT)
        if wire:
            wire.abort()

    async def _send_body(self, wire: Wire | None, receive: Receive, send: Send) -> bool:
        """False if the reader left before the end."""
        blob, ranges, _ = self._stream
        if wire and wire.can_sendfile and isinstance(blob, FileBlob) and blob.is_whole():
            await self._begin(send)
            await wire.sendfile(blob, ranges)
            return not wire.is_closed()
        gone = asyncio.Future() if wire else asyncio.ensure_future(_disconnection(receive))
        try:
            async with aclosing(blob.stream(ranges)) as chunks:
                async for chunk in chunks:
                    for start in range(0, len(chunk), _WRITE_BYTES):
                        if wire.is_closed() if wire else gone.done():
                            return False
                        await self._begin(send)
                        body = bytes(chunk[start : start + _WRITE_BYTES])
                        await send({"type": "http.response.body", "body": body, "more_body": True})
                        # A stalled reader then holds one chunk; a fast one gives others a turn.
                        await (wire.drain() if wire else asyncio.sleep(0))
        finally:
            gone.cancel()
        return True

    async def _begin(self, send: Send) -> None:
        if not self._has_begun:
            self._has_begun = True
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})

    async def _blame(self, error: StoreError) -> Problem:
        shelf = self._service.shelf
        is_gone = isinstance(error, MissingObjectError) and await shelf.refresh()
        if is_gone and self._stream.catalog not in shelf.snapshots:
            return UnknownCatalog(self._stream.catalog)  # it has just been retired
        self._report(error)
        return store_unavailable()

    def _report(self, error: StoreError) -> None:
        self._service.metrics.add(STORE_ERRORS)
        _log.error("%s", error)


class AnswerResponse(StreamResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = monotonic()
        await super().__call__(scope, receive, send)
        self._service.metrics.answered(monotonic() - began)


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
