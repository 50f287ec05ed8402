"""Sending problems and streams over ASGI."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import aclosing
from typing import Protocol

from starlette.types import Receive, Scope, Send

from wpir_protocol import Problem
from wpir_protocol._common import PROBLEM_TYPE
from wpir_publisher._store import MissingObjectError, StoreError

from .._blobs import FileBlob, Ranges
from ._metrics import ANSWERS_CUT, STORE_ERRORS
from ._service import Service, Stream, store_unavailable

Header = tuple[bytes, bytes]

# Keys that our own connection class adds to a scope. Other ASGI servers do without them.
WIRE, ANSWER = "wpir.wire", "wpir.answer"

_log = logging.getLogger("wpir")
# A connection's TLS buffers grow to its largest write, and never shrink.
_WRITE_BYTES = 64 << 10


class Wire(Protocol):
    """More of a connection than ASGI offers."""

    can_sendfile: bool

    def is_closed(self) -> bool: ...
    def abort(self) -> None: ...
    async def drain(self) -> None: ...
    async def sendfile(self, blob: FileBlob, ranges: Ranges) -> None: ...


def problem_headers(problem: Problem) -> list[Header]:
    headers = [(b"content-type", PROBLEM_TYPE.encode()), (b"cache-control", b"no-store")]
    if problem.status == 401:
        headers.append((b"www-authenticate", b"Bearer"))
    elif problem.status == 503:
        headers.append((b"retry-after", b"1"))
    return headers


async def send_bytes(send: Send, status: int, headers: list[Header], body: bytes) -> None:
    await send(_start(status, headers, len(body)))
    await send({"type": "http.response.body", "body": body})


async def send_stream(
    service: Service,
    stream: Stream,
    headers: list[Header],
    scope: Scope,
    receive: Receive,
    send: Send,
) -> None:
    """Raises a `Problem` if the store fails before the first byte, and cuts off after it."""
    blob, ranges, catalog = stream
    wire: Wire | None = scope.get(WIRE)
    start, started = _start(200, headers, ranges.left), False

    async def begin() -> None:
        nonlocal started
        if not started:
            started = True
            await send(start)

    try:
        if wire and wire.can_sendfile and isinstance(blob, FileBlob) and blob.is_whole():
            await begin()
            await wire.sendfile(blob, ranges)
            is_sent = not wire.is_closed()
        elif wire:
            is_sent = await _send_chunks(stream, begin, send, wire.is_closed, wire.drain)
        else:
            gone = asyncio.ensure_future(_disconnection(receive))
            try:
                is_sent = await _send_chunks(stream, begin, send, gone.done, _give_way)
            finally:
                gone.cancel()
    except StoreError as error:
        if isinstance(error, MissingObjectError) and not started:
            await service.refresh()
            await service.snapshot(catalog)  # a 410 if it has just been retired
        service.metrics.add(STORE_ERRORS)
        _log.error("%s", error)
        if not started:
            raise store_unavailable() from None
    else:
        if is_sent:
            await begin()
            await send({"type": "http.response.body", "body": b""})
            return
    service.metrics.add(ANSWERS_CUT)
    if wire:
        wire.abort()


async def _send_chunks(
    stream: Stream,
    begin: Callable[[], Awaitable[None]],
    send: Send,
    is_closed: Callable[[], bool],
    drain: Callable[[], Awaitable[None]],
) -> bool:
    """False if the reader left before the end."""
    async with aclosing(stream.blob.stream(stream.ranges)) as chunks:
        async for chunk in chunks:
            for start in range(0, len(chunk), _WRITE_BYTES):
                if is_closed():
                    return False
                await begin()
                body = bytes(chunk[start : start + _WRITE_BYTES])
                await send({"type": "http.response.body", "body": body, "more_body": True})
                # A stalled reader then holds one chunk, not two; a fast one gives others a turn.
                await drain()
    return True


async def _give_way() -> None:
    await asyncio.sleep(0)


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def _start(status: int, headers: list[Header], length: int) -> dict[str, object]:
    headers = [*headers, (b"content-length", b"%d" % length)]
    return {"type": "http.response.start", "status": status, "headers": headers}
