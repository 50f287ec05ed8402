"""Starting the server: the socket, then one worker or several."""

import errno
import resource
import socket
from collections.abc import Callable
from contextlib import suppress

from wpir_protocol import UsageError, WpirError

from .._app import Metrics, Summary
from ._settings import Settings

EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}

_BACKLOG = 2048
_TLS_RECEIVE_BYTES = 32 << 10


def listen(settings: Settings) -> socket.socket:
    """Apart from `serve`, so that a port in use is reported before a folder is packed."""
    host, port = settings.host, settings.port
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (OSError, UnicodeError):
        raise UsageError(f"the host {host!r} is unknown; give an address like 127.0.0.1") from None
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            # The kernel drops a reader that takes nothing for this long. Connections inherit it.
            milliseconds = min(max(int(settings.limits.stall_timeout * 1000), 1), 2**31 - 1)
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds)
        if settings.tls_cert:
            # A connection's TLS buffers grow to its largest read, and never shrink.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _TLS_RECEIVE_BYTES)
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise _cannot_listen(settings, error) from None
    return listener


def serve(
    settings: Settings, listener: socket.socket, ready: Callable[[str, Summary], None]
) -> None:
    """Serve until SIGTERM or SIGINT. `ready` is given the URL and what is served."""
    from ._worker import run_worker, start_logging

    host, port = listener.getsockname()[:2]
    url = _url(host, port, has_tls=bool(settings.tls_cert))
    start_logging()
    _allow_descriptors(4 * settings.limits.max_connections + 1024)
    try:
        listener.listen(_BACKLOG)
    except OSError as error:
        raise _cannot_listen(settings, error) from None
    if settings.workers == 1:
        run_worker(settings, listener, Metrics(), lambda summary: ready(url, summary))
    else:
        from ._supervisor import Supervisor

        Supervisor(settings, listener).run(lambda summary: ready(url, summary))


def _url(host: str, port: int, has_tls: bool) -> str:
    """One that a client can use, which an address that stands for all addresses is not."""
    host = EVERY_ADDRESS.get(host, host)
    return f"http{'s' * has_tls}://{f'[{host}]' if ':' in host else host}:{port}"


def _cannot_listen(settings: Settings, error: OSError) -> WpirError:
    if error.errno == errno.EADDRINUSE:
        return WpirError(
            f"port {settings.port} on {settings.host} is already in use; stop what is using it, "
            "or choose another with --port (0 picks a free one)"
        )
    return WpirError(
        f"cannot listen on {settings.host} port {settings.port}: {error.strerror}; "
        "choose another --host or --port"
    )


def _allow_descriptors(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = count if hard == resource.RLIM_INFINITY else min(count, hard)
    if soft != resource.RLIM_INFINITY and soft < allowed:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
