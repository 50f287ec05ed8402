"""`wpir serve`."""

import signal
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from wpir_protocol import UsageError

from .._options import TokenFile, read_token
from .._terminal import human_bytes, progress_bar, say
from ._pack import note_left_out

# Signals that end no process, that cannot be caught, or after which the code cannot go on.
_LEFT_ALONE = (
    *("CHLD", "CONT", "INFO", "TSTP", "TTIN", "TTOU", "URG", "WINCH"),
    *("KILL", "STOP"),
    *("BUS", "FPE", "ILL", "SEGV"),
)


def _option(name: str, metavar: str, meaning: str) -> Any:
    variable = "WPIR_" + name.upper().replace("-", "_")
    return Option(f"--{name}", metavar=metavar, envvar=variable, help=meaning)


def serve(
    context: Context,
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A store or a publication (a path or s3://bucket/prefix), or a folder to pack.",
        ),
    ],
    host: Annotated[str, Option(metavar="ADDRESS", help="Listen here.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", help="0 picks a free port.")] = 8000,
    observe: Annotated[
        Path | None, _option("observe", "DIR", "Log each query here, with no client address.")
    ] = None,
    workers: Annotated[int, _option("workers", "N", "Processes that answer.")] = 1,
    hidden: Annotated[bool, Option("--hidden", help="Serve a folder's hidden files too.")] = False,
    tls_cert: Annotated[
        Path | None,
        _option("tls-cert", "FILE", "Serve HTTPS with this PEM chain; SIGHUP reloads it."),
    ] = None,
    tls_key: Annotated[Path | None, _option("tls-key", "FILE", "The certificate's key.")] = None,
    token_file: TokenFile = None,
    max_body_bytes: Annotated[
        int | None, _option("max-body-bytes", "N", "Largest query, in bytes (8 MiB).")
    ] = None,
    max_files: Annotated[
        int | None, _option("max-files", "N", "Most files in one answer (1,048,576).")
    ] = None,
    max_answer_bytes: Annotated[
        int | None, _option("max-answer-bytes", "N", "Most bytes in one answer (1 TiB).")
    ] = None,
    request_timeout: Annotated[
        float | None, _option("request-timeout", "SECONDS", "Time to send a request (30).")
    ] = None,
    max_connections: Annotated[
        int | None, _option("max-connections", "N", "Most open connections (2,048).")
    ] = None,
    max_buffered_bytes: Annotated[
        int | None,
        _option("max-buffered-bytes", "N", "A worker's memory for large queries (16 MiB)."),
    ] = None,
    stall_timeout: Annotated[
        float | None, _option("stall-timeout", "SECONDS", "Time a reader may take nothing (60).")
    ] = None,
    shutdown_timeout: Annotated[
        float, _option("shutdown-timeout", "SECONDS", "Time that answers get after SIGTERM.")
    ] = 30,
    rotate_bytes: Annotated[
        int, _option("rotate-bytes", "N", "The observer starts a new file at this size.")
    ] = 64 << 20,
) -> None:
    """Serve a store, a publication or a folder, until SIGTERM or Ctrl-C."""
    _take_signals()
    from wpir_server import Limits, pack
    from wpir_server._app import Summary
    from wpir_server._runtime import EVERY_ADDRESS, Settings, listen
    from wpir_server._runtime import serve as run

    limits = Limits(**_given(Limits, context))
    settings = Settings(
        source, token=read_token(token_file), limits=limits, **_given(Settings, context)
    )

    def ready(url: str, served: Summary) -> None:
        say(f"serving {served.what} ({human_bytes(served.bytes)}) at {url}")
        if host in EVERY_ADDRESS:
            say("and at every other address of this machine")

    with ExitStack() as stack:
        listener = stack.enter_context(listen(settings))
        if _is_plain_folder(source):
            if observe and observe.resolve() == Path(source).resolve():
                raise UsageError(
                    "the observer's log would be served; give --observe its own folder"
                )
            store = stack.enter_context(tempfile.TemporaryDirectory(prefix="wpir-store-"))
            stack.callback(_ignore_stops)
            private = [path for path in (observe, token_file, tls_cert, tls_key) if path]
            with progress_bar("packing") as progress:
                packed = pack(source, store, hidden=hidden, progress=progress, private=private)
            note_left_out(packed)
            settings = replace(settings, store=store)
        run(settings, listener, ready)


def _take_signals() -> None:
    """No signal that can be caught may leave a temporary store behind."""

    def stop(number: int, frame: object) -> None:
        _ignore_stops()
        sys.exit(0)

    # The server takes these two over when it starts, and reads its certificate only then.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    for number in signal.valid_signals() - {getattr(signal, f"SIG{n}", 0) for n in _LEFT_ALONE}:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda *_: signal.raise_signal(signal.SIGTERM))


def _ignore_stops() -> None:
    """A second signal must not interrupt the cleaning up."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


def _given(settings: type, context: Context) -> dict[str, Any]:
    """The options that have the names of this dataclass's fields."""
    names = {field.name for field in fields(settings)}
    return {name: v for name, v in context.params.items() if name in names and v is not None}


def _is_plain_folder(source: str) -> bool:
    from wpir_publisher._store import is_url, looks_like_store
    from wpir_server._app import is_publication

    if is_url(source) or not source:
        return False
    if not (path := Path(source)).is_dir():
        problem = "is a file" if path.exists() else "does not exist"
        raise UsageError(f"{source} {problem}; name a folder, a store or a publication")
    return not (looks_like_store(path) or is_publication(path))
