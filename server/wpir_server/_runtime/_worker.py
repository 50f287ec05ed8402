"""One process that answers requests: uvicorn, with our connections and their deadlines."""

import asyncio
import gc
import logging
import multiprocessing
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any, cast

import uvicorn

from wpir_protocol._common import printable

from .._app import Metrics, StoreService, Summary, build_app, open_service
from ._connection import LimitedConnection
from ._settings import Settings
from ._shortcut import ShortcutConnection
from ._tls import Certificate, Handshake

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_log = logging.getLogger("wpir")


class Hangup:
    """Takes SIGHUP over for good, so that it never ends the process."""

    def __init__(self) -> None:
        self._is_pending = False
        signal.signal(signal.SIGHUP, self._note)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # see `Supervisor._start`

    def has_come(self) -> bool:
        """Since the last call that said so."""
        if not self._is_pending:
            return False
        self._is_pending = False
        return True

    def _note(self, number: int, frame: object) -> None:
        self._is_pending = True


def run_worker(
    settings: Settings, listener: socket.socket, metrics: Metrics, ready: Callable[[Summary], None]
) -> None:
    """Serve until SIGTERM or SIGINT, and then finish the running answers."""
    hangup = Hangup()  # before the certificate is read, so that no renewal is missed
    service = open_service(
        settings.store,
        settings.limits,
        metrics,
        settings.token,
        settings.observe,
        settings.rotate_bytes,
    )
    tls = Certificate(settings.tls_cert, settings.tls_key) if settings.tls_cert else None

    def connect(**uvicorn_arguments: Any) -> asyncio.Protocol:
        kind = ShortcutConnection if isinstance(service, StoreService) else LimitedConnection
        http = partial(kind, cast(Any, service), **uvicorn_arguments)
        return Handshake(tls.context, service, http) if tls else http()

    config = uvicorn.Config(
        build_app(service),
        http=cast(type[asyncio.Protocol], connect),
        ws="none",
        lifespan="on",
        workers=1,
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
    )

    def tick() -> None:
        if hangup.has_come():
            if tls:
                tls.reload()
            else:
                _log.info("SIGHUP: there is no TLS certificate to reload")

    server = _Server(config, settings, lambda: ready(service.source.summary()), tick)
    server.run([listener])


def start_logging() -> None:
    """To standard error, unless the program has set up logging itself."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler])
    _log.setLevel(logging.INFO)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


class _Server(uvicorn.Server):
    def __init__(
        self,
        config: uvicorn.Config,
        settings: Settings,
        ready: Callable[[], None],
        tick: Callable[[], None],
    ) -> None:
        super().__init__(config)
        self._shutdown_timeout = settings.shutdown_timeout
        self._ready, self._tick = ready, tick
        self._supervisor = multiprocessing.parent_process()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        asyncio.get_running_loop().set_exception_handler(_log_without_addresses)
        gc.freeze()  # the collector need never again walk what the imports made
        self._ready()

    async def on_tick(self, counter: int) -> bool:
        self._tick()
        now = monotonic()
        for connection in self._connections():
            connection.check_deadline(now)
        if self._supervisor and not self._supervisor.is_alive():
            self.should_exit = True
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        finishing = asyncio.ensure_future(super().shutdown(sockets))
        deadline = monotonic() + self._shutdown_timeout
        while not (await asyncio.wait([finishing], timeout=0.05))[0]:
            is_late = monotonic() > deadline or self.force_exit
            if is_late and self._connections():
                _log.warning("cut off %d unfinished answers", len(self._connections()))
            for connection in self._connections():
                if is_late:
                    connection.transport.abort()
                else:
                    connection.shutdown()  # a TLS handshake may have ended since
        await finishing

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        with super().capture_signals():
            yield
            # uvicorn would raise the signal again, and a clean stop would look like a kill.
            self._captured_signals.clear()

    def _connections(self) -> list[LimitedConnection]:
        return cast(list[LimitedConnection], list(self.server_state.connections))


def _log_without_addresses(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """The default handler prints transports and sockets, which show the peer's address."""
    error = context.get("exception")
    if not isinstance(error, OSError):
        _log.error("unexpected error in the event loop", exc_info=error)
    elif not isinstance(error, ConnectionError | TimeoutError):
        _log.error("network error: %s", error.strerror or type(error).__name__)
