"""The outermost layer of the app: the token, problems, and queries as plain ASGI.

A FastAPI route would cost more than the whole answer to a small query.
"""

from time import monotonic

from starlette.types import ASGIApp, Receive, Scope, Send

from wpir_protocol import Problem

from ._limits import SMALL_BODY_BYTES
from ._responses import ANSWER, problem_headers, send_bytes, send_stream
from ._service import Service, Stream, UnknownCatalog

QUERY_PATH = "/v1/query"
ANSWER_HEADERS = [(b"content-type", b"application/octet-stream"), (b"cache-control", b"no-store")]


class _Disconnected(Exception):
    pass


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service
        self._buffered = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        try:
            if path != "/healthz" and not self._service.admits(scope["headers"]):
                detail = "send the server's token as the header Authorization: Bearer TOKEN"
                raise Problem(401, "unauthorized", detail)
            if path == QUERY_PATH and scope["method"] == "POST":
                await self._query(scope, receive, send)
            else:
                await self._app(scope, receive, send)
        except Problem as problem:
            self._service.metrics.refused(problem.status)
            await send_bytes(send, problem.status, problem_headers(problem), problem.encode())
        except _Disconnected:
            pass

    async def _query(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = scope.pop(ANSWER, None)
        if answer is None:
            answer = await self._answer(scope, receive)
        began = monotonic()
        if isinstance(answer, Stream):
            await send_stream(self._service, answer, ANSWER_HEADERS, scope, receive, send)
        else:
            await send_bytes(send, 200, ANSWER_HEADERS, answer)
        self._service.metrics.answered(monotonic() - began)

    async def _answer(self, scope: Scope, receive: Receive) -> bytes | Stream:
        limits, headers = self._service.limits, dict(scope["headers"])
        content_type, stated = headers.get(b"content-type", b""), headers.get(b"content-length")
        if stated is not None and int(stated) > limits.max_body_bytes:
            raise limits.passed("max_body_bytes", 413, f"the body has {int(stated)} bytes")
        buffer, held, more = bytearray(), 0, True
        try:
            while more:
                message = await receive()
                if message["type"] == "http.disconnect":
                    raise _Disconnected
                buffer += message.pop("body", b"")
                more = message.get("more_body", False)
                if len(buffer) > limits.max_body_bytes:
                    raise limits.passed("max_body_bytes", 413, "the body is too large")
                if len(buffer) > SMALL_BODY_BYTES:
                    self._buffered += len(buffer) - held
                    held = len(buffer)
                    # One body alone always fits, whatever the two limits are.
                    if self._buffered > max(limits.max_buffered_bytes, held):
                        what = "too many large queries are arriving at once"
                        raise limits.passed("max_buffered_bytes", 503, what)
            body = bytes(buffer)
            buffer.clear()
            try:
                return self._service.answer(body, content_type)
            except UnknownCatalog:
                pass
            await self._service.refresh()
            return self._service.answer(body, content_type)
        finally:
            self._buffered -= held
