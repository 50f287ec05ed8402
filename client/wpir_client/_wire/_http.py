"""The only module that knows httpx.

It uses httpx's transports and not its clients, so there is no cookie jar, redirect, default
header or decompression to switch off.
"""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath
from wpir_protocol._messages import QUERY_TYPE

from ._proxy import proxy_for
from ._route import Route, Stage
from ._steps import Receiver, Send
from ._tls import proxy_context, server_context

_READ_BYTES = 1 << 18
# An idle connection expires before uvicorn's five seconds, so that a request seldom meets a close.
_ONE_CONNECTION = httpx.Limits(max_connections=1, keepalive_expiry=4)


def canonical_address(url: str) -> str:
    """One spelling for each server, since the ledger knows servers by address."""
    try:
        parsed = httpx.URL(url.strip())
    except (httpx.InvalidURL, ValueError) as error:
        raise UsageError(f"the server's address is not a URL: {error}") from None
    if parsed.userinfo or parsed.query or parsed.fragment:
        raise UsageError(
            "the server's address must have no user name, password, ? or #; in a link from the "
            "browser reader, what follows the # is the file's name"
        )
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
        raise UsageError(f"{url!r} is not a server's address; write it like http://127.0.0.1:8000")
    port = None if parsed.port == {"http": 80, "https": 443}[parsed.scheme] else parsed.port
    return str(parsed.copy_with(port=port)).rstrip("/?#")


class Endpoint:
    """What every request to one server has in common."""

    def __init__(self, url: str, token: str | None, ca: StrPath | None, timeout: float) -> None:
        self.address = canonical_address(url)
        self._query_url = base = httpx.URL(self.address + "/v1/query")
        self.host = base.raw_host
        self._headers = [("user-agent", "wpir/1"), ("accept-encoding", "identity")]
        if token is not None:
            if not (token and token.isascii() and token.isprintable() and token == token.strip()):
                raise UsageError("the bearer token must be one line of printable ASCII")
            self._headers.append(("authorization", f"Bearer {token}"))
        self._timeouts = httpx.Timeout(timeout).as_dict()
        proxy = proxy_for(base.scheme, base.host, self.host.decode())
        self.route = Route(self.address, proxy, ca)
        # Plain HTTP never uses its context, so it is spared loading the roots.
        plain = base.scheme == "http" and not ca
        self.transport_options: dict[str, Any] = {
            "verify": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if plain else server_context(ca),
            "limits": _ONE_CONNECTION,
        }
        if proxy:
            context = proxy_context(ca) if proxy.url.startswith("https:") else None
            try:
                via = httpx.Proxy(proxy.url, auth=proxy.credentials, ssl_context=context)
            except httpx.InvalidURL:
                raise UsageError(f"{proxy} has no valid host; nothing is sent without it") from None
            self.transport_options["proxy"] = via

    def request(self, send: Send, trace: object) -> httpx.Request:
        extensions = {"timeout": self._timeouts, "trace": trace}
        headers = [*self._headers, *send.headers]
        if send.body is None:
            url = self.address + send.path
            return httpx.Request("GET", url, headers=headers, extensions=extensions)
        headers.append(("content-type", QUERY_TYPE))
        return httpx.Request(
            "POST", self._query_url, headers=headers, content=send.body, extensions=extensions
        )


class _Watched:
    """Follows httpcore's trace, to know which party to blame and which socket to close."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint, self._route = endpoint, endpoint.route
        self._stage: Stage = "server"
        self._stream: Any = None

    def _follow(self, event: str, details: dict[str, Any]) -> None:
        if self._route.proxy is None:
            return
        if event.endswith("connect_tcp.started"):
            self._stage = "proxy"
        elif event == "socks.setup_socks5_connection.started":
            self._stage = "tunnel"
        elif event in ("socks.setup_socks5_connection.complete", "proxy.start_tls.started"):
            self._stage = "server"
        elif event == "http11.send_request_headers.started":
            request = details["request"]
            self._stage = "tunnel" if request.method == b"CONNECT" else "server"
            if b":" in (host := self._endpoint.host):
                _bracket(request, host)

    def _start(self, receiver: Receiver, response: httpx.Response) -> None:
        if response.status_code == 407 and self._route.relay:
            raise self._route.refusal("407")
        receiver.start(response.status_code, response.headers)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except httpx.ProxyError as error:
            raise self._route.refusal(str(error)) from None
        except Exception as error:
            # httpx lets the errors of the SOCKS library and of the idna codec through as they are.
            ours = isinstance(error, httpx.TransportError | OSError | UnicodeError)
            if not ours and not type(error).__module__.startswith("socksio"):
                raise
            late = isinstance(error, httpx.TimeoutException | TimeoutError)
            raise self._route.failure(error, self._stage, late) from None


class Connection(_Watched):
    """Carries one request at a time. After a failure it is only fit to be closed."""

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        self._transport = httpx.HTTPTransport(**endpoint.transport_options)

    def send(self, send: Send) -> None:
        self._receiver = receiver = send.receiver
        try:
            with self._translating_errors():
                response = self._transport.handle_request(self._endpoint.request(send, self._trace))
                try:
                    self._start(receiver, response)
                    for chunk in response.iter_raw():
                        receiver.feed(chunk)
                finally:
                    response.close()
        finally:
            del self._receiver

    def close(self) -> None:
        self._transport.close()
        if self._stream:
            self._stream.close()

    def _trace(self, event: str, details: dict[str, Any]) -> None:
        """Put the deadline on every read of a new socket.

        httpx's own timeout is for silence only, so dripped headers would never trip it.
        """
        self._follow(event, details)
        if not event.endswith(("connect_tcp.complete", "start_tls.complete")):
            return
        self._stream = details["return_value"]
        read = self._stream.read

        def read_by_deadline(max_bytes: int, timeout: float | None = None) -> bytes:
            left = self._receiver.seconds_left()
            if left <= 0:
                raise TimeoutError
            # The HTTP parser takes any amount, and larger reads mean fewer trips through it.
            size = _READ_BYTES if max_bytes >= 1 << 16 else max_bytes
            data: bytes = read(size, min(left, timeout or left))
            return data

        self._stream.read = read_by_deadline


class AsyncConnection(_Watched):
    """Like `Connection`, and bound to the event loop that first uses it."""

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        self._transport = httpx.AsyncHTTPTransport(**endpoint.transport_options)

    async def send(self, send: Send) -> None:
        """In a task of its own, which only anyio cancels.

        httpcore is built on anyio. asyncio's own cancellation passes through its shields, and is
        lost if it meets the one that anyio uses while it connects.
        """
        import anyio

        receiver = send.receiver
        outcome: Exception | None = TimeoutError()

        def postpone() -> None:
            group.cancel_scope.deadline = anyio.current_time() + receiver.seconds_left()

        async def exchange() -> None:
            nonlocal outcome
            try:
                request = self._endpoint.request(send, self._trace)
                response = await self._transport.handle_async_request(request)
                try:
                    self._start(receiver, response)
                    async for chunk in response.aiter_raw():
                        receiver.feed(chunk)
                        postpone()
                finally:
                    await response.aclose()
                outcome = None
            except Exception as error:
                outcome = error

        async with anyio.create_task_group() as group:
            postpone()
            group.start_soon(exchange)
        if outcome:
            with self._translating_errors():
                raise outcome

    async def close(self) -> None:
        if self._stream:
            await self._stream.aclose()

    async def _trace(self, event: str, details: dict[str, Any]) -> None:
        self._follow(event, details)
        if event.endswith("connect_tcp.complete"):
            self._stream = details["return_value"]


def _bracket(request: Any, host: bytes) -> None:
    """httpcore names an IPv6 server to an HTTP proxy without the brackets."""
    request.url.target = request.url.target.replace(host, b"[%b]" % host, 1)
    if request.method == b"CONNECT":
        request.headers = [
            (name, request.url.target if name == b"Host" else value)
            for name, value in request.headers
        ]
