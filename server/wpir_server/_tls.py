"""TLS, started after a connection is accepted, so that a slow handshake meets the limits too."""

import asyncio
import ssl
from collections.abc import Callable
from typing import cast

from wpir_protocol import UsageError

from ._metrics import CONNECTIONS
from ._service import Service
from ._store import StrPath

# A few connections past the limit may still shake hands, to be told why they are refused.
_SPARE_HANDSHAKES = 64
_CLOSE_SECONDS = 30.0


def load_context(certificate: StrPath, key: StrPath | None) -> ssl.SSLContext:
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
    """Holds a connection until it is encrypted, and then hands it to the HTTP protocol."""

    def __init__(
        self, context: ssl.SSLContext, service: Service, http: Callable[[], asyncio.Protocol]
    ) -> None:
        self._context, self._service, self._http = context, service, http
        self._early = bytearray()
        self._is_lost = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        plain = cast(asyncio.Transport, transport)
        most = self._service.limits.max_connections + _SPARE_HANDSHAKES
        if self._service.metrics.total(CONNECTIONS) >= most:
            self._service.metrics.refused(503)
            plain.abort()
            return
        self._service.metrics.add(CONNECTIONS)
        plain.pause_reading()
        self._task = asyncio.ensure_future(self._shake_hands(plain))

    def data_received(self, data: bytes) -> None:
        self._early += data

    def connection_lost(self, exc: Exception | None) -> None:
        self._is_lost = True

    async def _shake_hands(self, plain: asyncio.Transport) -> None:
        try:
            secure = await asyncio.get_running_loop().start_tls(
                plain,
                self,
                self._context,
                server_side=True,
                ssl_handshake_timeout=self._service.limits.request_timeout,
                ssl_shutdown_timeout=_CLOSE_SECONDS,
            )
        except (OSError, RuntimeError):
            secure = None
        finally:
            self._service.metrics.add(CONNECTIONS, -1)
        if secure is None or self._is_lost or secure.is_closing():
            plain.abort()
            return
        http = self._http()
        secure.set_protocol(http)
        http.connection_made(secure)
        if self._early:
            http.data_received(bytes(self._early))
        self._early.clear()
