"""TLS, started after a connection is accepted, so that a slow handshake meets the limits too."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from typing import ClassVar, cast

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._app import CONNECTIONS, Service

_log = logging.getLogger("wpir")
# A few connections past the limit may still shake hands, to be told why they are refused.
_SPARE_HANDSHAKES = 64
_CLOSE_SECONDS = 30.0


class Certificate:
    """Open connections keep the context with which they began."""

    def __init__(self, chain: StrPath, key: StrPath | None) -> None:
        self._files = chain, key
        self.context = _load_context(chain, key)

    def reload(self) -> None:
        try:
            self.context = _load_context(*self._files)
        except UsageError as error:
            _log.error("%s (keeping the old certificate)", error)
        else:
            _log.info("reloaded the TLS certificate %s", self._files[0])


def _load_context(certificate: StrPath, key: StrPath | None) -> ssl.SSLContext:
    def no_password() -> str:
        raise UsageError("the TLS key is encrypted; give an unencrypted copy to --tls-key")

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    # A resumed session would tell the server that two connections are one client's.
    context.options |= ssl.OP_NO_TICKET
    context.num_tickets = 0
    try:
        context.load_cert_chain(certificate, key, no_password)
    except OSError as error:
        cause = (
            "they are not a matching pair" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise UsageError(
            f"cannot use the TLS certificate {certificate} and key {key or certificate}: {cause}; "
            "give PEM files to --tls-cert and --tls-key"
        ) from None
    return context


class Handshake(asyncio.Protocol):
    """Counts a connection until it is encrypted, when the HTTP protocol takes it over."""

    _running: ClassVar[set[asyncio.Task[None]]] = set()

    def __init__(
        self, context: ssl.SSLContext, service: Service, http: Callable[[], asyncio.Protocol]
    ) -> None:
        self._context, self._service, self._http = context, service, http

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        metrics, limits = self._service.metrics, self._service.limits
        try:
            if metrics.total(CONNECTIONS) >= limits.max_connections + _SPARE_HANDSHAKES:
                metrics.refused(503)
                return
            # Not `start_tls`: the plain transport could read the client's hello before it runs.
            connection = transport.get_extra_info("socket").dup()
        finally:
            cast(asyncio.Transport, transport).abort()
        metrics.add(CONNECTIONS)
        task = asyncio.ensure_future(self._shake_hands(connection))
        self._running.add(task)
        task.add_done_callback(self._running.discard)

    async def _shake_hands(self, connection: socket.socket) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                self._http,
                connection,
                ssl=self._context,
                ssl_handshake_timeout=self._service.limits.request_timeout,
                ssl_shutdown_timeout=_CLOSE_SECONDS,
            )
        except OSError:
            connection.close()
        finally:
            self._service.metrics.add(CONNECTIONS, -1)
