"""The one fast path: answering an ordinary query from the parser's callback, without FastAPI.

A task, a scope and two writes cost as much as a small answer. So a query is held back from ASGI
until its body is here, and goes to the same `answer` as any other. All that is unusual,
every refusal included, takes the route.
"""

from time import monotonic
from typing import Any

from .._app import ANSWER_HEADERS, MAX_HEAD_BYTES, QUERY_PATH, AnswerResponse, StoreService, Stream
from ._connection import LimitedConnection

_URL = QUERY_PATH.encode()
_MAX_BODY_BYTES = 4096
_FIELDS = "".join(f"{name}: {value}\r\n" for name, value in ANSWER_HEADERS.items()).encode()
_HEAD = b"HTTP/1.1 200 OK\r\n%b: %b\r\n" + _FIELDS + b"content-length: %d\r\n\r\n"


class ShortcutConnection(LimitedConnection):
    service: StoreService

    def __init__(self, service: StoreService, **uvicorn_arguments: Any) -> None:
        super().__init__(service, **uvicorn_arguments)
        self._max_body_bytes = min(_MAX_BODY_BYTES, service.limits.max_body_bytes)
        self._held_body: bytes | None = None
        self._content_type = b""

    def on_headers_complete(self) -> None:
        parser, fields = self.parser, dict(self.headers)
        if (
            self.url == _URL
            and 0 < int(fields.get(b"content-length", 0)) <= self._max_body_bytes
            and self.head_bytes <= MAX_HEAD_BYTES
            and parser.get_method() == b"POST"
            and parser.get_http_version() == "1.1"
            and parser.should_keep_alive()
            and not (b"expect" in fields or b"if-match" in fields or parser.should_upgrade())
            and self.service.admits(self.headers)
        ):
            self._held_body, self._content_type = b"", fields.get(b"content-type", b"")
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if self._held_body is None:
            super().on_body(body)
        else:
            self._held_body += body

    def on_message_complete(self) -> None:
        body, self._held_body = self._held_body, None
        if body is not None:
            began, date = monotonic(), self.server_state.default_headers
            answer = self._try_answering(body) if date else None
            if isinstance(answer, bytes):
                self.transport.writelines((_HEAD % (*date[0], len(answer)), answer))
                self.head_bytes, self.is_reading_request = 0, False
                self.waiting_since = now = monotonic()
                self.service.metrics.answered(now - began)
                return
            app = self.app
            if answer is not None:
                self.app = AnswerResponse(self.service, answer, ANSWER_HEADERS)
            super().on_headers_complete()  # starts `self.app` on this request
            self.app = app
            super().on_body(body)
        super().on_message_complete()

    def _try_answering(self, body: bytes) -> bytes | Stream | None:
        if self.is_deaf or self._running or self.flow.write_paused or self.transport.is_closing():
            return None
        try:
            return self.service.answer(body, self._content_type)
        except Exception:  # the route meets it again, and reports it
            return None
