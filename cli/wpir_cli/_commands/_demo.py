import os
import shlex
import shutil
import sys
import sysconfig
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from wpir_protocol import UsageError

from .._terminal import human_bytes, show

_NOT_THE_LIBRARY = {"site-packages", "dist-packages", "__pycache__"}


def demo(
    out: Annotated[
        Path, Option(metavar="DIR", help="Where the report and a publication go.")
    ] = Path("wpir-demo"),
    server: Annotated[
        str | None, Option(metavar="URL", help="Use this server, and do not start one.")
    ] = None,
    log: Annotated[
        Path | None, Option(metavar="DIR", help="With --server: its --observe folder.")
    ] = None,
    site_command: Annotated[
        str | None, Option(hidden=True, help="What serves the publication, in a container.")
    ] = None,
) -> None:
    """Serve and publish Python's standard library, read it privately, and measure what leaked."""
    from .._loopback import serving
    from .._site_tour import FAVORITE_PAGE, tour_site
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
            server = stack.enter_context(serving(scratch / "store", log))
        Tour(server, log, scratch / "home").run(out / "report.html")
        tour_site(out / "public", scratch)
    program = sys.argv[0] if os.path.basename(sys.argv[0]) == "wpir" else "wpir"
    if shutil.which("wpir") == program:
        program = "wpir"
    show()
    show(f"The audits' report, with pictures: {(out / 'report.html').absolute()}")
    show("To read the site in a browser, run")
    show(f"   {site_command or shlex.join([program, 'serve', str(out / 'public')])}")
    show(f"and open http://127.0.0.1:8000/#{FAVORITE_PAGE}")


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
