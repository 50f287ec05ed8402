import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from wpir_protocol import UsageError, WpirError

from .._terminal import human_bytes, show

_NOT_THE_LIBRARY = {"site-packages", "dist-packages", "__pycache__"}


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Where the report goes.")] = Path("wpir-demo"),
    server: Annotated[
        str | None, Option(metavar="URL", help="Use this server, and do not start one.")
    ] = None,
    log: Annotated[
        Path | None, Option(metavar="DIR", help="With --server: its --observe folder.")
    ] = None,
) -> None:
    """Serve Python's standard library, read from it privately, and measure what leaked."""
    from .._tour import Tour

    if (server is None) != (log is None):
        raise UsageError("--server and --log go together")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make {out}: {error.strerror}; name another with --out") from error
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wpir-demo-")))
        if server is None or log is None:
            _pack_library(scratch / "store")
            log = scratch / "log"
            server = stack.enter_context(_serving(scratch / "store", log))
            os.environ["no_proxy"] = "*"  # a proxy cannot reach our loopback
        Tour(server, log, scratch / "home").run(out / "report.html")


def _pack_library(store: Path) -> None:
    from wpir_publisher._store import add_snapshot

    root, sources = Path(sysconfig.get_path("stdlib")), {}
    for folder, below, names in os.walk(root):
        below[:] = set(below) - _NOT_THE_LIBRARY
        for path in (Path(folder, name) for name in names if name.endswith(".py")):
            if path.is_file():
                sources[os.fsencode(path.relative_to(root).as_posix())] = path
    packed = add_snapshot(store, ((name, [sources[name].read_bytes()]) for name in sorted(sources)))
    show(f"Packed Python's standard library: {packed.files:,} files, {human_bytes(packed.bytes)}.")


@contextmanager
def _serving(store: Path, log: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "wpir_cli", "serve", str(store), "--port", "0"]
    # The user's own token and limits are for their own server.
    environment = {name: text for name, text in os.environ.items() if not name.startswith("WPIR_")}
    with subprocess.Popen(
        [*command, "--observe", str(log)], env=environment, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            said = ""
            for line in process.stderr or ():
                if announced := re.match(r"serving .* at (\S+)", said := line):
                    break
            else:
                raise WpirError(f"the demo's server did not start: {said.strip()}")
            yield announced[1]
        finally:
            process.terminate()
            process.communicate()
