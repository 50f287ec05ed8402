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
from wpir_protocol._common import counted

from .._options import TokenFile, read_token
from .._terminal import human_bytes, progress_bar, say
from ._pack import note_left_out


def _option(name: str, metavar: str, meaning: str) -> Any:
    variable = "WPIR_" + name.upper().replace("-", "_")
    return Option(f"--{name}", metavar=metavar, envvar=variable, help=meaning)


def serve(
    context: Context,
    source: Annotated[
        str,
        Argument(
            metavar="STORE-OR-FOLDER",
            help="A store (a path or s3://bucket/prefix), or a folder to pack once and serve.",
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
        Path | None, _option("tls-cert", "FILE", "Serve HTTPS with this PEM certificate chain.")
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
    """Serve a store, or a folder, until SIGTERM or Ctrl-C."""
    from wpir_publisher._store import Listing
    from wpir_server import Limits, pack
    from wpir_server._runtime import Settings, listen
    from wpir_server._runtime import serve as run

    limits = Limits(**_given(Limits, context))
    settings = Settings(
        source, token=read_token(token_file), limits=limits, **_given(Settings, context)
    )

    def ready(url: str, listing: Listing) -> None:
        say(f"serving {counted(listing.files, 'file')} ({human_bytes(listing.bytes)}) at {url}")

    # Until the server takes this signal over, it must still remove a temporary store.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        listener = stack.enter_context(listen(settings))
        if _is_plain_folder(source):
            if observe and observe.resolve() == Path(source).resolve():
                raise UsageError(
                    "the observer's log would be served; give --observe its own folder"
                )
            store = stack.enter_context(tempfile.TemporaryDirectory(prefix="wpir-store-"))
            private = [path for path in (observe, token_file, tls_cert, tls_key) if path]
            with progress_bar("packing") as progress:
                packed = pack(source, store, hidden=hidden, progress=progress, private=private)
            note_left_out(packed)
            settings = replace(settings, store=store)
        run(settings, listener, ready)


def _given(settings: type, context: Context) -> dict[str, Any]:
    """The options that have the names of this dataclass's fields."""
    names = {field.name for field in fields(settings)}
    return {name: v for name, v in context.params.items() if name in names and v is not None}


def _is_plain_folder(source: str) -> bool:
    from wpir_publisher._store import is_url, looks_like_store

    if is_url(source) or not source:
        return False
    if not (path := Path(source)).is_dir():
        problem = "is a file" if path.exists() else "does not exist"
        raise UsageError(f"{source} {problem}; name a folder, or a store that `wpir pack` made")
    return not looks_like_store(path)
