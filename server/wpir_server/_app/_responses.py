"""Sending problems and streams over ASGI."""

import asyncio
from collections.abc import Mapping
from contextlib import aclosing
from time import monotonic
from typing import NamedTuple

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from wpir_protocol import Problem
from wpir_protocol._common import PROBLEM_TYPE
from wpir_publisher._store import MissingObjectError, StoreError

from .._blobs import Blob, FileBlob, Ranges, Wire, read_end
from ._follower import store_unavailable
from ._metrics import ANSWERS_CUT
from ._service import Service

NO_STORE = {"cache-control": "no-store"}
ANSWER_HEADERS = {"content-type": "application/octet-stream", **NO_STORE}
# A key that our own connection class adds to a scope. Other ASGI servers do without it.
WIRE = "wpir.wire"

_HINTS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}
# A connection's TLS buffers grow to its largest write, and never shrink.
_WRITE_BYTES = 64 << 10


class Stream(NamedTuple):
    """What is too large, or too slow to read, to be built at once."""

    blob: Blob
    ranges: Ranges
    # A catalog's id or an object's hash, to ask whether an update has taken it away.
    name: str

    @classmethod
    def whole(cls, blob: Blob, name: str) -> "Stream":
        return cls(blob, Ranges([(0, blob.size)], blob.size), name)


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
            service.source.report(error)
        service.metrics.add(ANSWERS_CUT)
        if wire:
            wire.abort()

    async def _send_body(self, wire: Wire | None, receive: Receive, send: Send) -> bool:
        """False if the reader left before the end."""
        blob, ranges, _ = self._stream
        length, is_local = ranges.left, isinstance(blob, FileBlob)
        if isinstance(blob, FileBlob) and not blob.is_whole():
            await read_end(blob)
        elif isinstance(blob, FileBlob) and wire and wire.can_sendfile:
            await self._begin(send)
            await wire.sendfile(blob, ranges)
            return not wire.is_closed()
        gone = asyncio.Future() if wire else asyncio.ensure_future(_disconnection(receive))
        try:
            async with aclosing(blob.stream(ranges)) as chunks:
                async for chunk in chunks:
                    if not (is_local or self._has_begun) and len(chunk) < length:
                        await read_end(blob)  # while a refusal is still possible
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
            await send(
                {
                    "type": "http.response.start",
                    "status": self.status_code,
                    "headers": self.raw_headers,
                }
            )

    async def _blame(self, error: StoreError) -> Problem:
        source = self._service.source
        is_missing = isinstance(error, MissingObjectError) and await source.refresh()
        if is_missing and (gone := source.retired(self._stream.name)):
            return gone
        source.report(error)
        return store_unavailable()


class AnswerResponse(StreamResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = monotonic()
        await super().__call__(scope, receive, send)
        self._service.metrics.answered(monotonic() - began)


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
