"""The only module that knows httpx.

It uses httpx's transports and not its clients, so there is no cookie jar, redirect, default
header or decompression to switch off.
"""

import asyncio
import os
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.request import getproxies, proxy_bypass

import httpx

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath, printable
from wpir_protocol._messages import QUERY_TYPE

from .._errors import NetworkError
from ._steps import Interrupted, Send

_READ_BYTES = 1 << 18
# Idle connections expire before uvicorn's five seconds, so that a request seldom meets a close.
_POOL = httpx.Limits(max_connections=100, max_keepalive_connections=20, keepalive_expiry=4)


def canonical_address(url: str) -> str:
    """One spelling for each server, since the ledger knows servers by address."""
    try:
        parsed = httpx.URL(url.strip())
    except (httpx.InvalidURL, ValueError) as error:
        raise UsageError(f"the server's address is not a URL: {error}") from None
    if parsed.userinfo or parsed.query or parsed.fragment:
        raise UsageError("the server's address must have no user name, password, ? or #")
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
        raise UsageError(f"{url!r} is not a server's address; write it like http://127.0.0.1:8000")
    port = None if parsed.port == {"http": 80, "https": 443}[parsed.scheme] else parsed.port
    return str(parsed.copy_with(port=port)).rstrip("/?#")


class Endpoint:
    """What every request to one server has in common."""

    def __init__(self, url: str, token: str | None, ca: StrPath | None, timeout: float) -> None:
        self.address = canonical_address(url)
        self._query_url = base = httpx.URL(self.address + "/v1/query")
        self._headers = [(b"user-agent", b"wpir/1"), (b"accept-encoding", b"identity")]
        if token is not None:
            if not (token and token.isascii() and token.isprintable() and token == token.strip()):
                raise UsageError("the bearer token must be one line of printable ASCII")
            self._headers.append((b"authorization", b"Bearer " + token.encode()))
        self._timeouts = httpx.Timeout(timeout).as_dict()
        self._proxy = _proxy_for(base)
        self.transport_options: dict[str, Any] = {
            "verify": _tls_context(base, ca),
            "proxy": self._proxy,
            "limits": _POOL,
        }

    def request(self, send: Send, **extensions: object) -> httpx.Request:
        extensions["timeout"] = self._timeouts
        if send.body is None:
            url = self.address + send.path
            return httpx.Request("GET", url, headers=self._headers, extensions=extensions)
        headers = [*self._headers, (b"content-type", QUERY_TYPE.encode())]
        return httpx.Request(
            "POST", self._query_url, headers=headers, content=send.body, extensions=extensions
        )

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        via = " (through the proxy that the environment names)" if self._proxy else ""
        try:
            yield
        except (httpx.TimeoutException, TimeoutError):
            raise Interrupted(f"it took too long{via}") from None
        except (httpx.TransportError, OSError) as error:
            cause = printable(str(error)[:200]) or "the connection was lost"
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                raise NetworkError(
                    f"the certificate of {self.address} is not trusted: {cause}. If a private CA "
                    "signed it, name the CA's file with --ca (ca=)"
                ) from None
            raise Interrupted(cause + via) from None
        except Exception as error:
            # httpx lets the SOCKS library's errors through as they are.
            if type(error).__module__.startswith("socksio"):
                raise Interrupted(f"the reply was not SOCKS{via}") from None
            raise


class Transport:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._current = threading.local()
        # By process: a forked child that shared its parent's sockets would read its answers.
        self._pools = {os.getpid(): httpx.HTTPTransport(**endpoint.transport_options)}

    def send(self, send: Send) -> None:
        if (pid := os.getpid()) not in self._pools:
            self._pools[pid] = httpx.HTTPTransport(**self._endpoint.transport_options)
        self._current.receiver = receiver = send.receiver
        try:
            with self._endpoint.translating_errors():
                request = self._endpoint.request(send, trace=self._trace)
                response = self._pools[pid].handle_request(request)
                try:
                    receiver.start(response.status_code, response.headers)
                    for chunk in response.iter_raw():
                        receiver.feed(chunk)
                finally:
                    response.close()
        finally:
            self._current.receiver = None

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.close()

    def _trace(self, event: str, details: dict[str, Any]) -> None:
        """Put the deadline on every read of a new connection.

        httpx's own timeout is for silence only, so dripped headers would never trip it.
        """
        if not event.endswith(("connect_tcp.complete", "start_tls.complete")):
            return
        stream = details["return_value"]
        read = stream.read

        def read_by_deadline(max_bytes: int, timeout: float | None = None) -> bytes:
            left = self._current.receiver.seconds_left()
            if left <= 0:
                raise TimeoutError
            # The HTTP parser takes any amount, and larger reads mean fewer trips through it.
            size = _READ_BYTES if max_bytes >= 1 << 16 else max_bytes
            data: bytes = read(size, min(left, timeout or left))
            return data

        stream.read = read_by_deadline


class AsyncTransport:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._pool = httpx.AsyncHTTPTransport(**endpoint.transport_options)

    async def send(self, send: Send) -> None:
        receiver, now = send.receiver, asyncio.get_running_loop().time
        with self._endpoint.translating_errors():
            async with asyncio.timeout(receiver.seconds_left()) as deadline:
                response = await self._pool.handle_async_request(self._endpoint.request(send))
                try:
                    receiver.start(response.status_code, response.headers)
                    async for chunk in response.aiter_raw():
                        receiver.feed(chunk)
                        deadline.reschedule(now() + receiver.seconds_left())
                finally:
                    await response.aclose()

    async def close(self) -> None:
        await self._pool.aclose()


def _proxy_for(url: httpx.URL) -> httpx.Proxy | None:
    proxies = getproxies()
    chosen = proxies.get(url.scheme) or proxies.get("all")
    if not chosen or proxy_bypass(url.host) or proxy_bypass(url.netloc.decode()):
        return None
    try:
        return httpx.Proxy(chosen if "://" in chosen else f"http://{chosen}")
    except (httpx.InvalidURL, ValueError):
        # The proxy's URL may hold a password, so it stays out of the message.
        raise UsageError(
            "the proxy in the environment is not an http, https, socks5 or socks5h URL; "
            "nothing is sent without it"
        ) from None


def _tls_context(url: httpx.URL, ca: StrPath | None) -> ssl.SSLContext:
    if ca is not None:
        try:
            return ssl.create_default_context(cafile=ca)
        except OSError as error:
            raise UsageError(f"cannot read CA certificates from {ca}: {error}") from error
    if url.scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused, so spare loading the roots
    return httpx.create_ssl_context()
