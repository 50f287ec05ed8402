"""uvicorn's HTTP connection, with the limits that it lacks."""

import asyncio
from time import monotonic
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import (
    STATUS_LINE,
    HttpToolsProtocol,
    RequestResponseCycle,
)

from wpir_protocol import Problem

from .._app import CONNECTIONS, MAX_HEAD_BYTES, WIRE, Service, refusal
from .._blobs import Wire

_MAX_HEADERS = 100
_MAX_PIPELINED_REQUESTS, _MAX_PIPELINED_BYTES = 32, 128 << 10
# Closing a socket with unread bytes resets it, and the client may then never see our refusal.
_LINGER_SECONDS = 2.0
_TLS_BUFFER_BYTES = 16 << 10


class LimitedConnection(HttpToolsProtocol):
    """Deadlines are plain numbers that the worker checks; a timer for each request costs more."""

    def __init__(self, service: Service, **uvicorn_arguments: Any) -> None:
        super().__init__(**uvicorn_arguments)
        self.service = service
        self.is_reading_request = False
        self.is_deaf = False
        self.waiting_since = monotonic()
        self.head_bytes = 0
        self._pipelined_bytes = 0
        self._running: RequestResponseCycle | None = None
        self._is_counted = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.client = None  # what is not kept cannot be logged
        # Without TLS any unsent byte pauses writing, so that sendfile finds the transport empty.
        transport.set_write_buffer_limits(0 if self.scheme == "http" else _TLS_BUFFER_BYTES)
        metrics, limits = self.service.metrics, self.service.limits
        # An encrypted connection is still counted once for its handshake.
        if metrics.total(CONNECTIONS) - (self.scheme == "https") >= limits.max_connections:
            self.refuse(limits.passed("max_connections", 503, "too many connections are open"))
        else:
            self._is_counted = True
            metrics.add(CONNECTIONS)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._is_counted:
            self.service.metrics.add(CONNECTIONS, -1)
        self._disconnect_running()  # uvicorn tells only the last of several pipelined requests
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self.is_deaf:
            return
        self.head_bytes += len(data)  # until a body byte or the request's end sets it to 0
        while data and not self.is_deaf:
            try:
                self.parser.feed_data(data)
                break
            except httptools.HttpParserUpgrade as upgrade:
                data = self._without_upgrade() + data[upgrade.args[0] :]
            except httptools.HttpParserError:
                self.refuse(_not_http())
        if self.head_bytes > MAX_HEAD_BYTES:
            self.refuse(_head_too_large())
        elif self.pipeline:
            self._pipelined_bytes += len(data)
            if self._pipelined_bytes > _MAX_PIPELINED_BYTES:
                self._stop_listening()

    def on_message_begin(self) -> None:
        self.is_reading_request = True
        self.waiting_since = monotonic()
        self.url, self.headers = b"", []

    def on_header(self, name: bytes, value: bytes) -> None:
        if len(self.headers) < _MAX_HEADERS:
            self.headers.append((name.lower(), value))
        else:
            self.refuse(_head_too_large())

    def on_headers_complete(self) -> None:
        limits = self.service.limits
        length = int(dict(self.headers).get(b"content-length", 0))
        head = len(self.url) + sum([len(name) + len(value) for name, value in self.headers])
        if head > MAX_HEAD_BYTES:
            self.refuse(_head_too_large())
        elif length > limits.max_body_bytes:
            self.refuse(limits.passed("max_body_bytes", 413, f"the body has {length} bytes"))
        elif len(self.pipeline) >= _MAX_PIPELINED_REQUESTS:
            self._stop_listening()
        if not (self.is_deaf or self.parser.should_upgrade()):
            # uvicorn hears of a request only now, so one that takes the shortcut costs no scope.
            url, fields = self.url, self.headers
            super().on_message_begin()
            super().on_url(url)
            for field in fields:
                super().on_header(*field)
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self.head_bytes = 0
        if not self.is_deaf:
            super().on_body(body)

    def on_message_complete(self) -> None:
        self.head_bytes = 0
        if not (self.is_deaf or self.parser.should_upgrade()):
            self.is_reading_request = False
            super().on_message_complete()

    def on_response_complete(self) -> None:
        self._running = None
        self.waiting_since = monotonic()
        if not self.pipeline:
            self._pipelined_bytes = 0
        super().on_response_complete()
        self._unset_keepalive_if_required()  # `check_deadline` closes idle connections

    def _start_asgi_task(self, cycle: RequestResponseCycle, app: Any) -> None:
        self._running = cycle
        cycle.scope[WIRE] = Wire(cycle)  # type: ignore[literal-required]
        super()._start_asgi_task(cycle, app)

    def _without_upgrade(self) -> bytes:
        """The request's head, to be parsed again.

        Java's client and `curl --http2` offer HTTP/2, and the parser then skips the body.
        """
        fields = [b"%b: %b\r\n" % field for field in self.headers if field[0] != b"upgrade"]
        if len(fields) == len(self.headers):
            self.refuse(_not_http())  # CONNECT
        method, self.parser = self.parser.get_method(), httptools.HttpRequestParser(self)
        return b"%b %b HTTP/1.1\r\n%b\r\n" % (method, self.url, b"".join(fields))

    def check_deadline(self, now: float) -> None:
        if self._is_answering() or self.transport.is_closing():
            return
        if self.transport.get_write_buffer_size():
            self.waiting_since = now  # the end of an answer is still on its way
        waited, limits = now - self.waiting_since, self.service.limits
        if self.is_deaf:
            if waited > _LINGER_SECONDS:
                self.transport.close()
        elif self.is_reading_request:
            if waited > limits.request_timeout:
                self.refuse(limits.passed("request_timeout", 408, "the request came too slowly"))
        elif waited > (self.timeout_keep_alive if self.headers else limits.request_timeout):
            self.transport.close()

    def shutdown(self) -> None:
        """Answers finish, but a request that has not all arrived holds up nobody."""
        if self._is_answering():
            self._stop_listening()
        else:
            self.transport.close()

    def refuse(self, problem: Problem) -> None:
        """Answer the request that is arriving with this problem, and read no other."""
        if self.is_deaf or self.transport.is_closing():
            return
        if self._is_answering():
            self._stop_listening()
            return
        self.is_deaf, self.waiting_since = True, monotonic()
        self._disconnect_running()
        self.flow.resume_reading()
        cycle = self.cycle if self.is_reading_request else None
        if cycle and cycle.scope["headers"] is self.headers and cycle.response_complete:
            return  # it has had its response
        response = refusal(self.service, problem, connection="close")
        fields = [
            b"%b: %b\r\n" % f for f in self.server_state.default_headers + response.raw_headers
        ]
        self.transport.writelines([STATUS_LINE[problem.status], *fields, b"\r\n", response.body])
        if self.transport.can_write_eof():
            self.transport.write_eof()

    def _is_answering(self) -> bool:
        running = self._running
        return running is not None and (running.response_started or not running.more_body)

    def _stop_listening(self) -> None:
        """Close after the running answer. HTTP has a client send its later requests again."""
        self.is_deaf = True
        self.pipeline.clear()
        if self._running:
            self._running.keep_alive = False

    def _disconnect_running(self) -> None:
        if self._running:
            self._running.disconnected = True
            self._running.waiting_for_100_continue = False
            self._running.message_event.set()
            self._running = None


def _not_http() -> Problem:
    return Problem(400, "bad-request", "this is not a valid HTTP/1.1 request")


def _head_too_large() -> Problem:
    detail = f"a request may have {_MAX_HEADERS} headers, of {MAX_HEAD_BYTES} bytes in all"
    return Problem(431, "limit", detail, limit="max_head_bytes")
